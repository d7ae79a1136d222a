"""An estimate of the leakage at any duration, from the path alone.

A moving mode holds an amplitude X in the bulk, which follows it adiabatically. What leaks is the
part of dX/dt that oscillates with the bulk: ``|integral of exp(i integral of w) dX|^2``. X is a
vector, so what is shed at different places does not interfere. The bulk is a band and not one
level w, so the integral is taken twice: at the band's edge, and at the level that X has on average.
Both are averaged over nearby durations. Where they disagree, or the average hides deep
interference fringes, the estimate is in doubt.
"""

import math
from collections import Counter
from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from hybraid._checks import RealArray
from hybraid.analysis._survey import Survey

# These two were fitted to runs on random devices.
_INTO_BAND = 1.1  # what leaks lies a little above either level
_EDGE_SHARE = 0.25  # of the band's edge, in the geometric mean of the two integrals

_COHERENT_STAGES = 6  # phases are trusted over so many
_DOUBT = 8  # an estimate is in doubt if the worst case is this far above it
_DEEP_FRINGE = 100  # or if the integral falls this far below its average
_RESONANT_REPEATS = 4  # of a move; their fringes are too fine for the phases to show
_FRINGE_SAMPLES = 8  # between two stretches of the grid
_PER_OCTAVE = 12  # stretches at which the integral is taken
_SMOOTHING = 3  # how many of them, on either side, enter the average
_OCTAVES = 80  # beyond this the estimate no longer changes, or underflows
_BATCH = 2**16  # panels times modes times stretches, to stay in the cache


class LeakageEstimate:
    """A stretch is a duration over that of the survey."""

    def __init__(self, survey: Survey, moves: Sequence[str]) -> None:
        self._repeats = max(Counter(moves).values(), default=0) >= _RESONANT_REPEATS
        edge = np.where(np.isfinite(survey.gaps), survey.gaps - survey.tops, 0)[..., None]
        sizes = survey.responses
        moving = sizes > 1e-9 * sizes.max()
        mean = np.maximum(np.divide(survey.speeds, sizes, where=moving, out=0 * sizes), edge)
        self._half_phases = [  # (1 or modes, panels)
            _INTO_BAND * survey.halves * (np.array([1, 4, 1]) / 6 @ level).T
            for level in (edge, mean)
        ]
        start, middle, stop = np.ascontiguousarray(survey.sketches.transpose(1, 3, 0, 2))
        # A kink of H makes X jump; so do the start and the end of the run.
        jumps = start - np.hstack([np.zeros_like(stop[:, :1]), stop[:, :-1]])
        changes = [jumps, stop - start, 2 * (start + stop) - 4 * middle]
        self._changes = np.array(changes, np.float32)  # (3, modes, panels, rows)
        self._last = stop[:, -1:]
        self._cuts = np.union1d(survey.stages[::_COHERENT_STAGES], survey.stages[-1]).tolist()
        self._floor = survey.jump_loss
        self._known: dict[float, RealArray] = {}

    def __call__(self, stretches: RealArray) -> tuple[RealArray, RealArray]:
        """The estimate, and a cautious one that is larger where that is in doubt."""
        places = _PER_OCTAVE * np.log2(np.clip(stretches, 2.0**-_OCTAVES, 2.0**_OCTAVES))
        if places.size == 0:
            return np.zeros(places.shape), np.zeros(places.shape)
        below = np.unique(np.floor(places)).astype(int)
        grid = np.union1d(below, below + 1)
        logarithms = np.log(self._smoothed(grid) + 1e-300)
        weights = np.exp([np.interp(places, grid, own) for own in logarithms])
        likely, cautious = -np.expm1(-self._floor - np.where(weights > 1e-290, weights, 0))
        return likely, cautious

    def in_doubt(self, stretches: RealArray, least: float) -> NDArray[np.bool_]:
        """Whether the estimate may be off by a factor of 10, where it can be above `least`."""
        likely, cautious = self(stretches)
        oscillating = likely > 1.1 * self._floor
        doubt = (cautious > least) & ((cautious > likely) | (oscillating & self._repeats))
        open_ = (cautious > least) & ~doubt & oscillating
        centres = np.rint(_PER_OCTAVE * np.log2(np.maximum(stretches[open_], 2.0**-_OCTAVES)))
        offsets = np.linspace(-_SMOOTHING, _SMOOTHING, 2 * _SMOOTHING * _FRINGE_SAMPLES + 1)
        for index, centre in zip(np.flatnonzero(open_), centres, strict=True):
            weights = self._unsmoothed(centre + offsets)[:, 1]
            worst = weights[:, weights.mean(axis=0).argmax()]
            doubt[index] = worst.mean() > _DEEP_FRINGE * worst.min()
        return doubt

    def least_stretch(self, allowed: float) -> float:
        """From which on the cautious estimate stays below `allowed`."""
        room = -math.log1p(-allowed) - self._floor
        changes = np.linalg.norm(self._changes, axis=-1).sum(axis=(0, 2))
        bound = float((changes + np.linalg.norm(self._last[:, 0], axis=-1)).max())
        if room <= 0 or bound == 0:
            return math.inf if room <= 0 else 0.0
        top = math.ceil(_PER_OCTAVE * math.log2(2 * bound / math.sqrt(room)))
        sudden = math.floor(_PER_OCTAVE * math.log2(5e-3 / self._half_phases[0].sum()))
        # Far below the limit, whole octaves can be skipped.
        while top > sudden and self._smoothed(np.array([top - _PER_OCTAVE]))[1, 0] < 1e-3 * room:
            top -= _PER_OCTAVE
        for last in range(top, sudden, -_PER_OCTAVE):
            weights = self._smoothed(last - np.arange(_PER_OCTAVE + 1))[1]
            if steps := int(np.argmax(np.append(0, weights[1:]) > room)):
                under, over = weights[steps - 1 : steps + 1]
                share = math.log(over / room) / math.log(over / under)
                return float(2 ** ((last - steps + share) / _PER_OCTAVE))
        return 0.0

    def _smoothed(self, indices: np.ndarray) -> RealArray:
        """(2, indices): the likely and the cautious weight in the bulk, for the worst mode."""
        near = indices[:, None] + np.arange(-_SMOOTHING, _SMOOTHING + 1)
        averages = self._unsmoothed(near).mean(axis=1)
        edge, mean, in_phase = averages.max(axis=-1).T / 4 ** (indices / _PER_OCTAVE)
        likely = edge**_EDGE_SHARE * mean ** (1 - _EDGE_SHARE)
        # Groups of stages that repeat one another can add up in phase.
        worst = np.maximum(edge, in_phase)
        return np.array([likely, np.maximum(likely, worst / _DOUBT)])

    def _unsmoothed(self, indices: np.ndarray) -> RealArray:
        """(*indices, 3, modes): at the band's edge, at the mean level, and with groups in phase."""
        missing = [index for index in np.unique(indices).tolist() if index not in self._known]
        size = max(1, _BATCH // self._half_phases[1].size)
        for first in range(0, len(missing), size):
            batch = missing[first : first + size]
            stretches = 2 ** (np.array(batch) / _PER_OCTAVE)
            edge, mean = (self._weights(stretches, half) for half in self._half_phases)
            found = np.array([edge.sum(axis=0), mean.sum(axis=0), np.sqrt(mean).sum(axis=0) ** 2])
            self._known.update(zip(batch, found.transpose(2, 0, 1), strict=True))
        known = np.array([self._known[index] for index in indices.ravel().tolist()])
        return known.reshape(*indices.shape, *known.shape[1:])

    def _weights(self, stretches: RealArray, half_phases: RealArray) -> RealArray:
        """(groups of stages, modes, stretches): the squared integral over parabolas of X."""
        # Single precision is ample and several times quicker, once the whole turns are taken off.
        turns = (np.cumsum(half_phases, axis=1) - half_phases / 2)[:, None] / np.pi
        turns = stretches[:, None] * turns
        phase = (2 * np.pi * (turns - np.rint(turns))).astype(np.float32)
        half = np.clip(stretches[:, None] * half_phases[:, None], 1e-9, 1e9).astype(np.float32)
        cos, sin, half_cos, half_sin = np.cos(phase), np.sin(phase), np.cos(half), np.sin(half)
        even = half_sin / half
        odd = np.where(half < 0.1, half / 3 * (1 - half**2 / 10), (even - half_cos) / half)
        real = cos * half_cos + sin * half_sin, cos * even, -sin * odd
        imaginary = sin * half_cos - cos * half_sin, sin * even, cos * odd
        weights, handed_on = [], np.zeros(1, complex)
        for first, last in pairwise(self._cuts):
            total = handed_on
            for x, y, change in zip(real, imaginary, self._changes[:, :, first:last], strict=True):
                total = total + x[..., first:last] @ change + 1j * (y[..., first:last] @ change)
            width = half[..., last - 1, None].astype(float)
            end = np.exp(1j * (phase[..., last - 1, None] + width))
            if last == self._cuts[-1]:
                handed_on = end * self._last
            else:  # The cut must not act as a kink, so the slope there goes with the next group.
                slope = self._changes[1:, :, last - 1, None].sum(axis=0)
                handed_on = end * slope / (2j * (width + 0.25 / width))
            weights.append((np.abs(total - handed_on) ** 2).sum(axis=-1))
        return np.array(weights)
