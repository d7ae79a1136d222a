"""The unitary change between Nambu and Majorana amplitudes, along the second-last axis."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from hybraid._checks import ComplexArray

_HALF_ROOT = np.sqrt(0.5)


def nambu_to_majorana(vectors: NDArray[Any]) -> ComplexArray:
    """Columns (u, v) as ``m_2j = (u_j + v_j) / sqrt 2`` and ``m_2j+1 = -i (u_j - v_j) / sqrt 2``."""
    u, v = np.split(vectors, 2, axis=-2)
    result = np.empty(vectors.shape, np.complex128)
    np.multiply(u + v, _HALF_ROOT, out=result[..., 0::2, :])
    np.multiply(u - v, -1j * _HALF_ROOT, out=result[..., 1::2, :])
    return result


def majorana_to_nambu(vectors: NDArray[Any]) -> ComplexArray:
    """The inverse of `nambu_to_majorana`."""
    even, odd = _HALF_ROOT * vectors[..., 0::2, :], (1j * _HALF_ROOT) * vectors[..., 1::2, :]
    result = np.empty(vectors.shape, np.complex128)
    u, v = np.split(result, 2, axis=-2)
    np.add(even, odd, out=u)
    np.subtract(even, odd, out=v)
    return result
