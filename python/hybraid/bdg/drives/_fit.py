"""Fitting a Python function by piecewise polynomials, so that the core need not call it.

Pieces are split until they follow f. Evenly spread probes find what falls between their nodes,
and are made as dense as the narrowest pulse that has been seen.
"""

import math
from typing import NamedTuple, NoReturn

import numpy as np
from numpy.typing import NDArray

from hybraid._checks import RealArray
from hybraid.bdg._table import Approximation
from hybraid.bdg.drives._features import is_round, jumps_in, standing_out
from hybraid.bdg.drives._pieces import EPS, NODES, Pieces, fit_pieces
from hybraid.bdg.drives._sampling import Sampler

_MOST_PIECES = 2**20
_MOST_PROBES = 2**22
_FIRST_FORECAST = 2**11  # pieces, at which to ask whether halving will ever do
_FOR_A_PULSE_AT_AN_END = 16  # times the probes; it may be a mere step, so it earns no more
_SINGLE_EPS = float(np.finfo(np.float32).eps)
_ASLANT = 0.381966  # keeps evenly spread times out of step with round periods


class Allowance(NamedTuple):
    """The misfit may reach `level` everywhere, and what exceeds that may integrate to `area`."""

    level: float
    area: float


def fit(sample: Sampler, edges: RealArray, allowed: Allowance, probes: int) -> Approximation:
    """A curve that follows f from edges[0] to edges[-1], as far as f's own rounding lets it."""
    fitter = _Fitter(sample, edges, allowed, probes)
    fitter.refine()
    fitter.probe(fitter.spacing_for_pulses(fitter.spacing / _FOR_A_PULSE_AT_AN_END, at_ends=True))
    finest = fitter.span / _MOST_PROBES
    while (spacing := fitter.spacing_for_pulses(finest / 2)) < fitter.spacing:
        if spacing < finest:
            raise ValueError(
                f"a drive's short pulses must be announced, but f has one shorter than "
                f"{4 * finest:.1g} near t = {fitter.pulses(2 * spacing, False)[0]:.9g}, and may "
                "have more; list the start and the end of each as breakpoints, or pass a spline"
            )
        fitter.probe(spacing)
    return fitter.result()


class _Fitter:
    def __init__(self, sample: Sampler, edges: RealArray, allowed: Allowance, probes: int) -> None:
        self.sample, self.given, self.allowed = sample, edges, allowed
        self.span = float(edges[-1] - edges[0])
        self.spacing = self.span / (probes - _ASLANT)
        self.offset = _ASLANT * self.spacing
        self.unexplained = self._probes(self.offset)  # rows of times and of values
        values = self.unexplained[1]
        with np.errstate(over="ignore"):
            self.single = bool((values.astype(np.float32) == values).all() and len({*values}) > 16)
        self.pieces = fit_pieces(sample, edges[:-1], edges[1:], edges)
        self.earlier = np.full(len(edges) - 1, math.inf)  # the misfit of each piece's parent

    def refine(self) -> None:
        forecast_at = max(_FIRST_FORECAST, 8 * len(self.given))
        while True:
            self._compare_with_samples()
            pieces = self.pieces
            cost = np.maximum(2 * pieces.misfit - self.allowed.level, 0) * pieces.lengths
            cost[self._noisy()] = 0
            if cost.sum() <= self.allowed.area:
                return
            failing = np.flatnonzero(cost > self.allowed.area / np.count_nonzero(cost))
            needed = float(len(cost) + len(failing))
            if len(failing) >= forecast_at:
                needed, forecast_at = max(needed, self._forecast(failing) / 4), 4 * forecast_at
            start, stop = pieces.start[failing], pieces.stop[failing]
            if needed > _MOST_PIECES or (stop - start < 4 * EPS * np.maximum(-start, stop)).any():
                self._refuse(int(np.argmax(cost)), float(np.median(pieces.misfit[failing])))
            self._split(failing)

    def probe(self, spacing: float) -> None:
        """Fill in between the probes until they are this close."""
        while self.spacing > spacing:
            fresh = self._probes(self.offset + self.spacing / 2)
            self.unexplained = np.hstack([self.unexplained, fresh])
            self.spacing /= 2
            self.refine()

    def spacing_for_pulses(self, finest: float, at_ends: bool = False) -> float:
        """Of probes that no pulse like those in the fit could slip between."""
        spacing = step = self.spacing
        while step > finest and self.pieces.lengths.min() < 2 * step:
            if len(self.pulses(step, at_ends)):
                spacing = step / 2
            step /= 2
        return spacing

    def pulses(self, step: float, at_ends: bool) -> RealArray:
        """The times at which f leaves a smooth curve, and is back on it a step to either side."""
        pieces, (early, late) = self.pieces, self.given[[0, -1]]
        short = np.flatnonzero(pieces.lengths < 2 * step)
        middles = pieces.start[short] + pieces.lengths[short] / 2
        nearby = np.searchsorted(self.given[1:-1], [middles - self.spacing, middles + self.spacing])
        inside = (middles - early > 2 * step) & (late - middles > 2 * step)
        chosen = (nearby[0] == nearby[1]) & (inside != at_ends)
        if not chosen.any():
            return np.zeros(0)
        times = middles[chosen] + step * np.arange(-4, 5)[:, None]
        mirrored = np.where(times < early, 2 * early - times, np.minimum(times, 2 * late - times))
        rounding = self._rounding(Pieces(*(field[short[chosen]] for field in pieces)))
        least = np.maximum(self.allowed.area / step, 30 * rounding)
        return np.asarray(middles[chosen][standing_out(pieces.at(mirrored)) > least])

    def result(self) -> Approximation:
        pieces = self.pieces
        noisy = self._noisy() & (2 * pieces.misfit > self.allowed.level)
        noise = 2 * pieces.scatter[noisy] * pieces.lengths[noisy]
        # An unannounced jump that falls on an edge is placed only to the last digit of the time.
        jumps = np.abs(pieces.values[1:, 0] - pieces.values[:-1, -1])
        slopes = np.ptp(pieces.values, axis=1) / pieces.lengths
        blur = np.spacing(np.abs(pieces.start[1:]))
        exact = np.isin(pieces.start[1:], self.given) | is_round(pieces.start[1:])
        jumps[exact | (jumps < 30 * blur * slopes[1:])] = 0
        # A polynomial passes through a few distinct times however f behaves between them.
        cramped = pieces.lengths < 64 * np.spacing(np.abs(pieces.start))
        misplaced = float(jumps @ blur + (slopes * pieces.lengths**2)[cramped].sum())
        if self.single:
            cause = "a drive's f computes in single precision"
            return Approximation(pieces.curve(), misplaced + float(noise.sum()), 0.0, cause)
        cause = "a drive's f is blurred by the rounding of its times or values"
        return Approximation(pieces.curve(), misplaced, math.hypot(*noise), cause)

    def _probes(self, offset: float) -> RealArray:
        offsets = np.arange(offset % self.spacing, self.span, self.spacing)
        times = self._off_the_breakpoints(self.given[0] + offsets)
        return np.array([times, self.sample(times)])

    def _off_the_breakpoints(self, times: RealArray) -> RealArray:
        blur = 4 * EPS * np.abs(times)
        before, after = np.searchsorted(
            self.given, [times - blur, np.nextafter(times + blur, np.inf)]
        )
        return np.asarray(times[before == after])

    def _compare_with_samples(self) -> None:
        pieces, (times, values) = self.pieces, self.unexplained
        home, deviation = pieces.home_of(times), np.abs(pieces.at(times) - values)
        deviation[times == pieces.start[home]] = 0  # f may jump there
        np.maximum.at(pieces.misfit, home, deviation)
        self.unexplained = self.unexplained[:, 2 * deviation > self.allowed.level]

    def _rounding(self, pieces: Pieces) -> RealArray:
        """How far f can be off on each piece, if it rounds both its time and its value."""
        # The median, since a jump is no slope.
        rises = np.abs(np.diff(pieces.values[:, ::2])) / np.diff(NODES[::2])
        slopes = np.median(rises, axis=1) / pieces.lengths
        size = self.sample.largest + np.maximum(-pieces.start, pieces.stop) * slopes
        return np.asarray((2 * _SINGLE_EPS if self.single else 32 * EPS) * size)

    def _noisy(self) -> NDArray[np.bool_]:
        """Where the misfit is small enough to be rounding, and halving does not lower it."""
        misfit, size = self.pieces.misfit, np.abs(self.pieces.series[:, 0])
        stalled = (misfit > self.earlier / 8) | (misfit <= 16 * EPS * size)
        small = np.minimum(self._rounding(self.pieces), 1e-3 * self.sample.largest)
        return np.asarray(stalled & (misfit <= small))

    def _split(self, failing: NDArray[np.intp]) -> None:
        parents = Pieces(*(field[failing] for field in self.pieces))
        jumps = jumps_in(parents.times, parents.values, parents.start, parents.stop, self.sample)
        middles = np.where(np.isnan(jumps), parents.start + parents.lengths / 2, jumps)
        starts, stops = np.c_[parents.start, middles].ravel(), np.c_[middles, parents.stop].ravel()
        halves = fit_pieces(self.sample, starts, stops, self.given)
        # What a parent has seen and its halves have not must not be forgotten.
        seen = np.array([parents.times.ravel(), parents.values.ravel()])
        lost = np.abs(halves.at(seen[0]) - seen[1]) > 2 * halves.misfit[halves.home_of(seen[0])]
        self.unexplained = np.hstack([self.unexplained, seen[:, lost]])

        origin = np.sort(np.append(np.arange(len(self.earlier)), failing))
        places = ((failing + np.arange(len(failing)))[:, None] + [0, 1]).ravel()
        self.pieces, self.earlier = Pieces(*(f[origin] for f in self.pieces)), self.earlier[origin]
        self.earlier[places] = np.repeat(parents.misfit, 2)
        for field, fresh in zip(self.pieces, halves, strict=True):
            field[places] = fresh

    def _forecast(self, failing: NDArray[np.intp]) -> float:
        """About how many pieces it will take, from zooming in on a few places."""
        chosen, depths = failing[:: len(failing) // 9], np.arange(1, 14)
        lengths = self.pieces.lengths[chosen]
        starts = np.repeat(self.pieces.start[chosen] + _ASLANT * lengths, len(depths))
        stops = np.maximum(
            starts + np.outer(lengths, 0.5**depths).ravel(), np.nextafter(starts, np.inf)
        )
        zoomed = fit_pieces(self.sample, starts, stops, self.given)
        enough = np.maximum(
            self.allowed.level + self.allowed.area / self.span, self._rounding(zoomed)
        )
        follows = (zoomed.misfit <= enough).reshape(len(chosen), -1)
        depth = np.where(follows.any(axis=1), depths[follows.argmax(axis=1)], depths[-1])
        return float(len(failing) * 2 ** np.median(depth))

    def _refuse(self, piece: int, misfit: float) -> NoReturn:
        share, time = misfit / self.sample.largest, self.pieces.start[piece]
        if share < 1e-5:
            cause = ", as in single precision" if share > 1e-9 else ""
            raise ValueError(
                f"a drive's f must be smooth to within tol, but near t = {time:.9g} it is rough at "
                f"{share:.0e} of its size{cause}; compute it more precisely, pass a spline, or "
                "raise tol"
            )
        raise ValueError(
            f"a drive's f must be smooth between its breakpoints, but near t = {time:.9g} no "
            "polynomials fit it well enough; list its kinks and jumps as breakpoints, pass a "
            "spline, or raise tol"
        )
