"""What one protocol does to the modes if the bulk is drained after it."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from hybraid._checks import ComplexArray, RealArray
from hybraid.circuits._operators import (
    Operator,
    linear,
    plus,
    pruned,
    rotation_factors,
    significant,
    times,
)


class Leak(NamedTuple):
    """The two Kraus operators for one level of the bulk: it ends empty, or filled."""

    stay: Operator
    jump: Operator


class Channel:
    """The covariance goes to ``rotation @ covariance @ rotation.T + bulk``.

    For other than Gaussian states it is a unitary, and then one `Leak` after another. Those are
    within `negligible` of it, in the trace distance.
    """

    def __init__(self, rotation: RealArray, bulk: RealArray, negligible: float) -> None:
        self.rotation, self.bulk, self._negligible = rotation, bulk, negligible

    @cached_property
    def stages(self) -> list[Operator | Leak]:
        # A final mode is `rotation` times the first ones, plus a Majorana b of the bulk. In its
        # vacuum <b_i b_j> is a sum of conj(l_i) l_j, with a vector l for each level reached.
        rotation, share = self.rotation, self._negligible / 4
        noise = np.eye(len(rotation)) - rotation @ rotation.T - 1j * self.bulk
        weights, axes = np.linalg.eigh(noise)
        kept = significant(np.maximum(weights, 0), share)
        levels = np.ascontiguousarray((axes[:, kept] * np.sqrt(weights[kept])).conj())
        rows, leaks = orthonormal_rows(np.hstack([rotation, levels.view(np.float64)])), []
        for _ in kept:
            leaks.append(_leak(rows, share / 2 / len(kept)))
            rows = orthonormal_rows(rows[:, :-2])
        return [*rotation_factors(rows, share), *reversed(leaks)]


def orthonormal_rows(rows: RealArray) -> RealArray:
    left, _, right = np.linalg.svd(rows, full_matrices=False)
    return np.asarray(left @ right)


def _leak(rows: RealArray, negligible: float) -> Leak:
    """The last two columns are the parts of an empty level's Majoranas in the modes.

    Two orthogonal modes each turn toward one of those; the sines are the singular values.
    """
    modes, sines, turn = np.linalg.svd(rows[:, -2:], full_matrices=False)
    first, second = (modes * [1, np.sign(np.linalg.det(turn))]).T
    halves = np.arctan2(sines, np.linalg.norm(modes.T @ rows[:, :-2], axis=1)) / 2
    (c1, c2), (s1, s2) = np.cos(halves), np.sin(halves)
    left, right = (linear(_thinned(mode, s1 * s2, negligible / 4)) for mode in (first, second))
    pair = {mask: -1j * s1 * s2 * weight for mask, weight in times(left, right).items()}
    jump = s1 * c2 * first + 1j * c1 * s2 * second
    return Leak(
        Operator.of(plus(c1 * c2, pruned(pair, negligible / 2))),
        Operator.of(linear(_thinned(jump, s1 + s2, negligible))),
    )


def _thinned(vector: RealArray | ComplexArray, factor: float, negligible: float) -> ComplexArray:
    """Without the entries whose 2-norm, times `factor`, is negligible."""
    kept = significant(np.abs(factor * vector) ** 2, negligible**2 / 2)
    result = np.zeros(len(vector), complex)
    result[kept] = vector[kept]
    return result
