"""Refusing work that would not fit in memory, before any of it is allocated."""

from hybraid import _cgroups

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


def free_job_memory() -> int:
    """Bytes that this process and those that it starts can still take together."""
    import psutil

    return max(0, int(min([psutil.virtual_memory().available, *_cgroups.memory_headroom()])))


def free_memory() -> int:
    """Bytes that this process can still take, within its job's and its own limits."""
    import psutil

    free = [free_job_memory()]
    if hasattr(psutil, "RLIMIT_AS"):
        process = psutil.Process()
        limit = process.rlimit(psutil.RLIMIT_AS)[0]
        if limit != psutil.RLIM_INFINITY:
            free.append(limit - process.memory_info().vms)
    return max(0, int(min(free)))


def fits(needed: float) -> bool:
    return needed <= _ALWAYS_FITS or needed <= free_memory()


def require_memory(needed: float, what: str, way_out: str) -> None:
    """Raise unless `needed` bytes are free."""
    if needed > _ALWAYS_FITS and needed > (free := free_memory()):
        raise MemoryLimitError(
            f"{what} needs about {format_bytes(needed)} of memory, "
            f"but {format_bytes(free)} is free; {way_out}"
        )
