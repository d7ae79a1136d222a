"""Checks that the many-body functions share."""

import itertools
import reprlib
from collections.abc import Iterable
from typing import Any

from hybraid import _checks
from hybraid._memory import require_memory

_WORKING_FRAMES = 12  # real 2N x 2N matrices alive at the peak of a run


def filled_levels(name: str, levels: Any, orbitals: int) -> tuple[int, ...]:
    if not isinstance(levels, Iterable):
        raise TypeError(
            f"{name} must list what is filled, such as () or (0, 1), but is {reprlib.repr(levels)}"
        )
    listed = tuple(_checks.integer(f"each index in {name}", level, least=0) for level in levels)
    if max(listed, default=0) >= orbitals:
        raise ValueError(f"each index in {name} must be below {orbitals}, but one is {max(listed)}")
    if len(set(listed)) < len(listed):
        raise ValueError(
            f"{name} can fill each level only once, but is {reprlib.repr(listed)}; "
            "list the indices of the filled levels, not their occupations"
        )
    return listed


def ordering_sign(levels: tuple[int, ...]) -> int:
    """What sorting these creation operators costs."""
    return -1 if sum(a > b for a, b in itertools.combinations(levels, 2)) % 2 else 1


def require_frames(orbitals: int, kept: float = 0, besides: float = 0) -> None:
    """Refuse dense work that would not fit, with `kept` more frames and `besides` more bytes."""
    require_memory(
        32.0 * orbitals**2 * (_WORKING_FRAMES + kept) + besides,
        f"a many-body calculation on {orbitals} orbitals",
        "ask for fewer times or states, or take the O(N) route: simulate without many_body=True "
        "gives rotations, Bloch vectors and fidelities, and evolve follows chosen modes",
    )
