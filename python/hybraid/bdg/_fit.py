"""Fitting a Python function by piecewise polynomials, so that the core need not call it."""

import functools
from collections.abc import Callable

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial, chebyshev

from hybraid import _checks
from hybraid._checks import RealArray
from hybraid.bdg._table import Curves

_DEGREE = 7
_MAX_PIECES = 2**20
_EPS = np.finfo(float).eps

_NODES = (1 - np.cos(np.linspace(0, np.pi, 2 * _DEGREE + 3))) / 2


@functools.cache
def _fit_matrices() -> tuple[RealArray, RealArray, RealArray]:
    """Values to Chebyshev coefficients, those back to values, and those to powers on [0, 1]."""
    to_values = chebyshev.chebvander(2 * _NODES - 1, _DEGREE)
    to_powers = np.zeros((_DEGREE + 1, _DEGREE + 1))
    for n in range(_DEGREE + 1):
        to_powers[n, : n + 1] = Chebyshev.basis(n, domain=[0, 1]).convert(kind=Polynomial).coef
    return np.linalg.pinv(to_values).T, to_values.T, to_powers


def sample(f: Callable[[float], float], times: RealArray) -> RealArray:
    """`f` at each time, called with one number at a time."""
    listed = times.ravel().tolist()
    results = [f(time) for time in listed]
    try:
        values = _checks.real_array("f", results).reshape(times.shape)
    except (TypeError, ValueError):
        checked = [
            _checks.real(f"a drive's f({t:g})", y) for t, y in zip(listed, results, strict=True)
        ]
        values = np.reshape(checked, times.shape)
    return values


def _fit_pieces(
    f: Callable[[float], float], starts: RealArray, stops: RealArray
) -> tuple[RealArray, RealArray, RealArray]:
    """Each piece's Chebyshev coefficients, largest misfit, and the noise in f's own values."""
    to_series, to_values, _ = _fit_matrices()
    lengths, reach = stops - starts, np.maximum(np.abs(starts), np.abs(stops))
    times = starts[:, None] + lengths[:, None] * _NODES
    # f may jump on a breakpoint, so take its limits from inside.
    inset = np.minimum(4 * _EPS * np.maximum(reach, lengths), lengths / 2)
    times[:, 0], times[:, -1] = starts + inset, stops - inset
    values = sample(f, times)
    series = values @ to_series
    noise = 32 * _EPS * (np.abs(values).max(axis=1) + reach * np.abs(series[:, 1]) / lengths)
    series[:, 1:][np.abs(series[:, 1:]) <= 8 * _EPS * np.abs(values).max(axis=1)[:, None]] = 0
    return series, np.abs(series @ to_values - values).max(axis=1), noise


def fit(f: Callable[[float], float], edges: RealArray, budget: float, probes: int) -> Curves:
    """A curve whose distance from `f`, integrated from edges[0] to edges[-1], is within `budget`.

    It is also compared with `f` at `probes` evenly spread times, which finds narrow features that
    no edge announces.
    """
    span = edges[-1] - edges[0]
    probe_times = edges[0] + span * (np.arange(probes) + 0.381966) / probes
    probe_times = probe_times[~np.isin(probe_times, edges)]
    probe_values = sample(f, probe_times)
    series, misfit, noise = _fit_pieces(f, edges[:-1], edges[1:])
    while True:
        lengths = np.diff(edges)
        home = np.searchsorted(edges[1:-1], probe_times, side="right")
        inside = 2 * (probe_times - edges[home]) / lengths[home] - 1
        probed = np.abs(chebyshev.chebval(inside, series[home].T, tensor=False) - probe_values)
        np.maximum.at(misfit, home, probed)
        cost = np.where(misfit > noise, 2 * misfit * lengths, 0)
        if cost.sum() <= budget:
            break
        split = np.flatnonzero(cost > budget / len(cost))
        middles = edges[split] + lengths[split] / 2
        stuck = (middles <= edges[split]) | (middles >= edges[split + 1])
        if stuck.any() or len(edges) + len(split) > _MAX_PIECES:
            raise ValueError(
                f"a drive's f must be smooth between its breakpoints, but near "
                f"t = {edges[np.argmax(cost)]:.9g} no polynomials fit it well enough; list its "
                "kinks and jumps as breakpoints, pass a spline, or raise tol"
            )
        edges = np.insert(edges, split + 1, middles)
        series, misfit, noise = (np.insert(a, split, 0, axis=0) for a in (series, misfit, noise))
        halves = ((split + np.arange(len(split)))[:, None] + [0, 1]).ravel()
        series[halves], misfit[halves], noise[halves] = _fit_pieces(
            f, edges[halves], edges[halves + 1]
        )
    powers = series @ _fit_matrices()[2] / lengths[:, None] ** np.arange(_DEGREE + 1)
    return Curves.single(edges[:-1], powers)
