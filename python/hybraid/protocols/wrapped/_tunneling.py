"""The signs of couplings between localized modes, also far below rounding."""

from typing import Any

import numpy as np
import scipy.sparse

from hybraid._checks import RealArray

_JITTER = 8 * np.finfo(float).eps
_SETTLED = 0.05  # the relative change of a coupling under that jitter


def tunneling_signs(generator: Any, modes: RealArray) -> RealArray:
    """The sign of each ``modes[:, k] @ generator @ modes[:, k + 1]``, or 0 if it has none.

    Eliminating all rows but the modes' peaks leaves the couplings, divided by the peaks. They
    come as products along the way from mode to mode, so they keep their digits however small.
    """
    peaks = np.abs(modes).argmax(axis=0)
    unknown = np.zeros(len(peaks) - 1)
    if len(np.unique(peaks)) < len(peaks) or len(peaks) == len(modes):
        return unknown
    upper = scipy.sparse.triu(generator, format="csr")
    jittered = upper.copy()
    jittered.data *= 1 + _JITTER * np.random.default_rng(0).uniform(-1, 1, upper.nnz)
    try:
        found, again = (_between_neighbours(half - half.T, peaks) for half in (upper, jittered))
    except RuntimeError:  # singular, because overlapping modes have no peaks of their own
        return unknown
    heights = np.sign(modes[peaks, np.arange(len(peaks))])
    settled = np.abs(found - again) < _SETTLED * np.abs(found)
    return np.asarray(np.where(settled, np.sign(found) * heights[:-1] * heights[1:], 0.0))


def _between_neighbours(generator: Any, peaks: Any) -> RealArray:
    from scipy.sparse.linalg import splu

    rest = np.delete(np.arange(generator.shape[0]), peaks)
    rows = generator[rest]
    links = rows[:, peaks].toarray()
    # Wide panels would cost a kilobyte a site, and gain nothing on a wire.
    response = splu(rows[:, rest].tocsc(), relax=1, panel_size=1).solve(links)
    return np.diagonal(generator[peaks][:, peaks].toarray() + links.T @ response, 1)
