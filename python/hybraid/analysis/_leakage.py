"""An estimate of the leakage at any duration, from the path alone.

A moving mode holds an amplitude X in the bulk, which follows it adiabatically. What leaks is the
part of dX/dt that oscillates with the gap: ``|integral of exp(i integral of gap) dX|^2``. The bulk
is a band and not one level, so phases are trusted only within a stage, and the result is averaged
over nearby durations.
"""

import math

import numpy as np

from hybraid._checks import RealArray
from hybraid.analysis._survey import Survey

# What leaks lies a little above the edge of the band. Fitted to runs on random Kitaev devices.
_INTO_BAND = 1.1
_PER_OCTAVE = 12  # stretches at which the integral is taken
_SMOOTHING = 3  # how many of them, on either side, enter the average
_OCTAVES = 80  # beyond this the estimate no longer changes, or underflows


class LeakageEstimate:
    """A stretch is a duration over that of the survey."""

    def __init__(self, survey: Survey) -> None:
        gaps = np.where(np.isfinite(survey.gaps), _INTO_BAND * (survey.gaps - survey.tops), 0)
        start, middle, stop = survey.responses.transpose(1, 0, 2)
        self._half_phases = survey.halves * (gaps @ np.array([1, 4, 1])) / 6
        self._phases = 2 * np.cumsum(self._half_phases) - self._half_phases
        # A kink of H makes X jump; so do the start and the end of the run.
        self._jumps = start - np.vstack([np.zeros_like(stop[0]), stop[:-1]])
        self._rises, self._bends = stop - start, 2 * (start + stop) - 4 * middle
        self._last = stop[-1]
        self._first_panels = survey.stages
        self._floor = survey.jump_loss
        self._known: dict[int, float] = {}

    def __call__(self, stretches: RealArray) -> RealArray:
        places = _PER_OCTAVE * np.clip(np.log2(stretches), -_OCTAVES, _OCTAVES)
        if places.size == 0:
            return np.zeros(places.shape)
        below = np.unique(np.floor(places))
        grid = np.union1d(below, below + 1)
        logarithms = np.log([self._smoothed(int(index)) + 1e-300 for index in grid])
        weights = np.exp(np.interp(places, grid, logarithms))
        return np.asarray(-np.expm1(-self._floor - np.where(weights > 1e-290, weights, 0)))

    def least_stretch(self, allowed: float) -> float:
        """From which on the estimate stays below `allowed`."""
        room = -math.log1p(-allowed) - self._floor
        changes = np.abs([self._jumps, self._rises, self._bends]).sum(axis=(0, 1))
        bound = float((changes + np.abs(self._last)).max())
        if room <= 0 or bound == 0:
            return math.inf if room <= 0 else 0.0
        top = math.ceil(_PER_OCTAVE * math.log2(bound / math.sqrt(room)))
        sudden = math.floor(_PER_OCTAVE * math.log2(1e-2 / self._phases[-1]))
        # Far below the limit, whole octaves can be skipped.
        while top > sudden and self._smoothed(top - _PER_OCTAVE) < 1e-3 * room:
            top -= _PER_OCTAVE
        for index in range(top - 1, sudden, -1):
            if (over := self._smoothed(index)) > room:
                share = math.log(over / room) / math.log(over / self._smoothed(index + 1))
                return float(2 ** ((index + share) / _PER_OCTAVE))
        return 0.0

    def _smoothed(self, index: int) -> float:
        near = range(index - _SMOOTHING, index + _SMOOTHING + 1)
        for other in near:
            if other not in self._known:
                self._known[other] = self._weights(2 ** (other / _PER_OCTAVE)).sum(axis=0).max()
        return float(
            sum(map(self._known.__getitem__, near)) / len(near) / 4 ** (index / _PER_OCTAVE)
        )

    def _weights(self, stretch: float) -> RealArray:
        """(stages, modes): the squared integral, with X a parabola on each panel."""
        half = stretch * self._half_phases
        even = np.sinc(half / np.pi)
        odd = np.where(half < 1e-3, half / 3, (even - np.cos(half)) / np.maximum(half, 1e-3))
        parts = (
            np.exp(-1j * half)[:, None] * self._jumps
            + even[:, None] * self._rises
            + 1j * odd[:, None] * self._bends
        )
        parts[-1] -= np.exp(1j * half[-1]) * self._last
        parts *= np.exp(1j * stretch * self._phases)[:, None]
        first, last = self._first_panels[:-1], self._first_panels[1:]
        sums = np.zeros((len(first), parts.shape[1]), complex)
        sums[last > first] = np.add.reduceat(parts, first[last > first])
        return np.abs(sums) ** 2
