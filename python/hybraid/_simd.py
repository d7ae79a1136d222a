"""Which vectorized variant of the kernels runs."""

import os

from hybraid import _core

LEVELS = ("portable", "avx2", "avx512")


def active_level() -> str:
    return LEVELS[_core.active_simd()]


def supported_levels() -> tuple[str, ...]:
    return LEVELS[: _core.supported_simd() + 1]


def cap_level(level: str) -> None:
    """Use no variant wider than `level`."""
    if level not in LEVELS:
        raise ValueError(
            f"HYBRAID_SIMD must be one of {', '.join(LEVELS)}, but is {level!r}; "
            "unset it to use the widest that this CPU has"
        )
    _core.cap_simd(LEVELS.index(level))


def apply_environment() -> None:
    if level := os.environ.get("HYBRAID_SIMD", "").strip().lower():
        cap_level(level)
