"""The ground state's covariance, seen through a few vectors, at a cost linear in size."""

import math

import numpy as np

from hybraid import _checks, _memory, _threads
from hybraid._checks import RealArray
from hybraid.bdg._hamiltonian import Hamiltonian, terms_of


def bulk_covariance(
    H: Hamiltonian, time: float, vectors: RealArray, gap: float, tol: float
) -> RealArray:
    """``V^T G V`` to within `tol`, with ``G = -A / |A|``.

    The columns V have norms of at most 1, and no part in levels below `gap`.
    """
    size = float(np.sqrt(np.einsum("rk,rk->k", vectors, vectors).max(initial=0)))
    if size**2 <= tol or not math.isfinite(gap):
        return np.zeros((vectors.shape[1],) * 2)
    stencil = terms_of(H).assembly(time, time).stencil
    norm = stencil.norm_bound(time, time)
    weights = sign_series(min(gap / norm, 1.0), tol / (2 * size**2))
    negligible = tol / (2 * size)
    signed = stencil.chebyshev(time, norm, weights, vectors, negligible, _threads.thread_count())
    # The sign function is orthogonal, so a level below the gap or a failed series shows here.
    lost = np.abs(np.einsum("rk,rk->k", signed, signed) - np.einsum("rk,rk->k", vectors, vectors))
    if not lost.max() <= 3 * tol + 1e-15 * len(weights) * size**2:
        raise _checks.AccuracyError(
            f"the ground state must be found to {tol:.1e}, but is off by {lost.max():.1e} under a "
            f"gap of {gap / norm:.1e} times the norm of H; raise tol, or lower the largest energies"
        )
    product: RealArray = vectors.T @ signed
    return (product.T - product) / 2


def sign_series(gap: float, tol: float) -> RealArray:
    """Weights for `Stencil.chebyshev` that give A / |A|, on levels from `gap` to 1."""
    from scipy.special import erfcinv

    tol = max(tol, 1e-16)
    steepness = float(erfcinv(tol / 2)) / gap
    count = int(1.2 * steepness * math.sqrt(math.log(4 / tol))) + 20
    _memory.require_memory(
        100.0 * count,
        f"the ground state under a gap of {gap:.3g} times the norm of H",
        "check that the number of modes is right",
    )
    # erf(s x) = 2 s / sqrt(pi) * sum over n = 2k + 1 of (-1)^k (I_k + I_k+1) / n * T_n(x), with
    # I = ive(k, s^2 / 2). The terms of the recurrence bring the same signs, and a factor of 2.
    scaled = _scaled_bessel(np.arange(count + 1.0), steepness**2 / 2)
    odd = steepness / math.sqrt(math.pi) * (scaled[:-1] + scaled[1:]) / np.arange(1, 2 * count, 2)
    kept = max(1, int(np.count_nonzero(2 * np.cumsum(odd[::-1]) > tol / 2)))
    weights = np.zeros(2 * kept)
    weights[1::2] = odd[:kept]
    return weights


def _scaled_bessel(orders: RealArray, z: float) -> RealArray:
    """``exp(-z) I_k(z)``. SciPy's loses digits as z grows, and is NaN from 1e9 on."""
    from scipy.special import ive

    if z < 1e7:
        return np.asarray(ive(orders, z))
    # Debye's expansion, whose next term is below 0.1 / z^2.
    radius = np.hypot(orders, z)
    exponent = orders**2 / (radius + z) - orders * np.arcsinh(orders / z)
    correction = (3 - 5 * (orders / radius) ** 2) / (24 * radius)
    return np.asarray(np.exp(exponent) / np.sqrt(math.tau * radius) * (1 + correction))
