"""The time dependence of drives, as piecewise polynomials over any span."""

import math
import reprlib
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from hybraid._checks import RealArray
from hybraid.bdg._table import (
    STATIC,
    Approximation,
    Curves,
    Entries,
    norm_of_drives,
    norms_by_drive,
)
from hybraid.bdg.drives._fit import Allowance, fit
from hybraid.bdg.drives._sampling import Part, Sampler
from hybraid.bdg.drives._splines import MOST_COEFFICIENTS, Spline, coefficient_count, knots_of


class Function:
    """Any callable. It is fitted anew for every use, since what it returns may have changed."""

    def __init__(
        self, f: Callable[[Any], Any], breakpoints: RealArray, takes_arrays: bool, part: Part
    ) -> None:
        self.f, self.takes_arrays, self.part = f, takes_arrays, part
        self.breakpoints = np.unique(breakpoints)

    def over(
        self, early: float, late: float, allowed: Allowance, probes: int, usual: float
    ) -> Approximation:
        sample = Sampler(self.f, self.takes_arrays, usual, self.part)
        if early == late:
            time = np.array([early])
            return Approximation(Curves.single(time, sample(time)[:, None]))
        inner = self.breakpoints[(self.breakpoints > early) & (self.breakpoints < late)]
        return fit(sample, np.concatenate([[early], inner, [late]]), allowed, probes)


Signal = Spline | Function


def read_signal(f: Any, breakpoints: RealArray, part: Part = None) -> Signal:
    from scipy.interpolate import BPoly, BSpline, PPoly, UnivariateSpline

    if not callable(f):
        raise TypeError(
            f"f must be a scipy.interpolate.PPoly or a function of time, but is "
            f"{reprlib.repr(f)}; put a constant term into the Hamiltonian's own h or delta"
        )
    # A subclass with a __call__ of its own is not what its coefficients say.
    from_scipy = getattr(type(f).__call__, "__module__", "").startswith("scipy.interpolate")
    knots: Any = ()
    if isinstance(f, PPoly | BPoly | BSpline):
        if from_scipy and coefficient_count(f) <= MOST_COEFFICIENTS:
            return Spline(f, part)
        knots = knots_of(f)
    elif isinstance(f, UnivariateSpline):
        knots = f.get_knots()
    elif from_scipy and type(f).__name__ == "interp1d":
        # Its nearest values and its quadratics change halfway between the samples.
        times = np.asarray(f.x, float)
        halfway = getattr(f, "_kind", None) not in ("linear", "cubic", "previous", "next")
        knots = np.append(times, (times[1:] / 2 + times[:-1] / 2) if halfway else ())
    return Function(f, np.append(breakpoints, knots), from_scipy or isinstance(f, np.ufunc), part)


def approximate(
    signals: Sequence[Signal], h: Entries, delta: Entries, early: float, late: float, tol: float
) -> Approximation:
    """All curves, with errors that say how far they can move an evolved unit vector.

    Misfits below a common level can all act at once, since few drives meet in one row. What
    exceeds it may act at different times and add up, so there each drive has a share alone.
    """
    fitted = np.array([isinstance(signal, Function) for signal in signals], bool)
    norms = norms_by_drive(h, delta, len(signals))
    usual, norms = norms[STATIC], np.where(norms[:STATIC] > 0, norms[:STATIC], 1e-150)
    crowding, count = max(1.0, norm_of_drives(h, delta, fitted / norms)), max(1, fitted.sum())
    level, area = tol / 2 / crowding / ((late - early) or 1), tol / 2 / count
    probes = int(np.clip(2**18 // count, 128, 4096))
    parts = [
        signal.over(early, late, Allowance(level / norm, area / norm), probes, usual / norm)
        if isinstance(signal, Function)
        else signal.over(early, late)
        for signal, norm in zip(signals, norms.tolist(), strict=True)
    ]
    errors, noises = norms * np.reshape([(part.error, part.noise) for part in parts], (-1, 2)).T
    return Approximation(
        Curves.join([part.curves for part in parts]),
        float(errors.sum()),
        math.sqrt(crowding) * math.hypot(*noises),
        parts[np.argmax(errors + noises)].cause if parts else "",
    )
