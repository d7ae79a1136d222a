"""The limits of Linux's control groups, by which containers and batch systems confine a job."""

import math
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

_MEMBERSHIPS = Path("/proc/self/cgroup")
_ROOT = Path("/sys/fs/cgroup")


def _groups(controller: str) -> Iterator[tuple[int, Path]]:
    """The version and the folder of this process's group, and of each group above it."""
    try:
        memberships = _MEMBERSHIPS.read_text().splitlines()
    except OSError:
        return
    for membership in memberships:
        _, controllers, group = membership.split(":", 2)
        if controllers == "" or controller in controllers.split(","):
            version, root = (1, _ROOT / controller) if controllers else (2, _ROOT)
            inside = Path(group.lstrip("/"))
            yield from ((version, root / level) for level in (inside, *inside.parents))


def memory_headroom() -> Iterator[int]:
    """The bytes left in each group that sets a limit, after its own use and its children's."""
    for version, folder in _groups("memory"):
        limit, used = (
            ("memory.max", "anon") if version == 2 else ("memory.limit_in_bytes", "total_rss")
        )
        with suppress(OSError, KeyError, ValueError):
            usage = dict(map(str.split, (folder / "memory.stat").read_text().splitlines()))
            yield int((folder / limit).read_text()) - int(usage[used])


def core_quotas() -> Iterator[int]:
    """The cores that each group with a quota can keep busy."""
    for version, folder in _groups("cpu"):
        names = ["cpu.max"] if version == 2 else ["cpu.cfs_quota_us", "cpu.cfs_period_us"]
        with suppress(OSError, ValueError):
            quota, period = map(int, " ".join((folder / n).read_text() for n in names).split())
            if quota > 0:
                yield math.ceil(quota / period)
