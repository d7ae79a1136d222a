"""Few curves for many coordinates.

Coordinates that change together share a curve: Gaussian elimination on each interval's series finds
those shapes, and keeps them for later intervals. What is left, such as the sites under a moving
wall, gets a curve each, with pieces only while it changes.
"""

from typing import NamedTuple

import numpy as np
from numpy.polynomial import Chebyshev
from numpy.typing import NDArray

from hybraid import _memory
from hybraid._checks import RealArray
from hybraid.bdg._table import Curves, Entries, to_powers
from hybraid.bdg.functions._intervals import Interval, halving
from hybraid.bdg.functions._readings import Readings

_DEGREE = 7
_GAIN = 8  # the coordinates that a shape must spare a curve of their own
_MOST_NEW_SHAPES = 12  # in one interval
_MOST_WEIGHTS = 16  # of all shapes, for each coordinate
_ROWS_AT_ONCE = 1024  # with fewer, both halves share a call
_BYTES_PER_PIECE = 320  # with the copies that the core makes

Places = NDArray[np.intp]


class _Shape(NamedTuple):
    pivot: int  # the coordinate whose weight is 1
    places: Places
    weights: RealArray
    norm: float


class Factors:
    """Takes intervals in order of time. Curve ``-1 - k`` is that of shape k until the end."""

    def __init__(self, read: Readings, start: float) -> None:
        self._read, self._start = read, start
        self._shapes: list[_Shape] = []
        self._held = np.zeros(0)  # where each coordinate's own curve has come to
        self._moving = np.zeros(0, np.intp)  # those whose curves have yet to stop there
        self._pieces: list[tuple[Places, RealArray, RealArray]] = []  # curves, knots, powers
        self._count, self._admitted = 0, 2**18
        self.blurred: list[float] = []  # what has been dropped as rounding, interval by interval

    def add(self, interval: Interval) -> None:
        read, (start, stop, series, room, rounding) = self._read, interval
        held = self._held = read.padded(self._held[None])[0]
        rest = np.ascontiguousarray(series.T)
        rest[:, 0] -= held
        fine = room / 2 / read.crowding
        negligible = np.maximum(fine, 2 * rounding)
        shared = [
            _eliminate(rest, shape.pivot, shape.places, shape.weights) for shape in self._shapes
        ]
        sizes = np.abs(rest).sum(axis=1)
        shared += self._find_shapes(rest, sizes, negligible)
        own = np.flatnonzero(sizes > negligible)
        sizes[own] = 0
        if sizes.max(initial=0) > fine:
            self.blurred.append(read.norm(sizes) * (stop - start))

        stopped = np.setdiff1d(self._moving, own, assume_unique=True)
        self._emit(stopped, start, held[stopped, None] * np.eye(1, _DEGREE + 1))
        rest = rest[own]
        rest[:, 0] += held[own]
        held[own], self._moving = rest.sum(axis=1), own
        busy = max(1, sum(bool(curve[1:].any()) for curve in shared))
        allowed = [room / 2 / busy / shape.norm for shape in self._shapes]
        curves = np.append(own, -1 - np.arange(len(shared)))
        allowed_for_all = np.append(np.full(len(own), fine), allowed)
        spans = np.tile([start, stop], (len(curves), 1))
        self._cut(curves, np.vstack([rest, *shared]), allowed_for_all, spans)

    def result(self) -> tuple[Curves, tuple[Entries, Entries]]:
        self._emit(np.zeros(0, np.intp), self._start, np.zeros((0, _DEGREE + 1)))
        names = np.unique(np.concatenate([piece[0] for piece in self._pieces]))
        zeros = names, np.full(len(names), self._start), np.zeros((len(names), _DEGREE + 1))
        curves, knots, powers = map(np.concatenate, zip(zeros, *self._pieces, strict=True))
        order = np.lexsort((knots, curves))
        curves, knots, powers = curves[order], knots[order], powers[order]
        # A piece goes if the next one starts at once, or if it only continues a constant.
        kept = np.ones(len(knots), bool)
        kept[:-1] = (curves[1:] != curves[:-1]) | (knots[1:] != knots[:-1])
        curves, knots, powers = curves[kept], knots[kept], powers[kept]
        kept = np.asarray(powers[:, 1:].any(axis=1))
        kept[1:] |= (curves[1:] != curves[:-1]) | (powers[1:] != powers[:-1]).any(axis=1)
        kept[:1] = True
        first = np.append(np.searchsorted(curves[kept], names), kept.sum()).astype(np.int32)
        used = 1 + np.flatnonzero(powers.any(axis=0)).max(initial=0)

        shapes, own = self._shapes[::-1], names[len(self._shapes) :]
        counts = [*(len(shape.places) for shape in shapes), *[1] * len(own)]
        entries = self._read.entries(
            np.repeat(np.arange(len(names)), np.array(counts, int)),
            np.concatenate([*(shape.places for shape in shapes), own]),
            np.concatenate([*(shape.weights for shape in shapes), np.ones(len(own))]),
        )
        return Curves(first, knots[kept], np.ascontiguousarray(powers[kept, :used])), entries

    def _find_shapes(
        self, rest: RealArray, sizes: RealArray, negligible: RealArray
    ) -> list[RealArray]:
        """The series of new shapes, if a few explain most of `rest`. It updates the first two."""
        wide = np.flatnonzero(sizes > negligible)
        most, floor = min(_MOST_NEW_SHAPES, len(wide) // _GAIN), negligible[wide]
        spare = _MOST_WEIGHTS * len(rest) - sum(len(shape.places) for shape in self._shapes)
        # Large pivots round least. But a small one may be needed to get away from a wall.
        for least_pivot in (1 / 4, 1e-4) if most else ():
            left, left_sizes, weight_count = rest[wide], sizes[wide], 0
            found: list[tuple[int, Places, RealArray, RealArray]] = []
            open_ = np.arange(len(wide))
            while len(open_) >= _GAIN and len(found) < most and weight_count < spare:
                large = open_[left_sizes[open_] >= least_pivot * left_sizes[open_].max()]
                # The median is typical, and so not under a wall.
                middle = len(large) // 2
                pivot = int(large[np.argpartition(left_sizes[large], middle)[middle]])
                column = left[:, np.abs(left[pivot]).argmax()]
                places = np.flatnonzero(np.abs(column) > floor / 256)
                weights = column[places] / column[pivot]
                found.append((pivot, places, weights, _eliminate(left, pivot, places, weights)))
                weight_count += len(places)
                left_sizes = np.abs(left).sum(axis=1)
                before, open_ = len(open_), np.flatnonzero(left_sizes > floor)
                if len(open_) * _GAIN <= len(wide) and len(open_) * _GAIN > before:
                    break
            if len(open_) * _GAIN <= len(wide):
                rest[wide], sizes[wide] = left, left_sizes
                for pivot, places, weights, _ in found:
                    norm = self._read.norm(np.abs(weights), wide[places])
                    self._shapes.append(_Shape(int(wide[pivot]), wide[places], weights, norm))
                return [series for *_, series in found]
        return []

    def _cut(self, curves: Places, series: RealArray, allowed: RealArray, spans: RealArray) -> None:
        """Halve each row's series, on its own span, until it has the core's degree."""
        tails = np.cumsum(np.abs(series[:, :0:-1]), axis=1)[:, ::-1]  # from each degree above 0
        start, stop = spans.T
        middle = start + (stop - start) / 2
        done = (tails[:, _DEGREE] <= allowed) | (middle <= start) | (middle >= stop)
        if done.any():
            low = series[done, : _DEGREE + 1]
            low[:, 1:][tails[done, :_DEGREE] <= allowed[done, None] / 16] = 0
            with np.errstate(over="ignore", divide="ignore", invalid="ignore"):
                powers = low @ to_powers(Chebyshev, _DEGREE)
                scaled = powers / np.vander((stop - start)[done], _DEGREE + 1, increasing=True)
            self._emit(curves[done], start[done], np.where(powers == 0, 0, scaled))
        if done.all():
            return
        left = ~done
        curves, series, allowed = curves[left], series[left], allowed[left]
        matrices = halving(series.shape[1] - 1).swapaxes(1, 2)
        halves = np.c_[start, middle][left], np.c_[middle, stop][left]
        if len(curves) < _ROWS_AT_ONCE:
            both = np.vstack([series @ matrix for matrix in matrices])
            return self._cut(np.tile(curves, 2), both, np.tile(allowed, 2), np.vstack(halves))
        for matrix, half in zip(matrices, halves, strict=True):
            self._cut(curves, series @ matrix, allowed, half)

    def _emit(self, curves: Places, knots: float | RealArray, powers: RealArray) -> None:
        self._pieces.append((curves, np.full(len(curves), knots), powers))
        self._count += len(curves)
        if self._count > self._admitted:
            self._admitted = self._count + self._count // 4
            _memory.require_memory(
                float(_BYTES_PER_PIECE * self._admitted),
                f"following g, whose entries change in {self._count} pieces up to "
                f"t = {np.max(knots):.6g},",
                "evolve over shorter spans, or raise tol",
            )


def _eliminate(rest: RealArray, pivot: int, places: Places, weights: RealArray) -> RealArray:
    """Take a shape out of the rows of `rest`, and return its series."""
    series: RealArray = rest[pivot].copy()
    if series.any():
        rest[slice(None) if len(places) == len(rest) else places] -= np.outer(weights, series)
    return series
