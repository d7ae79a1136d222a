"""How many worker processes this process can start and keep busy."""

import math
import multiprocessing
import sys
from contextlib import suppress

from hybraid import _cgroups
from hybraid._threads import thread_count

# A worker holds 9 descriptors of this process, and more while it starts.
_DESCRIPTORS_PER_WORKER = 10
_SPARE_DESCRIPTORS = 32


def granted_cores() -> int:
    """The threads that may be used, within the job's quota of processor time."""
    import loky

    # loky knows the platform's limits and a container's quota, but no group further down.
    return int(min(thread_count(), loky.cpu_count(), *_cgroups.core_quotas()))


def startable_workers() -> tuple[float, str]:
    """The most workers, and the reason. One worker is this process itself."""
    if multiprocessing.current_process().daemon:
        return 1, "a daemonic process, such as one of a multiprocessing.Pool, can start no others"
    if sys.platform != "win32":
        import resource

        hard = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
        if hard != resource.RLIM_INFINITY:
            most = (hard - _descriptors_needed(0)) // _DESCRIPTORS_PER_WORKER
            return max(1, most), f"only {hard} files may be open (ulimit -Hn)"
    return math.inf, ""


def allow_descriptors(workers: int) -> None:
    """Raise this process's soft limit of open files, if the workers need that."""
    if sys.platform != "win32":
        import resource

        soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
        needed = _descriptors_needed(workers)
        if soft != resource.RLIM_INFINITY and soft < needed:
            allowed = needed if hard == resource.RLIM_INFINITY else min(needed, hard)
            with suppress(OSError, ValueError):  # macOS has a further limit that it does not tell
                resource.setrlimit(resource.RLIMIT_NOFILE, (allowed, hard))


def _descriptors_needed(workers: int) -> int:
    import psutil

    return psutil.Process().num_fds() + _SPARE_DESCRIPTORS + _DESCRIPTORS_PER_WORKER * workers
