"""Output times that lie far closer than the state needs, interpolated from Chebyshev nodes.

Between knots the state is an entire function. It keeps its norm on the real axis, and grows away
from it by at most the exponential of the integral of |A|. Within the ellipse of parameter rho
about a window, a bound M on it holds the error of n + 1 nodes to ``4 M rho^-n / (rho - 1)``.
"""

import functools
import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev
from numpy.typing import NDArray

from hybraid import _threads
from hybraid._checks import RealArray
from hybraid.bdg._assembly import Assembly
from hybraid.bdg._table import norms_by_drive, shifted

_DEGREES = (4, 6, 9, 14, 20)
_ELLIPSES = 2.0 ** np.array([1.5, 2, 2.5, 3, 4, 5, 6, 8, 10])
_MOST_NUMBERS = 2**22  # in the drives' coefficients for all the stretches between knots
_NUMBERS_IN_A_BATCH = 2**15

LEBESGUE = 3.0  # what the nodes' errors are magnified by, at most, up to degree 20


class Windows(NamedTuple):
    edges: RealArray  # in the order of the run
    degree: int

    @property
    def nodes(self) -> RealArray:
        """Those of all windows, with each edge once."""
        shares = (1 + _points(self.degree)[:-1]) / 2
        inner = self.edges[:-1, None] + np.diff(self.edges)[:, None] * shares
        return np.append(inner, self.edges[-1])


def windows_for(assembly: Assembly, times: RealArray, norm: float, tol: float) -> Windows | None:
    """For times in one direction, and a block of norm 2. None unless they spare half the times."""
    early, late = sorted((float(times[0]), float(times[-1])))
    marks = np.concatenate([[early], assembly.generator.breakpoints(early, late), [late]])
    first_piece, knots, coefficients = assembly.curves
    drives, order, halves = len(first_piece) - 1, coefficients.shape[1], np.diff(marks) / 2
    if len(halves) * max(drives, len(_ELLIPSES)) * order > _MOST_NUMBERS:
        return None
    # slopes[i, k] bounds A's Taylor coefficient k about any time of the stretch i.
    slopes, middles = np.zeros((len(halves), order)), marks[:-1] + halves
    if drives:
        pieces = np.concatenate(
            [
                first + np.searchsorted(knots[first + 1 : last], marks[:-1], "right")
                for first, last in itertools.pairwise(first_piece)
            ]
        )
        sizes = np.abs(shifted(coefficients[pieces], np.tile(middles, drives) - knots[pieces]))
        weights = norms_by_drive(assembly.h, assembly.delta, drives)[:-1]
        slopes = shifted(np.tensordot(weights, sizes.reshape(drives, -1, order), 1), halves)
    slopes[:, 0] = norm

    # With r half a window, log M <= r height sum_k slopes[k] (r width)^k. Term k gets its share.
    rho, powers = _ELLIPSES[:, None], np.arange(order)
    height, width = (rho - 1 / rho) / 2, (rho + 1 / rho) / 2
    shares = 0.5 ** (powers + 1) / (1 - 0.5**order)
    with np.errstate(divide="ignore"):
        sizes = np.log(slopes / shares)[:, None] + np.log(height * width**powers)
    best: tuple[float, int, RealArray] | None = None
    for degree in _DEGREES:
        growth = np.log(tol * (rho - 1) / 8) + degree * np.log(rho)
        usable = growth[:, 0] > 0
        if usable.any():
            logs = (np.log(growth[usable]) - sizes[:, usable]) / (powers + 1)
            counts = np.maximum(1, np.ceil(halves * np.exp(-logs.min(axis=2).max(axis=1))))
            if best is None or degree * counts.sum() < best[0]:
                best = degree * counts.sum(), degree, counts
    if best is None or not 2 * best[0] < len(times):
        return None
    ends = np.append(0, np.cumsum(best[2]))
    edges = np.interp(np.arange(ends[-1] + 1), ends, marks)
    return Windows(edges if times[0] < times[-1] else edges[::-1], best[1])


def interpolated(
    windows: Windows, start: RealArray, at_nodes: Iterator[RealArray], times: RealArray
) -> Iterator[RealArray]:
    """Stacks of the states at `times`, from stacks of those at each node but the first."""
    edges, degree = windows
    sign = math.copysign(1, edges[-1] - edges[0])
    stops = np.searchsorted(sign * times, sign * edges, "right")
    stops[0] = 0
    most = max(1, _NUMBERS_IN_A_BATCH // start.size)
    held, window = [start.reshape(1, -1)], 0
    for stack in at_nodes:
        held.append(stack.reshape(len(stack), -1))
        if not (whole := (sum(map(len, held)) - 1) // degree):
            continue
        values = np.concatenate(held)
        held = [values[whole * degree :]]
        own = degree * np.arange(whole)[:, None] + np.arange(degree + 1)
        with _threads.using_threads(None):
            series = _to_series(degree) @ values[own]
        for first in range(stops[window], stops[window + whole], most):
            places = np.arange(first, min(first + most, stops[window + whole]))
            home = np.searchsorted(stops, places, "right") - 1
            inside = 2 * (times[places] - edges[home]) / (edges[home + 1] - edges[home]) - 1
            basis = np.ascontiguousarray(chebyshev.chebvander(inside, degree), np.float64)
            yield _mixed(basis, series, home - window).reshape(len(places), *start.shape)
        window += whole


def _mixed(basis: RealArray, series: RealArray, home: NDArray[np.intp]) -> RealArray:
    """Row by row, so that no digit depends on how the nodes were stacked."""
    result = np.empty((len(basis), series.shape[2]))
    cuts = [0, *(np.flatnonzero(np.diff(home)) + 1).tolist(), len(home)]
    for first, last in itertools.pairwise(cuts):
        np.einsum("tn,nk->tk", basis[first:last], series[home[first]], out=result[first:last])
    return result


def _points(degree: int) -> RealArray:
    return np.asarray(-np.cos(np.pi * np.arange(degree + 1) / degree))


@functools.cache
def _to_series(degree: int) -> RealArray:
    return np.asarray(np.linalg.inv(chebyshev.chebvander(_points(degree), degree)), np.float64)
