"""A function that returns (h, delta), as entries and curves between any two times."""

import math
import reprlib
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.polynomial import chebyshev

from hybraid import _checks
from hybraid._checks import RealArray
from hybraid.bdg._table import STATIC, Approximation, Curves
from hybraid.bdg.drives._features import standing_out
from hybraid.bdg.functions._factors import Factors
from hybraid.bdg.functions._intervals import ASLANT, Cutter, Interval
from hybraid.bdg.functions._readings import Readings, checked, pair_at

_ENTRIES_PROBED = 2**20
_LEAST_PROBES, _MOST_PROBES = 16, 4096
_RADIANS_PER_PROBE = 64  # whose steps cost more than a call of g
_MOST_PROBES_FOR_PULSES = 2**21
_FOR_A_PULSE_AT_AN_END = 16  # times the probes; it may be a mere step, so it earns no more


class MatrixFunction:
    """It keeps nothing but g and its size, since what g returns may change between two uses."""

    def __init__(self, g: Callable[[float], Any], span: Any, breakpoints: Any) -> None:
        if not callable(g):
            raise TypeError(
                f"g must be a function of time that returns (h, delta), but is {reprlib.repr(g)}; "
                "give constant matrices to Hamiltonian itself"
            )
        ends = _checks.real_array("span", span)
        if ends.shape != (2,) or not 1e-40 < float(ends[1]) - float(ends[0]) < 1e40:
            raise ValueError(
                f"span must be a first and a later time, 1e-40 to 1e40 apart, but is "
                f"{reprlib.repr(span)}; give (0, T)"
            )
        self.g, self.start, self.stop = g, float(ends[0]), float(ends[1])
        self.breakpoints = np.unique(_checks.real_array("breakpoints", breakpoints))
        self.orbitals = checked(pair_at(g, self.start), self.start, None)[0].size

    def __call__(self, early: float, late: float, tol: float) -> Approximation:
        slack = 1e-14 * max(-self.start, self.stop)
        if early < self.start - slack or late > self.stop + slack:
            needed = f"at {early:.15g}" if early == late else f"from {early:.15g} to {late:.15g}"
            raise ValueError(
                f"g's span is from {self.start:.15g} to {self.stop:.15g}, but it is needed "
                f"{needed}; give from_function a longer span"
            )
        early, late = np.clip([early, late], self.start, self.stop).tolist()
        if early == late:
            h, delta = checked(pair_at(self.g, early), early, self.orbitals)
            return Approximation(
                Curves.join([]), entries=(h.entries(STATIC), delta.entries(STATIC))
            )
        inner = self.breakpoints[(self.breakpoints > early) & (self.breakpoints < late)]
        return self._fit(np.concatenate([[early], inner, [late]]), tol)

    def _fit(self, given: RealArray, tol: float) -> Approximation:
        read = Readings(self.g, float(given[0]), self.orbitals)
        cutter, edges, spacing = Cutter(read, given, tol), given, self._spacing(read, given)
        least_at_an_end = spacing / _FOR_A_PULSE_AT_AN_END
        while True:
            factors, sketch = Factors(read, float(given[0])), _Sketch(given)
            for interval in cutter.intervals(edges, spacing):
                sketch.add(interval)
                factors.add(interval)
            closer = sketch.spacing_for_pulses(spacing, tol, least_at_an_end)
            if closer == spacing:
                break
            edges, spacing = np.array(sketch.edges), closer
        curves, entries = factors.result()
        blurred = [*cutter.blurred, *factors.blurred]
        if read.single:
            cause = "g computes in single precision"
            return Approximation(curves, cutter.misplaced + sum(blurred), 0.0, cause, entries)
        cause = "g is blurred by the rounding of its times or values"
        return Approximation(curves, cutter.misplaced, math.hypot(*blurred), cause, entries)

    def _spacing(self, read: Readings, given: RealArray) -> float:
        """Of the probes. There are as many as cost little, or little beside the run's steps."""
        span, length = self.stop - self.start, float(given[-1] - given[0])
        norm = sum(np.bincount(m.row, np.abs(m.value)).max(initial=0) for m in read.first)
        count = max(_ENTRIES_PROBED / read.cost, norm * span / _RADIANS_PER_PROBE)
        return float(min(span / min(count, _MOST_PROBES), length / _LEAST_PROBES) * (1 + ASLANT**9))


class _Sketch:
    """One mixture of all coordinates, in which to look for short pulses."""

    def __init__(self, given: RealArray) -> None:
        self.given, self.edges = given, [float(given[0])]
        self._series: list[RealArray] = []
        self._rounding: list[float] = []
        self._weights = np.zeros(0)

    def add(self, interval: Interval) -> None:
        if (count := interval.series.shape[1]) != len(self._weights):
            self._weights = 1 + np.arange(count) * ASLANT % 1
            self._weights[1::3] *= -1
        self.edges.append(interval.stop)
        self._series.append(interval.series @ self._weights)
        self._rounding.append(float(interval.rounding.sum()))

    def spacing_for_pulses(self, spacing: float, tol: float, least_at_an_end: float) -> float:
        """Of probes that no pulse like those that were found unannounced could slip between."""
        edges, (early, late) = np.array(self.edges), self.given[[0, -1]]
        lengths, middles = np.diff(edges), (edges[1:] + edges[:-1]) / 2
        nearby = np.searchsorted(self.given[1:-1], [middles - spacing, middles + spacing])
        finest, step = (late - early) / _MOST_PROBES_FOR_PULSES, spacing
        while step > finest / 2:
            inside = (middles - early > 2 * step) & (late - middles > 2 * step)
            chosen = (lengths < 8 * step) & (nearby[0] == nearby[1])
            chosen &= inside | (step > least_at_an_end)
            if not chosen.any():
                break
            times = middles[chosen] + step * np.arange(-4, 5)[:, None]
            times = np.where(times < early, 2 * early - times, np.minimum(times, 2 * late - times))
            least = np.maximum(tol / step, 100 * np.array(self._rounding)[chosen])
            if (found := standing_out(self._at(times)) > least).any():
                spacing = step / 2
                if spacing < finest:
                    raise ValueError(
                        f"g's short pulses must be announced, but it has one shorter than "
                        f"{4 * finest:.1g} near t = {middles[chosen][found][0]:.9g}, and may have "
                        "more; list the start and the end of each as breakpoints"
                    )
            step /= 2
        return spacing

    def _at(self, times: RealArray) -> RealArray:
        edges = np.array(self.edges)
        table = np.zeros((max(map(len, self._series)), len(self._series)))
        for column, series in zip(table.T, self._series, strict=True):
            column[: len(series)] = series
        home = np.searchsorted(edges[1:-1], times, side="right")
        places = np.clip(2 * (times - edges[home]) / np.diff(edges)[home] - 1, -1, 1)
        return np.asarray(chebyshev.chebval(places, table[:, home], tensor=False))
