"""The unitary change between Nambu and Majorana amplitudes, along the second-last axis."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from hybraid._checks import ComplexArray, RealArray

_HALF_ROOT = np.sqrt(0.5)


def nambu_to_majorana(vectors: NDArray[Any], scales: float | RealArray = 1.0) -> ComplexArray:
    """Columns (u, v), times their scales, as ``m_2j, m_2j+1 = (u + v, -i (u - v))_j / sqrt 2``."""
    u, v = np.split(vectors * (_HALF_ROOT * scales), 2, axis=-2)
    result = np.empty(vectors.shape, np.result_type(u, 1j))
    np.add(u, v, out=result[..., 0::2, :])
    np.multiply(u - v, -1j, out=result[..., 1::2, :])
    return result


def majorana_to_nambu(
    vectors: NDArray[Any], scales: float | RealArray = 1.0, out: ComplexArray | None = None
) -> ComplexArray:
    """The inverse of `nambu_to_majorana`, but that the scales multiply here too."""
    even = (_HALF_ROOT * scales) * vectors[..., 0::2, :]
    odd = (1j * _HALF_ROOT * scales) * vectors[..., 1::2, :]
    result = np.empty(vectors.shape, np.complex128) if out is None else out
    u, v = np.split(result, 2, axis=-2)
    np.add(even, odd, out=u)
    np.subtract(even, odd, out=v)
    return result
