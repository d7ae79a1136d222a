"""Polynomials that are fitted to a function, each between two times of its own."""

import functools
import math
from typing import NamedTuple

import numpy as np
from numpy.polynomial import Chebyshev, chebyshev
from numpy.typing import NDArray

from hybraid._checks import RealArray
from hybraid.bdg._table import Curves, to_powers
from hybraid.bdg.drives._sampling import Sampler

EPS = float(np.finfo(float).eps)

_DEGREE = 7
NODES = (1 - np.cos(np.linspace(0, np.pi, 2 * _DEGREE + 3))) / 2


class Pieces(NamedTuple):
    """Each field has one row for each piece."""

    start: RealArray
    stop: RealArray
    times: RealArray  # at which f was sampled
    values: RealArray
    series: RealArray  # of Chebyshev polynomials
    misfit: RealArray  # the largest that is known
    scatter: RealArray  # the root mean square misfit of the samples

    @property
    def lengths(self) -> RealArray:
        return self.stop - self.start

    def home_of(self, times: RealArray) -> NDArray[np.intp]:
        """For pieces that follow one another."""
        return np.searchsorted(self.start[1:], times, side="right")

    def at(self, times: RealArray) -> RealArray:
        home = self.home_of(times)
        places = 2 * (times - self.start[home]) / self.lengths[home] - 1
        return np.asarray(chebyshev.chebval(places, self.series.T[:, home], tensor=False))

    def curve(self) -> Curves:
        lengths = self.lengths
        if not 1e-40 < lengths.min() <= lengths.max() < 1e40:
            raise ValueError(
                f"a drive's f must change on times between 1e-40 and 1e40, but does on times from "
                f"{lengths.min():g} to {lengths.max():g}; choose another unit of time"
            )
        powers = self.series @ to_powers(Chebyshev, _DEGREE) / np.vander(lengths, _DEGREE + 1, True)
        return Curves.single(self.start, powers)


@functools.cache
def _to_series() -> RealArray:
    return np.linalg.pinv(chebyshev.chebvander(2 * NODES - 1, _DEGREE)).T


def fit_pieces(sample: Sampler, start: RealArray, stop: RealArray, given: RealArray) -> Pieces:
    """`given` lists the breakpoints, which may be off by a rounding of the user's own."""
    lengths = stop - start
    # f may jump on an edge, so take its limits from inside.
    wide = np.minimum(4 * EPS * np.maximum(np.maximum(-start, stop), lengths), lengths / 2)
    first = np.where(_among(start, given), start + wide, np.nextafter(start, stop))
    last = np.where(_among(stop, given), stop - wide, np.nextafter(stop, start))
    times = np.clip(start[:, None] + lengths[:, None] * NODES, first[:, None], last[:, None])
    values = sample(times)
    # Far from time 0 the nodes are rounded off their places, so fit where they really are.
    places = 2 * (times - start[:, None]) / lengths[:, None] - 1
    series = np.zeros((len(start), _DEGREE + 1))
    series[:, 0] = values[:, _DEGREE]
    residual = values - series[:, :1]
    contraction = np.clip(_DEGREE**2 * np.abs(places + 1 - 2 * NODES).max(), 1e-9, 0.03)
    for _ in range(math.ceil(math.log(EPS, contraction))):
        series += residual @ _to_series()
        series[:, 1:][np.abs(series[:, 1:]) <= 4 * EPS * np.abs(values).max(axis=1)[:, None]] = 0
        residual = values - chebyshev.chebval(places.T, series.T, tensor=False).T
    misfit = np.abs(residual).max(axis=1)
    scatter = misfit * np.sqrt(np.mean((residual / np.maximum(misfit, 1e-300)[:, None]) ** 2, 1))
    return Pieces(start, stop, times, values, series, misfit, scatter)


def _among(times: RealArray, ascending: RealArray) -> NDArray[np.bool_]:
    return np.asarray(ascending[np.searchsorted(ascending[:-1], times)] == times)
