"""Tabulating functions of order 1 on [0, 1] to rounding, in few pieces of the highest degree.

A table that is made once, and then serves many sites, durations and tolerances, must be exact.
Every knot ends a time step, so it should also have few.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.polynomial import Chebyshev, chebyshev, polynomial

from hybraid._checks import IndexArray, RealArray
from hybraid.bdg._table import to_powers
from hybraid.bdg.drives._pieces import EPS

_DEGREE = 15
_LEVEL = 64 * EPS  # the misfit that is allowed anywhere
_AREA = 4 * EPS  # or else its integral over a piece, which ends the halving at a kink or a jump
_JUMP = 1e-9  # the least step from one node to the next that counts as one
_NODES = (1 - np.cos(np.linspace(0, np.pi, 2 * _DEGREE + 3))) / 2

Family = Callable[[IndexArray, RealArray], RealArray]  # of (pieces,) owners and (pieces, k) places


class Tabulated(NamedTuple):
    """Pieces of several functions, by ascending owner and then knot."""

    owners: IndexArray
    knots: RealArray
    powers: RealArray  # [piece, k] multiplies (x - knot) ** k


def tabulate(
    family: Family, count: int, edges: RealArray, most: int, slope: float = 0.0
) -> Tabulated | None:
    """`count` functions that are smooth between `edges`, or None if it takes over `most` pieces.

    `slope` is how much they magnify the rounding of their argument.
    """
    owners = np.repeat(np.arange(count, dtype=np.int32), len(edges) - 1)
    start, stop = np.tile(edges[:-1], count), np.tile(edges[1:], count)
    done: list[Tabulated] = []
    while len(owners):
        if len(owners) + sum(len(part.knots) for part in done) > most:
            return None
        lengths = stop - start
        values = family(owners, start[:, None] + lengths[:, None] * _NODES)
        rounding = 4 * EPS * slope * np.minimum(1, 8 * np.ptp(values, axis=1))
        allowed = np.maximum(_LEVEL + rounding, _AREA / lengths)
        powers = _least_degree(values, allowed)
        # A polynomial across a jump would pass for a motion at an enormous speed.
        jumps = np.abs(np.diff(values)).max(axis=1) > np.maximum(_JUMP, np.ptp(values, axis=1) / 2)
        powers[jumps] = values[jumps, :1] * np.eye(1, _DEGREE + 1)
        fits = np.abs(polynomial.polyval(_NODES, powers.T) - values).max(axis=1) <= allowed
        fits |= lengths <= _AREA
        scaled = powers[fits] / np.vander(lengths[fits], _DEGREE + 1, True)
        done.append(Tabulated(owners[fits], start[fits], scaled))
        owners, start, stop = np.repeat(owners[~fits], 2), start[~fits], stop[~fits]
        middle = (start + stop) / 2
        start, stop = np.c_[start, middle].ravel(), np.c_[middle, stop].ravel()
    return _merged(Tabulated(*map(np.concatenate, zip(*done, strict=True))))


def _least_degree(values: RealArray, allowed: RealArray) -> RealArray:
    """Powers on [0, 1], without the terms that matter less than half the allowance."""
    middle = values[:, _DEGREE + 1, None]
    series = (values - middle) @ np.linalg.pinv(chebyshev.chebvander(2 * _NODES - 1, _DEGREE)).T
    tails = np.cumsum(np.abs(series[:, ::-1]), axis=1)[:, ::-1]
    series[tails <= allowed[:, None] / 2] = 0
    series[:, :1] += middle
    return np.asarray(series @ to_powers(Chebyshev, _DEGREE))


def _merged(table: Tabulated) -> Tabulated:
    """In order, with constant pieces at exactly 0 and 1, and none that repeats the one before."""
    ordered = np.lexsort((table.knots, table.owners))
    owners, knots, powers = table.owners[ordered], table.knots[ordered], table.powers[ordered]
    constant, whole = np.asarray(~powers[:, 1:].any(axis=1)), np.round(powers[:, 0])
    at_rest = constant & (np.abs(powers[:, 0] - whole) <= _LEVEL)
    powers[at_rest, 0] = whole[at_rest]
    repeats = constant[1:] & (powers[1:] == powers[:-1]).all(axis=1) & (owners[1:] == owners[:-1])
    kept, order = np.append(True, ~repeats), np.flatnonzero(powers.any(axis=0)).max(initial=0) + 1
    return Tabulated(owners[kept], knots[kept], powers[kept, :order])
