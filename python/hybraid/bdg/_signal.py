"""The time dependence of one drive, as piecewise polynomials over any span."""

import math
import reprlib
from collections.abc import Callable
from typing import Any

import numpy as np

from hybraid import _checks, _memory
from hybraid._checks import RealArray
from hybraid.bdg import _fit
from hybraid.bdg._table import Curves, shifted

_MAX_ORDER = 16


class Spline:
    """A piecewise polynomial, which is used exactly."""

    def __init__(self, polynomial: Any) -> None:
        edges = _checks.real_array("f.x", polynomial.x)
        powers = _checks.real_array("f.c", polynomial.c)
        if powers.ndim != 2:
            raise ValueError(
                f"f must give one number at each time, but gives the shape {powers.shape[2:]}; "
                "make one Drive for each component"
            )
        powers = powers[::-1].T.copy()
        if edges[0] > edges[-1]:
            powers, edges = shifted(powers, np.diff(edges))[::-1], edges[::-1]
        self.curve = Curves.single(edges[:-1].copy(), powers)
        self.start, self.stop = float(edges[0]), float(edges[-1])
        self.breakpoints = edges.copy()
        self.periodic = polynomial.extrapolate == "periodic"
        self.holds_always = bool(polynomial.extrapolate) and not self.periodic

    def over(self, early: float, late: float) -> Curves:
        if self.holds_always:
            return self.curve
        period = self.stop - self.start
        if not self.periodic:
            slack = 1e-14 * max(abs(self.start), abs(self.stop))
            if early < self.start - slack or late > self.stop + slack:
                raise ValueError(
                    f"a drive's f is defined from {self.start:g} to {self.stop:g}, but is needed "
                    f"from {early:g} to {late:g}; extend it, or build it with extrapolate=True"
                )
            return self.curve
        first, last = (math.floor((time - self.start) / period) for time in (early, late))
        _memory.require_memory(
            4.0 * (last - first + 1) * self.curve.coefficients.nbytes,
            f"a drive that repeats {last - first:.3g} times",
            "evolve over shorter spans",
        )
        knots = (period * np.arange(first, last + 1)[:, None] + self.curve.knots).ravel()
        powers = np.tile(self.curve.coefficients, (last - first + 1, 1))
        return Curves.single(np.maximum.accumulate(knots), powers)


class Function:
    """Any callable, which is fitted between its breakpoints."""

    holds_always = False

    def __init__(self, f: Callable[[float], float], breakpoints: RealArray) -> None:
        self.f = f
        self.breakpoints = np.unique(breakpoints)

    def over(self, early: float, late: float, budget: float, probes: int) -> Curves:
        if early == late:
            time = np.array([early])
            return Curves.single(time, _fit.sample(self.f, time)[:, None])
        inner = self.breakpoints[(self.breakpoints > early) & (self.breakpoints < late)]
        return _fit.fit(self.f, np.concatenate([[early], inner, [late]]), budget, probes)


def read_signal(f: Any, breakpoints: RealArray) -> Spline | Function:
    from scipy.interpolate import BPoly, BSpline, PPoly

    if isinstance(f, BSpline) and f.c.ndim == 1 and f.c.dtype.kind != "c":
        whole = PPoly.from_spline(f.tck)
        inner = slice(f.k, len(whole.x) - f.k - 1)
        f = PPoly(whole.c[:, inner], whole.x[inner.start : inner.stop + 1], f.extrapolate)
    elif isinstance(f, BPoly):
        f = PPoly.from_bernstein_basis(f)
    if isinstance(f, PPoly):
        if len(f.c) <= _MAX_ORDER:
            return Spline(f)
        breakpoints = np.concatenate([breakpoints, f.x])
    if not callable(f):
        raise TypeError(
            f"f must be a scipy.interpolate.PPoly or a function of time, but is "
            f"{reprlib.repr(f)}; put a constant term into the Hamiltonian's own h or delta"
        )
    return Function(f, breakpoints)
