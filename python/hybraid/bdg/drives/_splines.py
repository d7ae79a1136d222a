"""SciPy's piecewise polynomials in the core's form: powers of the time since a knot."""

import math
from typing import Any

import numpy as np

from hybraid import _checks, _memory
from hybraid._checks import RealArray
from hybraid.bdg._table import Approximation, Curves, shifted
from hybraid.bdg.drives._sampling import Part

MOST_COEFFICIENTS = 16

_CANCELLATION = 12  # how far a piece's terms may exceed the spline; a smooth step has 5
_MOST_HALVINGS = 6
_EPS = float(np.finfo(float).eps)


class Spline:
    """A piecewise polynomial, which is used exactly."""

    def __init__(self, f: Any, part: Part = None) -> None:
        from scipy.interpolate import PPoly

        if f.c.ndim != (2 if hasattr(f, "x") else 1):
            raise ValueError(
                f"f must give one number at each time, but has coefficients of shape {f.c.shape}; "
                "make one Drive for each component"
            )
        whole = _checks.numeric_array("f.c", f.c)
        if not part and whole.imag.any():
            raise TypeError(
                f"f.c must be real, but holds {whole.flat[np.abs(whole.imag).argmax()]:.6g}; "
                "use Drive.with_conjugate for a complex f"
            )
        part = part or "real"
        coefficients = getattr(whole, part)
        if isinstance(f, PPoly):
            edges, powers = _checks.real_array("f.x", f.x).copy(), coefficients[::-1].T.copy()
            if edges[0] > edges[-1]:
                powers, edges = shifted(powers, np.diff(edges))[::-1], edges[::-1]
        else:
            edges, powers = _taylor_pieces(f, part, float(np.abs(whole).max()))
        self.curve, self.breakpoints = Curves.single(edges[:-1], powers), edges
        self.start, self.stop = float(edges[0]), float(edges[-1])
        self.periodic = f.extrapolate == "periodic"
        self.holds_always = bool(f.extrapolate) and not self.periodic

    def over(self, early: float, late: float) -> Approximation:
        if self.periodic:
            return self._repeated(early, late)
        slack = 1e-14 * max(abs(self.start), abs(self.stop))
        if not self.holds_always and (early < self.start - slack or late > self.stop + slack):
            raise ValueError(
                f"a drive's f is defined from {self.start:g} to {self.stop:g}, but is needed "
                f"from {early:g} to {late:g}; extend it, or build it with extrapolate=True"
            )
        return Approximation(self.curve)

    def _repeated(self, early: float, late: float) -> Approximation:
        period, (_, own_knots, own_powers) = self.stop - self.start, self.curve
        first, last = (math.floor((time - self.start) / period) for time in (early, late))
        _memory.require_memory(
            8.0 * (last - first + 3) * (own_powers.nbytes + own_knots.nbytes),
            f"a drive that repeats {last - first:.3g} times",
            "evolve over shorter spans",
        )
        # A period more at either end, since the division above is rounded too.
        counts = np.arange(first - 1.0, last + 2)
        knots, excess = _rounded_with_error(counts[:, None], period, own_knots)
        powers = shifted(np.tile(own_powers, (len(counts), 1)), excess)
        # The pieces are now in their true places, but a jump between two has moved with its knot.
        ends = shifted(own_powers, np.diff(self.breakpoints))[:, 0]
        jumps = np.tile(np.abs(own_powers[:, 0] - np.roll(ends, 1)), len(counts))
        error = float(np.abs(jumps * excess) @ ((knots > early) & (knots < late)))
        cause = "the times of a periodic drive's jumps are rounded"
        return Approximation(Curves.single(np.maximum.accumulate(knots), powers), error, 0.0, cause)


def coefficient_count(f: Any) -> int:
    return len(f.c) if hasattr(f, "x") else int(f.k) + 1


def knots_of(f: Any) -> RealArray:
    """The distinct ones, of a PPoly, a BPoly or a BSpline."""
    knots = f.x if hasattr(f, "x") else f.t[f.k : len(f.t) - f.k]
    return np.unique(_checks.real_array("f's knots", knots))


def _taylor_pieces(f: Any, part: str, size: float) -> tuple[RealArray, RealArray]:
    """Derivatives give the coefficients. Pieces whose terms cancel are halved until they do not."""
    edges, orders = knots_of(f), np.arange(coefficient_count(f))
    factorials = np.cumprod(np.maximum(orders, 1.0))
    for _ in range(_MOST_HALVINGS + 1):
        # The middle of a piece has no doubt which piece it is in, and the least cancellation.
        middles, kept = edges[:-1] + np.diff(edges) / 2, edges
        taylor = np.column_stack([f(middles, int(order)) for order in orders]) / factorials
        powers = shifted(getattr(taylor, part), edges[:-1] - middles)
        terms = shifted(np.abs(powers), np.diff(edges))[:, 0]
        cancels = terms > _CANCELLATION * size
        cancels &= np.diff(edges) > 64 * _EPS * np.abs(middles)
        if not cancels.any():
            break
        edges = np.union1d(edges, middles[cancels])
    return kept, powers


def _rounded_with_error(a: RealArray, b: float, c: RealArray) -> tuple[RealArray, RealArray]:
    """``a b + c``, flattened, and by how much it is too large (Dekker's product, Knuth's sum)."""

    def halves(x: Any) -> tuple[Any, Any]:
        high = (2**27 + 1) * x - ((2**27 + 1) * x - x)
        return high, x - high

    product, (a_high, a_low), (b_high, b_low) = a * b, halves(a), halves(b)
    lost = (a_high * b_high - product) + a_high * b_low + a_low * b_high + a_low * b_low
    total = product + c
    added = total - product
    lost = lost + (product - (total - added)) + (c - added)
    return total.ravel(), -lost.ravel()
