"""Sums of spectral lines, and their slopes, at many times."""

import math
from typing import Any

import numpy as np
import scipy.sparse

from hybraid._checks import ComplexArray, RealArray

_LEAST_TRANSFORM = 64  # times; for fewer, a matrix product is quicker
_LONGEST_TRANSFORM = 2**15
_REACH = 14  # grid points on either side of a line; the sums are then good to 1e-12


def at_times(amplitudes: ComplexArray, rates: RealArray, times: RealArray) -> RealArray:
    """Shape (2, signals, times): ``Re sum_l amplitudes[:, l] exp(i rates[l] t)``, and its slope."""
    both = np.conj([amplitudes, 1j * rates * amplitudes]).view(np.float64)
    return np.asarray(both @ np.exp(1j * np.outer(times, rates)).view(np.float64).T)


def at_even_times(amplitudes: ComplexArray, rates: RealArray, times: RealArray) -> RealArray:
    """`at_times`, for evenly spaced times with four or more in the shortest period.

    Each line is spread over a grid of frequencies as a Gaussian. That multiplies its signal by a
    Gaussian in time, which is divided out after a fast Fourier transform.
    """
    if len(times) < _LEAST_TRANSFORM:
        return at_times(amplitudes, rates, times)
    step = (times[-1] - times[0]) / (len(times) - 1)
    length = math.ceil(len(times) / math.ceil(len(times) / _LONGEST_TRANSFORM))
    size = min(odd << math.ceil(math.log2(2 * length / odd)) for odd in (1, 3, 5))
    places = rates * (step * size / math.tau)
    bins = np.floor(places).astype(int)[:, None] + np.arange(1 - _REACH, 1 + _REACH)
    sharpness = 0.75 * math.pi / _REACH
    weights = np.exp(-sharpness * (bins - places[:, None]) ** 2)
    starts = np.arange(0, bins.size + 1, 2 * _REACH)
    spread: Any = scipy.sparse.csc_matrix((weights.ravel(), bins.ravel() + _REACH, starts))
    offsets = np.arange(length) - length // 2
    gains = np.exp((math.pi * offsets / size) ** 2 / sharpness)
    gains *= size / 2 * math.sqrt(sharpness / math.pi)

    result = np.empty((2, len(amplitudes), len(times)))
    for first in range(0, len(times), length):
        centred = amplitudes * np.exp(1j * rates * (times[0] + step * (first + length // 2)))
        for out, lines in zip(result, (centred, 1j * rates * centred), strict=True):
            grid = (spread @ np.ascontiguousarray(lines.T).view(np.float64)).view(np.complex128).T
            grid[:, _REACH : 2 * _REACH + 1] += grid[:, _REACH::-1].conj()
            signals = np.fft.irfft(grid[:, _REACH:], size)
            own = out[:, first : first + length]
            own[...] = (signals[:, offsets] * gains)[:, : own.shape[1]]
    return result
