"""Cutting time into intervals, on each of which one Chebyshev series follows all coordinates.

A call of g is dear, so the degree is doubled on nested nodes before an interval is cut, and a jump
or a kink is hunted down instead of being closed in on by whole fits. Evenly spread probes find what
falls between the nodes.
"""

import functools
import math
from collections.abc import Iterator
from typing import NamedTuple, NoReturn

import numpy as np
from numpy.polynomial import chebyshev

from hybraid._checks import RealArray
from hybraid.bdg.drives._features import is_round, jumps_in
from hybraid.bdg.drives._pieces import EPS
from hybraid.bdg.functions._readings import Readings

ASLANT = 0.381966  # keeps evenly spread times out of step with round periods

_LEAST_DEGREE, _MOST_DEGREE = 8, 64
_NUMBERS_KEPT = 2**19  # of a cut interval's readings, or of one batch of probes
_LEAST_KEPT = 4
_FIRST_FORECAST = 2**9  # cuts, from which on to ask whether cutting will ever do
_MOST_CUTS = 2**21
_FIRST_ZOOM = 2**6  # cuts, at which to ask whether g is rough everywhere
_FINEST_GRAIN = 2**18  # cut into so many parts, g must be smooth on most
_SINGLE_EPS = float(np.finfo(np.float32).eps)


class Interval(NamedTuple):
    start: float
    stop: float
    series: RealArray  # (degree + 1, coordinates)
    room: float  # it is off by this norm at most, and may be made as much worse
    rounding: RealArray  # of each coordinate


class _Samples(NamedTuple):
    times: RealArray
    values: RealArray  # one row for each time


class Cutter:
    """Twice the `room` of its intervals integrates to `tol`, plus what is listed as blurred."""

    def __init__(self, read: Readings, given: RealArray, tol: float) -> None:
        self.read, self.given, self.tol = read, given, tol
        self.span = float(given[-1] - given[0])
        self.level = tol / 4 / self.span
        self.blurred: list[float] = []  # what rounding adds, interval by interval
        self.misplaced = 0.0  # and what the rounding of the times of jumps does
        self._rough = self._cuts = 0
        self._largest = 0.0
        self._exact = set(given.tolist())

    def intervals(self, edges: RealArray, spacing: float) -> Iterator[Interval]:
        """In order of time. They end on the edges, and g is read at least every `spacing`."""
        self.blurred, self._rough = [], 0
        nothing = _Samples(np.zeros(0), np.zeros((0, 0)))
        waiting = [(a, b, nothing) for a, b in zip(edges[-2::-1], edges[:0:-1], strict=True)]
        while waiting:
            start, stop, seen = waiting.pop()
            found = self._fit(float(start), float(stop), seen, spacing)
            if isinstance(found, Interval):
                yield found
                continue
            cuts, seen = found
            self._cuts += 1
            if self._cuts == _FIRST_ZOOM + 8 * len(self.given):
                self._require_smooth_grain(start)
            done = max((stop - self.given[0]) / self.span, 1 / _MOST_CUTS)
            if (
                self._cuts > _FIRST_FORECAST + 8 * len(self.given)
                and self._cuts > _MOST_CUTS * done
            ):
                _refuse(start)
            ends = np.unique([start, *cuts, stop])
            for early, late in zip(ends[-2::-1], ends[:0:-1], strict=True):
                own = (seen.times > early) & (seen.times < late)
                waiting.append((early, late, _Samples(seen.times[own], seen.values[own])))

    def _require_smooth_grain(self, first: float) -> None:
        """Values that are rounded to a few digits are countless small jumps, each hunted down."""
        length, rough = self.span / _FINEST_GRAIN, []
        starts = first + (self.given[-1] - length - first) * (np.arange(9) + ASLANT) / 9
        for start in starts[starts > first].tolist():
            stop = start + length
            if _is_cramped(start, stop) or np.ptp(np.searchsorted(self.given, [start, stop])):
                continue
            times = self._nodes(start, stop, _MOST_DEGREE // 2)
            values = self.read(times)
            series = _series(values, 2 * (times - start) / length - 1)
            misfits = 2 * np.abs(series[-_MOST_DEGREE // 8 :]).sum(axis=0)
            misfits[misfits <= 8 * self._rounding(times, values)] = 0
            if self.read.norm(misfits) > 2 * self.level:
                size = self._largest + float(np.abs(self.read.origin).max())
                rough.append((start, float(misfits.max()) / size))
        if len(rough) > len(starts) / 2:
            _refuse(*rough[0])

    @property
    def _area(self) -> float:
        """What the next interval with a kink may cost. These add up to a quarter of `tol`."""
        return 4 * self.tol / ((self._rough + 16) * (self._rough + 17))

    def _fit(
        self, start: float, stop: float, seen: _Samples, spacing: float
    ) -> Interval | tuple[list[float], _Samples]:
        """The interval, or else where to cut it and the readings that its parts must explain."""
        read, length, degree = self.read, stop - start, _LEAST_DEGREE
        times = self._nodes(start, stop, degree)
        values, earlier = read(times), math.inf
        while True:
            series = _series(values, 2 * (times - start) / length - 1)
            tail = max(3, degree // 4)
            misfits = 2 * np.abs(series[-tail:]).sum(axis=0)
            misfit, rounding = read.norm(misfits), self._rounding(times, values)
            stalled = degree > _LEAST_DEGREE and misfit > earlier / 8
            cramped = _is_cramped(start, stop)
            small = (misfits <= np.maximum(8 * rounding, self.level / read.crowding)).all()
            blurred = misfit > self.level and (cramped or (stalled and small))
            if misfit <= self.level or blurred or misfit * length <= self._area:
                break
            if degree == _MOST_DEGREE or (degree > _LEAST_DEGREE and misfit > earlier / 12):
                nodes = _Samples(times, values)
                unrest = np.abs(_vander(degree)[:, -tail:] @ series[-tail:]).max(axis=1)
                cuts = self._cuts_of(start, stop, nodes, int(misfits.argmax()), misfits.max())
                return cuts, self._kept([seen, nodes], [np.full(len(seen.times), np.inf), unrest])
            degree, earlier = 2 * degree, misfit
            times = self._nodes(start, stop, degree)
            fresh, known = read(times[1::2]), values
            values = np.empty((degree + 1, read.count))
            values[1::2], values[::2] = fresh, read.padded(known)

        room = max(self.level, misfit)
        if not blurred and room > self.level:
            room = max(room, min(2 * misfit, self._area / length))
        for probes in self._probes(start, stop, degree, seen, spacing):
            basis = chebyshev.chebvander(2 * (probes.times - start) / length - 1, degree)
            off = np.abs(read.padded(probes.values) - read.padded(basis @ series))
            floor = read.padded(rounding[None])[0] + 4 * EPS * self._largest
            worst = off.max(axis=0)
            if (found := read.norm(worst)) <= room:
                continue
            if cramped or read.norm(worst * (worst > 8 * floor)) <= room:
                room, blurred = found, True
                continue
            unrest = off.max(axis=1)
            # A cut through a pulse puts it on the nodes of both parts.
            cut = float(probes.times[unrest.argmax()])
            lone = np.median(unrest) < unrest.max() / 100
            groups = [probes] if probes is seen else [seen, probes]
            weights = [np.full(len(seen.times), np.inf), unrest][-len(groups) :]
            return [cut if lone else start + length / 2], self._kept(groups, weights)
        if blurred:
            self.blurred.append(2 * room * length)
        elif room > self.level:
            self._rough += 1
        return Interval(start, stop, read.padded(series), room, read.padded(rounding[None])[0])

    def _nodes(self, start: float, stop: float, degree: int) -> RealArray:
        """g may jump on an edge, which the user may have rounded, so they stay inside."""
        length = stop - start
        wide = min(4 * EPS * max(-start, stop, length), length / 2)
        first = start + wide if start in self._exact else np.nextafter(start, stop)
        last = stop - wide if stop in self._exact else np.nextafter(stop, start)
        return np.asarray(np.clip(start + length * (1 + _places(degree)) / 2, first, last))

    def _probes(
        self, start: float, stop: float, degree: int, seen: _Samples, spacing: float
    ) -> Iterator[_Samples]:
        if len(seen.times):
            yield seen
        length, times = stop - start, np.zeros(0)
        if length * math.sin(math.pi / degree) / 2 > spacing:
            first, last = (math.ceil((t - self.given[0]) / spacing - ASLANT) for t in (start, stop))
            times = self.given[0] + spacing * (np.arange(first, last) + ASLANT)
            inner = self._nodes(start, stop, 2)
            times = np.setdiff1d(times[(times > inner[0]) & (times < inner[-1])], seen.times)
        if len(times) + len(seen.times) == 0:  # the nodes alone could be in step with a period
            times = np.clip([start + ASLANT * length], *self._nodes(start, stop, 2)[::2])
        while len(times):
            batch = max(_LEAST_KEPT, _NUMBERS_KEPT // (self.read.count + 1))
            batch = min(batch, max(_LEAST_KEPT, 16 * _NUMBERS_KEPT // self.read.cost))
            yield _Samples(times[:batch], self.read(times[:batch]))
            times = times[batch:]

    def _rounding(self, times: RealArray, values: RealArray) -> RealArray:
        """How far each coordinate can be off, if g rounds both its time and its value."""
        some = slice(None, None, len(times) // _LEAST_DEGREE)
        times, values = times[some], values[some]
        self._largest = max(self._largest, float(np.abs(values).max(initial=0)))
        steps = np.maximum(np.diff(times), np.finfo(float).tiny ** 0.5)[:, None]
        slopes = np.abs(np.diff(values, axis=0)) / steps
        # Two neighbours must agree, since a jump is no slope.
        slope = np.minimum(slopes[1:], slopes[:-1]).max(axis=0)
        size = np.abs(self.read.origin) + self._largest + max(-times[0], times[-1]) * slope
        return np.asarray((_SINGLE_EPS if self.read.single else 4 * EPS) * size)

    def _kept(self, groups: list[_Samples], weights: list[RealArray]) -> _Samples:
        """The readings that stand out most, as many as there is room for."""
        most = max(_LEAST_KEPT, _NUMBERS_KEPT // (self.read.count + 1))
        times, values = [], []
        for group, weight in zip(groups, weights, strict=True):
            chosen = np.argsort(-weight, kind="stable")[:most]
            times.append(group.times[chosen])
            values.append(self.read.padded(group.values[chosen]))
        # The order is that of importance, with the latest group's first.
        return _Samples(np.concatenate(times[::-1]), np.concatenate(values[::-1]))

    def _cuts_of(
        self, start: float, stop: float, nodes: _Samples, worst: int, misfit: float
    ) -> list[float]:
        def sample(times: RealArray) -> RealArray:
            return self.read(times)[:, worst]

        values, ends = nodes.values[:, worst], np.array([[start], [stop]])
        jump = float(jumps_in(nodes.times[None], values[None], ends[0], ends[1], sample)[0])
        if not math.isnan(jump):
            if not is_round(np.array([jump]))[0]:  # it is placed only to the last digit
                across = self.read(np.nextafter(jump, [-np.inf, np.inf]))
                self.misplaced += self.read.norm(np.ptp(across, axis=0)) * np.spacing(abs(jump))
            return [jump]
        middle = [start + (stop - start) / 2]
        if misfit > np.ptp(values) / 8:  # far from resolved, so no one place is to blame
            return middle
        # Zoom in on the largest fourth difference, which falls 16-fold a step where g is smooth.
        times = np.linspace(nodes.times[0], nodes.times[-1], 5)
        values, sizes = sample(times), [0.0, 0.0]
        while True:
            halves = (times[1:] + times[:-1]) / 2
            times = np.insert(times, range(1, 5), halves)
            values = np.insert(values, range(1, 5), sample(halves))
            differences = np.abs(np.diff(values, 4))
            first = int(differences.argmax())
            sizes.append(float(differences[first]))
            if sizes[-1] < sizes[-3] / 150:
                return middle
            times, values = times[first : first + 5], values[first : first + 5]
            width = times[-1] - times[0]
            harmless = 8 * self.read.crowding * sizes[-1] * width <= self._area
            if harmless or width < 4096 * np.spacing(np.abs(times).max()):
                inside = (times[::4] > nodes.times[0]) & (times[::4] < nodes.times[-1])
                return list(times[::4][inside]) or middle


def _is_cramped(start: float, stop: float) -> bool:
    """Whether there are too few distinct times between these to place nodes on."""
    return bool(stop - start < 4096 * np.spacing(max(-start, stop)))


@functools.cache
def _places(degree: int) -> RealArray:
    return np.sin(np.pi * np.arange(-degree, degree + 1, 2) / (2 * degree))


@functools.cache
def _vander(degree: int) -> RealArray:
    return np.asarray(chebyshev.chebvander(_places(degree), degree), float)


def _series(values: RealArray, places: RealArray) -> RealArray:
    """Far from time 0 the nodes are rounded off their places, so it goes by where they are."""
    degree = len(places) - 1
    if np.abs(places - _places(degree)).max() > 0.1 / degree**2:
        places = _places(degree)
    middle = values[degree // 2]
    series = np.linalg.inv(chebyshev.chebvander(places, degree)) @ (values - middle)
    series[0] += middle
    return np.asarray(series)


@functools.cache
def halving(degree: int) -> RealArray:
    """Two matrices that take a series to those on the halves of its interval."""
    halves = chebyshev.chebvander((_places(degree) + np.array([[-1], [1]])) / 2, degree)
    return np.asarray(np.triu(np.linalg.inv(_vander(degree)) @ halves))


def _refuse(time: float, roughness: float = 1.0) -> NoReturn:
    if roughness < 1e-5:
        cause = ", as in single precision" if roughness > 1e-9 else ""
        raise ValueError(
            f"g must be smooth to within tol, but near t = {time:.9g} it is rough at "
            f"{roughness:.0e} of its size{cause}; compute it more precisely, or raise tol"
        )
    raise ValueError(
        f"g must be smooth to within tol between its breakpoints, but near t = {time:.9g} no "
        "polynomials fit it well enough; list its kinks and jumps as breakpoints, compute it more "
        "precisely, or raise tol"
    )
