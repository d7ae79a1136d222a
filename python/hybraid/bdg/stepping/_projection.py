"""Stepping over many scattered kinks at once, within a bound on the error.

Time is cut into windows. In each, a drive that has knots there is replaced by its projection on
polynomials of degree 7. The misfit E(t) is then orthogonal to those, so to first order it acts only
through the Taylor terms past that degree of ``U(end, t) E v(t)``, which are tiny in a short window.
"""

import functools
import math
from typing import NamedTuple

import numpy as np
from numpy.polynomial import Legendre, legendre

from hybraid._checks import RealArray
from hybraid.bdg._assembly import Assembly
from hybraid.bdg._table import Curves, norm_of_drives, shifted, to_powers

_DEGREE = 7
_TAYLOR_TERMS = 80
_FIRST_WINDOW = 3.0  # times the norm
_PRODUCTS_OF_A_WINDOW = 20
_WORK_OF_A_KINK = 3000  # to project it, in the core's unit: products with one cell of a chain
_MOST_KINKS = 2**18  # each takes 3 kB while it is projected


class Projection(NamedTuple):
    curves: Curves  # they hold from the first edge to the last
    misfits: RealArray  # in each window, the L2 norm of the misfits of all curves together


def with_fewer_kinks(
    assembly: Assembly, times: RealArray, norm: float, budget: float, work: float
) -> Assembly | None:
    """One that is within `budget` for a unit vector, if it takes under half the `work` to step."""
    curves, h, delta = assembly.curves, assembly.h, assembly.delta
    if len(curves.knots) > _MOST_KINKS:
        return None
    weight = norm_of_drives(h, delta, np.ones(len(curves.first_piece) - 1, bool))
    cells, longest = assembly.generator.slots / 6 + 100, _FIRST_WINDOW / norm
    spare = work / 2 - _WORK_OF_A_KINK * len(curves.knots)
    while (len(times) + np.ptp(times) / longest) * _PRODUCTS_OF_A_WINDOW * cells < spare:
        edges = window_edges(times, longest)
        projection = project(curves, edges)
        error = error_bound(projection, edges, 1.05 * norm, weight)
        if error <= budget:
            result = Assembly(assembly.orbitals, h, delta, projection.curves)
            return result if result.stencil.norm_bound(edges[0], edges[-1]) <= 1.05 * norm else None
        longest *= min(0.9, max(0.5, 0.95 * (budget / error) ** (1 / (_DEGREE + 3))))
        spare -= _WORK_OF_A_KINK * len(curves.knots)
    return None


def window_edges(times: RealArray, longest: float) -> RealArray:
    """Windows must end on the output times, since the error cancels only over a whole one."""
    marks = np.unique(times)
    counts = np.append(0, np.cumsum(np.ceil(np.diff(marks) / longest)))
    return np.unique(np.append(np.interp(np.arange(counts[-1]), counts, marks), marks))


@functools.cache
def _quadrature() -> tuple[RealArray, RealArray]:
    """Nodes and weights on [0, 1] that are exact for squares of pieces."""
    nodes, weights = legendre.leggauss(16)
    return (nodes + 1) / 2, weights / 2


def project(curves: Curves, edges: RealArray, degree: int = _DEGREE) -> Projection:
    """At least one knot must lie between the first edge and the last."""
    first_piece, knots, coefficients = curves
    owner = np.repeat(np.arange(len(first_piece) - 1), np.diff(first_piece))
    is_kink = np.arange(len(knots)) > first_piece[owner]
    kinks = np.flatnonzero(is_kink & (knots > edges[0]) & (knots < edges[-1]))
    window = np.searchsorted(edges, knots[kinks], side="right") - 1
    # A cell is one curve in one window.
    opens = np.diff(owner[kinks] * len(edges) + window, prepend=-1) > 0
    closes, cell = np.roll(opens, -1), np.cumsum(opens) - 1
    left, right = edges[window[opens]], edges[window[opens] + 1]

    # Each stretch of a cell lies in one piece: that before its first kink, or after any kink.
    piece, home = np.append(kinks[opens] - 1, kinks), np.append(np.arange(len(left)), cell)
    start = np.append(left, knots[kinks])
    stop = np.append(knots[kinks[opens]], np.where(closes, right[cell], np.roll(knots[kinks], -1)))
    nodes, weights = _quadrature()
    offsets, widths = np.outer(stop - start, nodes), right - left
    weights = np.outer(stop - start, weights)
    values = np.polynomial.polynomial.polyval(
        offsets.T + (start - knots[piece]), coefficients[piece].T, tensor=False
    ).T
    inside = (offsets + (start - left[home])[:, None]) / widths[home, None]
    basis = legendre.legvander(2 * inside - 1, degree)
    series = np.zeros((len(left), degree + 1))
    np.add.at(series, home, np.einsum("sq,sqn->sn", weights * values, basis))
    series *= np.arange(1, 2 * degree + 2, 2) / widths[:, None]
    squares = (weights * (values - np.einsum("sqn,sn->sq", basis, series[home])) ** 2).sum(axis=1)
    misfits = np.sqrt(np.bincount(window[opens][home], squares, len(edges) - 1))

    # The new pieces: each curve's own from the start and from the end of each cell, then the cells.
    passed = np.bincount(owner[is_kink & (knots <= edges[0])], minlength=len(first_piece) - 1)
    kept = np.append(first_piece[:-1] + passed, kinks[closes])
    origins = np.append(np.full(len(passed), edges[0]), right)
    powers = np.zeros((len(kept) + len(left), max(degree + 1, coefficients.shape[1])))
    powers[: len(kept), : coefficients.shape[1]] = shifted(
        coefficients[kept], origins - knots[kept]
    )
    in_powers = series @ to_powers(Legendre, degree)
    powers[len(kept) :, : degree + 1] = in_powers / np.vander(widths, degree + 1, True)
    new_owner, new_knots = np.append(owner[kept], owner[kinks[opens]]), np.append(origins, left)
    order = np.lexsort((new_knots, new_owner))  # stable, so a cell wins over a piece at its start
    first = np.searchsorted(new_owner[order], np.arange(len(first_piece))).astype(np.int32)
    return Projection(Curves(first, new_knots[order], powers[order]), misfits)


def error_bound(projection: Projection, edges: RealArray, norm: float, weight: float) -> float:
    """How far the projection can move a unit vector over all the windows.

    `norm` bounds the projected generator, and `weight` the norm of all the drives' matrices if
    each is multiplied by a number of size 1 at most.
    """
    first_piece, knots, coefficients = projection.curves
    radius = float(np.diff(edges).max()) / 2
    ends = np.roll(knots, -1)
    ends[first_piece[1:] - 1] = edges[-1]
    reach = (ends - knots) / 2
    # Bounds on the Taylor coefficients of A about the middle of any window, in units of `radius`.
    slopes = weight * shifted(np.abs(shifted(coefficients, reach)), reach).max(axis=0)
    slopes[0] = norm
    slopes *= radius ** np.arange(1, len(slopes) + 1)
    # Those of U and v together lie below the solution of y' = 2 (sum of slopes[k] t^k) y.
    terms = np.ones(_TAYLOR_TERMS)
    for n in range(1, _TAYLOR_TERMS):
        earlier = terms[n - 1 :: -1][: len(slopes)]
        terms[n] = 2 * slopes[: len(earlier)] @ earlier / n
    if not terms[-len(slopes) :].sum() < 1e-12:
        return math.inf
    orders = np.arange(_DEGREE + 1, _TAYLOR_TERMS)
    tail = float((terms[orders] / np.sqrt(2 * orders + 1)).sum())  # its root mean square
    strength = weight * projection.misfits * math.sqrt(2 * radius)  # bounds the integral of |E|
    return float((strength * (tail + strength / 2)).sum())
