"""Changes between quasiparticles and the Majorana modes that they are made of."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hybraid import _checks
from hybraid._checks import ComplexArray, RealArray
from hybraid.bdg._internal import majorana_to_nambu as _to_nambu
from hybraid.bdg._internal import nambu_to_majorana as _to_majorana


def _columns(name: str, array: NDArray[Any]) -> NDArray[Any]:
    if array.ndim == 0 or array.shape[-min(array.ndim, 2)] % 2:
        raise ValueError(
            f"{name} must be one vector (2N,) or columns (..., 2N, k) of even length, "
            f"but has shape {array.shape}"
        )
    return array[:, None] if array.ndim == 1 else array


def nambu_to_majorana(vectors: ArrayLike) -> ComplexArray:
    """Nambu vectors ``(u, v)`` in the basis of the sites' Majorana operators.

    With ``a_2j = c_j + c+_j`` and ``a_2j+1 = -i (c_j - c+_j)``, this is the unitary map
    ``m_2j = (u_j + v_j) / sqrt(2)``, ``m_2j+1 = -i (u_j - v_j) / sqrt(2)``. A Majorana mode
    (``v = conj(u)``) comes out real.

    Parameters
    ----------
    vectors : array_like, shape (2N,) or (..., 2N, k)

    Returns
    -------
    ndarray of complex, of the same shape

    Examples
    --------
    >>> np.allclose(nambu_to_majorana([1j, -1j]), [0, np.sqrt(2)])
    True
    """
    array = _checks.numeric_array("vectors", vectors)
    return _to_majorana(_columns("vectors", array)).reshape(array.shape)


def majorana_to_nambu(vectors: ArrayLike) -> ComplexArray:
    """The inverse of `nambu_to_majorana`; it turns modes into columns that `evolve` takes.

    Parameters
    ----------
    vectors : array_like, shape (2N,) or (..., 2N, k)

    Returns
    -------
    ndarray of complex, of the same shape

    Examples
    --------
    >>> np.allclose(majorana_to_nambu([0, np.sqrt(2)]), [1j, -1j])
    True
    """
    array = _checks.numeric_array("vectors", vectors)
    return _to_nambu(_columns("vectors", array)).reshape(array.shape)


def quasiparticles_to_modes(vectors: ArrayLike) -> RealArray:
    """The two Majorana modes of each quasiparticle, ``d+_p = (g_2p - i g_2p+1) / 2``.

    The modes depend on the phase of each vector, and are not localized in general.

    Parameters
    ----------
    vectors : array_like, shape (2N,) or (..., 2N, k)
        Nambu columns ``(u, v)`` of ``d+ = sum_a u_a c+_a + v_a c_a``, as from `lowest_modes`.

    Returns
    -------
    ndarray of float, shape (..., 2N, 2k)
        The modes ``g = sum_r column[r] a_r``.

    Examples
    --------
    >>> np.allclose(quasiparticles_to_modes([1, 0]), np.eye(2))
    True
    """
    columns = _columns("vectors", _checks.numeric_array("vectors", vectors))
    amplitudes = np.sqrt(2) * _to_majorana(columns)
    paired = np.stack([amplitudes.real, -amplitudes.imag], axis=-1)
    return paired.reshape(*columns.shape[:-1], 2 * columns.shape[-1])


def modes_to_quasiparticles(modes: ArrayLike) -> ComplexArray:
    """The quasiparticle of each pair of modes: the inverse of `quasiparticles_to_modes`.

    Parameters
    ----------
    modes : array_like of float, shape (..., 2N, 2k)

    Returns
    -------
    ndarray of complex, shape (..., 2N, k)

    Examples
    --------
    >>> np.allclose(modes_to_quasiparticles(np.eye(2)), [[1], [0]])
    True
    """
    columns = _columns("modes", _checks.real_array("modes", modes))
    if columns.shape[-1] % 2:
        raise ValueError(f"modes must come in pairs of columns, but there are {columns.shape[-1]}")
    return _to_nambu((columns[..., ::2] - 1j * columns[..., 1::2]) / np.sqrt(2))
