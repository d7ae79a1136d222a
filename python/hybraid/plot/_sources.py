"""Turning what a caller hands over into forecasts and outcomes."""

import math
import reprlib
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hybraid import _checks
from hybraid._checks import RealArray
from hybraid.analysis import Forecast, Outcome, predict
from hybraid.protocols import Protocol

_POINTS_PER_TURN, _FEWEST_POINTS, _MOST_POINTS = 100, 300, 5000


def forecast_of(source: Any, name: str = "source") -> Forecast:
    if isinstance(source, Forecast):
        return source
    if isinstance(source, Protocol):
        return predict(source)
    raise TypeError(f"{name} must be a Protocol or a Forecast, but is {reprlib.repr(source)}")


def require_something(line: Any, dots: Any) -> None:
    if line is None and dots is None:
        raise ValueError("there is nothing to draw: give line, dots or both")


def line_durations(forecast: Forecast, dots: Any, durations: ArrayLike | None) -> RealArray:
    """Those asked for; else enough to resolve every oscillation over the range of the dots."""
    if durations is not None:
        chosen = _checks.real_array("durations", durations)
        if chosen.ndim != 1 or len(chosen) < 2:
            raise ValueError(f"durations must list two or more, but has the shape {chosen.shape}")
        return np.sort(chosen)
    own = forecast.protocol.duration
    marked = dots.duration.ravel() if isinstance(dots, Outcome) and dots.duration.size else [own]
    low, high = min(marked), max(marked)
    if low == high:
        low, high = low / 2, 2 * high
    rate = np.abs(forecast.energies).sum(axis=1) / forecast.protocol.units.hbar
    angle = np.dot(rate[1:] + rate[:-1], np.diff(forecast.times)) / 2 * (high - low) / (own or 1)
    count = np.clip(_POINTS_PER_TURN * angle / math.tau, _FEWEST_POINTS, _MOST_POINTS)
    return np.linspace(low, high, int(count))
