"""A Hamiltonian as flat arrays, the form in which the compiled core takes it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hybraid._checks import ComplexArray, IndexArray, RealArray

STATIC = -1


class Entries(NamedTuple):
    """Entries of h or delta, both triangles. Those with the same indices add up."""

    drive: IndexArray  # the curve that multiplies the entry, or STATIC
    row: IndexArray
    column: IndexArray
    value: ComplexArray

    @classmethod
    def empty(cls) -> "Entries":
        index = np.zeros(0, np.int32)
        return cls(index, index, index, np.zeros(0, np.complex128))

    @classmethod
    def join(cls, parts: Sequence["Entries"]) -> "Entries":
        return cls(*map(np.concatenate, zip(cls.empty(), *parts, strict=True)))


class Curves(NamedTuple):
    """Piecewise polynomials. Curve d owns the pieces first_piece[d] up to first_piece[d + 1].

    A piece holds from its knot to the next. A curve's first piece extends to all earlier times
    and its last to all later ones.
    """

    first_piece: IndexArray
    knots: RealArray
    coefficients: RealArray  # [piece, k] multiplies (t - knot) ** k

    @classmethod
    def single(cls, knots: RealArray, coefficients: RealArray) -> "Curves":
        return cls(np.array([0, len(knots)], np.int32), knots, coefficients)

    @classmethod
    def join(cls, parts: Sequence["Curves"]) -> "Curves":
        order = max((part.coefficients.shape[1] for part in parts), default=1)
        coefficients = np.zeros((sum(len(part.knots) for part in parts), order))
        first_piece, done = [np.zeros(1, np.int32)], 0
        for part in parts:
            pieces, own_order = part.coefficients.shape
            coefficients[done : done + pieces, :own_order] = part.coefficients
            first_piece.append(part.first_piece[1:] + done)
            done += pieces
        knots = np.concatenate([np.zeros(0), *(part.knots for part in parts)])
        return cls(np.concatenate(first_piece), knots, coefficients)

    def rescaled(self, factor: float) -> "Curves":
        """The curves ``f(t / factor)``, for a positive factor."""
        powers = float(factor) ** -np.arange(self.coefficients.shape[1])
        return Curves(self.first_piece, self.knots * factor, self.coefficients * powers)


def shifted(powers: RealArray, shifts: RealArray) -> RealArray:
    """Each row's polynomial, expanded about its old origin plus its shift."""
    powers = powers.copy()
    top = powers.shape[1] - 1
    for low in range(top):
        for k in range(top - 1, low - 1, -1):
            powers[:, k] += shifts * powers[:, k + 1]
    return powers


def norm_of_drives(h: Entries, delta: Entries, chosen: NDArray[np.bool_]) -> float:
    """A bound on the norm of the chosen drives together, each with a strength of 1 at most."""
    counted = np.append(chosen, False)  # STATIC is the last
    rows = np.append(h.row, delta.row)
    sizes = np.concatenate([np.abs(e.value) * counted[e.drive] for e in (h, delta)])
    return float(np.bincount(rows, sizes).max(initial=0))
