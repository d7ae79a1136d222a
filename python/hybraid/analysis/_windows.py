"""The ranges of duration in which a fidelity stays above a threshold."""

import itertools
import math
from collections.abc import Callable

import numpy as np

from hybraid._checks import RealArray
from hybraid._memory import require_memory

_PER_OCTAVE = 24
_BYTES_PER_DURATION = 4000


def ranges_above(
    fidelity: Callable[[RealArray], RealArray],
    threshold: float,
    shortest: float,
    longest: float,
    frequency: float,
) -> RealArray:
    """(W, 2) ranges. The fidelity oscillates with the duration at `frequency` at most."""
    from scipy.interpolate import CubicSpline

    if shortest >= longest:
        return np.zeros((0, 2))
    # A spline with this spacing errs by far less than 1 - threshold, so it misses no range.
    angle = 0.3 * (1 - threshold) ** 0.25
    even = frequency * (longest - shortest) / angle
    require_memory(_BYTES_PER_DURATION * even, "searching these durations", "lower `longest`")
    bend = longest if frequency == 0 else angle / frequency * _PER_OCTAVE / math.log(2)
    bend = min(max(bend, shortest), longest)
    geometric = np.geomspace(
        shortest, bend, math.ceil(_PER_OCTAVE * math.log2(bend / shortest)) + 1
    )
    linear = np.linspace(bend, longest, math.ceil(even) + 4)
    durations = np.unique(np.concatenate([geometric, linear]))
    spline = CubicSpline(durations, fidelity(durations) - threshold)
    crossings = spline.roots(extrapolate=False)
    edges = np.unique([shortest, *crossings[np.isfinite(crossings)], longest])
    ranges: list[list[float]] = []
    for start, stop in itertools.pairwise(edges):
        if spline((start + stop) / 2) > 0:
            if ranges and ranges[-1][1] == start:
                start = ranges.pop()[0]
            ranges.append([start, stop])
    return np.reshape(ranges, (-1, 2))
