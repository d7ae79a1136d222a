"""Refusing work that would not fit in memory, before any of it is allocated."""

from pathlib import Path

# Smaller requests are not worth a look at the system.
_ALWAYS_FITS = 64 * 2**20


class MemoryLimitError(MemoryError, ValueError):
    """The arguments ask for more memory than is free."""


def format_bytes(size: float) -> str:
    for unit in ("B", "kB", "MB", "GB"):
        if size < 1000:
            return f"{size:.3g} {unit}"
        size /= 1000
    return f"{size:.3g} TB"


def free_memory() -> int:
    """Bytes that this process can still take, within its job's and its own limits."""
    import psutil

    free = [psutil.virtual_memory().available, *_cgroup_headroom()]
    if hasattr(psutil, "RLIMIT_AS"):
        process = psutil.Process()
        limit = process.rlimit(psutil.RLIMIT_AS)[0]
        if limit != psutil.RLIM_INFINITY:
            free.append(limit - process.memory_info().vms)
    return max(0, int(min(free)))


def _cgroup_headroom() -> list[int]:
    """What each control group above this process has left; batch systems limit jobs this way."""
    try:
        memberships = Path("/proc/self/cgroup").read_text().splitlines()
    except OSError:
        return []
    headroom = []
    for membership in memberships:
        _, controllers, group = membership.split(":", 2)
        if controllers == "":
            root, limit_file, used_key = "/sys/fs/cgroup", "memory.max", "anon"
        elif "memory" in controllers.split(","):
            root, limit_file, used_key = "/sys/fs/cgroup/memory", "memory.limit_in_bytes", "rss"
        else:
            continue
        for level in (Path(group), *Path(group).parents):
            folder = Path(root + str(level))
            try:
                usage = dict(map(str.split, (folder / "memory.stat").read_text().splitlines()))
                headroom.append(int((folder / limit_file).read_text()) - int(usage[used_key]))
            except (OSError, KeyError, ValueError):
                continue  # this level sets no limit
    return headroom


def require_memory(needed: float, what: str, way_out: str) -> None:
    """Raise unless `needed` bytes are free."""
    if needed > _ALWAYS_FITS and needed > (free := free_memory()):
        raise MemoryLimitError(
            f"{what} needs about {format_bytes(needed)} of memory, "
            f"but {format_bytes(free)} is free; {way_out}"
        )
