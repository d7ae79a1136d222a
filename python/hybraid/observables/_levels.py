"""All the quasiparticles of H(t), and how many of them a state holds."""

from typing import Any, NamedTuple

import numpy as np

from hybraid._checks import RealArray
from hybraid.bdg._internal import normal_form

ZERO = 1e-13  # of the norm of H; rounding cannot tell a lower level from zero


class Levels(NamedTuple):
    """``A = sum_k energies[k] (x y^T - y x^T)`` over the pairs of columns (x, y) of `frame`."""

    energies: RealArray  # descending
    frame: RealArray
    norm: float


def dense_seconds(rows: int) -> float:
    """Of a `normal_form`, roughly."""
    return 3e-10 * rows**3


def dense_bytes(rows: int) -> float:
    return 56.0 * rows**2


def levels_of(matrix: Any) -> Levels:
    energies, frame = normal_form(matrix)
    norm = float(energies[0])
    return Levels(np.where(energies > ZERO * norm, energies, 0.0), frame, norm)


def fillings(levels: Levels, frame: RealArray, polarizations: RealArray) -> RealArray:
    """The mean number in each level, if the pairs of `frame` have these values of ``1 - 2 n``.

    It is a sum of squares, so a small number keeps its digits.
    """
    overlaps = levels.frame.T @ frame
    xx, xy, yx, yy = (overlaps[i::2, j::2] for i in (0, 1) for j in (0, 1))
    from_empty = ((xx - yy) ** 2 + (xy + yx) ** 2) @ (1 + polarizations)
    from_filled = ((xx + yy) ** 2 + (xy - yx) ** 2) @ (1 - polarizations)
    return np.asarray((from_empty + from_filled) / 8)


def above_the_modes(levels: Levels, modes: int) -> RealArray:
    """How much each level counts as an excitation. Degenerate ones count alike; zero ones never."""
    energies = levels.energies
    counted = (np.arange(len(energies)) < len(energies) - modes // 2).astype(float)
    if modes:
        tied = np.abs(energies - energies[-(modes // 2)]) <= ZERO * levels.norm
        counted[tied] = counted[tied].mean()
    return np.where(energies > 0, counted, 0.0)
