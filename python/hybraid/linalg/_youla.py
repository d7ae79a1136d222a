"""The normal form of an antisymmetric matrix under unitary congruence."""

from typing import Any

import numpy as np
import scipy.linalg
from numpy.typing import NDArray

from hybraid._checks import ComplexArray, RealArray


def youla(a: NDArray[Any]) -> tuple[RealArray, NDArray[Any]]:
    """Descending values s >= 0 and a unitary q, real if `a` is, with ``a = q b q^T``.

    b has the blocks ``[[0, s], [-s, 0]]`` on its diagonal, and a last zero if the size is odd. No
    step divides by a value or a difference of two, so zero and repeated values do no harm.
    """
    if len(a) < 2:
        return np.zeros(0), np.eye(len(a), dtype=a.dtype)
    if np.iscomplexobj(a):
        tridiagonal, basis = _tridiagonalize(a)
    else:
        tridiagonal, basis = scipy.linalg.hessenberg(a, calc_q=True)
    # What is left couples even rows to odd ones alone.
    block = np.zeros(((len(a) + 1) // 2, len(a) // 2), a.dtype)
    below = np.diag(tridiagonal, -1).copy()
    del tridiagonal
    np.fill_diagonal(block, -below[0::2])
    np.fill_diagonal(block[1:], below[1::2])
    try:
        left, values, right = scipy.linalg.svd(block)
    except np.linalg.LinAlgError:  # the quicker driver fails to converge now and then
        left, values, right = scipy.linalg.svd(block, lapack_driver="gesvd")
    q = np.empty(a.shape, a.dtype)
    q[:, 0::2] = np.ascontiguousarray(basis[:, 0::2]) @ left
    q[:, 1::2] = np.ascontiguousarray(basis[:, 1::2]) @ right.T
    return values, q


def _tridiagonalize(a: ComplexArray) -> tuple[ComplexArray, ComplexArray]:
    """``a = basis t basis^T`` by reflections. LAPACK has this for similarities only."""
    t, basis = a.copy(), np.eye(len(a), dtype=complex)
    for k in range(1, len(a) - 1):
        t[k, k - 1], tail, factor = scipy.linalg.lapack.zlarfg(
            len(a) - k, t[k, k - 1], t[k + 1 :, k - 1]
        )
        normal = np.append(1, tail)
        image = np.conj(factor) * (t[k:, k:] @ normal.conj())
        t[k:, k:] += np.stack([normal, -image], 1) @ np.stack([image, normal])
        basis[:, k:] -= np.outer(basis[:, k:] @ normal, factor * normal.conj())
    return t, basis
