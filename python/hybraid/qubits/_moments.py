"""Operators as the expectations of all 2**m products of their m modes.

This is the general form of Wick's theorem, for the states and gates on three or more qubits that
are not Gaussian. Entry I of a set of moments is ``tr(rho g_i g_j ...)`` over the modes i < j < ...
whose bits are set in I, with mode 0 the most significant.
"""

import itertools

import numpy as np

from hybraid._checks import ComplexArray, RealArray
from hybraid.qubits._encoding import fock_indices, mode_action, require_logical_memory
from hybraid.qubits._rotations import neighbour_rotations, signed_svd


def moments(kets: ComplexArray, bra: ComplexArray, odd: bool) -> ComplexArray:
    """The moments (2**m, k) of ``|ket><bra|`` for each of k logical columns `kets`."""
    qubits = len(bra).bit_length() - 1
    pairs = qubits + 1
    require_logical_memory(pairs, axes=2, copies=5 * kets.shape[1])
    # Half of the modes act on the bra and half on the kets, so a matrix product does the rest.
    left = _products(bra[:, None], qubits, odd, range(pairs), leading=False)[..., 0]
    right = _products(kets, qubits, odd, range(2 * pairs - 1, pairs - 1, -1), leading=True)
    return np.tensordot(left.conj(), right, axes=(1, 1)).reshape(-1, kets.shape[1])


def _products(
    states: ComplexArray, qubits: int, odd: bool, modes: range, leading: bool
) -> ComplexArray:
    """Each subset of `modes` applied in turn; a later one takes the `leading` bit or the last."""
    fock = np.arange(2 ** (qubits + 1), dtype=np.int64)
    products = np.zeros((1, fock.size, states.shape[1]), complex)
    products[0, fock_indices(qubits, odd)] = states
    for mode in modes:
        images, factors = mode_action(mode, qubits + 1, fock)
        applied = (factors[:, None] * products)[:, images]
        both = np.stack([products, applied], axis=0 if leading else 1)
        products = both.reshape(-1, *products.shape[1:])
    return products


def evolve_moments(initial: ComplexArray, rotation: RealArray, bulk: RealArray) -> ComplexArray:
    """The moments (2**m, k) after the channel of one `rotation` and one `bulk` covariance."""
    evolved = initial.copy()
    modes = len(rotation)
    left, values, right = signed_svd(rotation)
    _rotate(evolved, right)
    for mode, value in enumerate(values):
        evolved.reshape(2**mode, 2, -1)[:, 1] *= value
    _rotate(evolved, left)

    # Wick's theorem: any two modes may instead be contracted through the bulk.
    signs = [np.ones(1)]
    for _ in range(modes - 2):
        signs.append(np.concatenate([signs[-1], -signs[-1]]))
    for i, j in itertools.combinations(range(modes), 2):
        if bulk[i, j] != 0:
            passed = signs[j - i - 1]
            split = evolved.reshape(2**i, 2, passed.size, 2, -1)
            split[:, 1, :, 1] += (-1j * bulk[i, j] * passed)[:, None] * split[:, 0, :, 0]
    return evolved


def _rotate(values: ComplexArray, rotation: RealArray) -> None:
    for mode, angle in zip(*neighbour_rotations(rotation), strict=True):
        split = values.reshape(2**mode, 4, -1)
        upper, lower = split[:, 2], split[:, 1]
        cosine, sine = np.cos(angle), np.sin(angle)
        split[:, 2], split[:, 1] = cosine * upper - sine * lower, sine * upper + cosine * lower


def bilinear_product(values: ComplexArray, modes: list[int]) -> float:
    """``<(i g_a g_b)(i g_c g_d)...>`` for `modes` (a, b, c, d, ...), from one set of moments."""
    count = len(values).bit_length() - 1
    swaps = sum(a > b for a, b in itertools.combinations(modes, 2))
    moment = values[sum(1 << (count - 1 - mode) for mode in modes), 0]
    return float((1j ** (len(modes) // 2) * (-1) ** swaps * moment).real)


def trace_product(first: ComplexArray, second: ComplexArray) -> float:
    """The real part of the sum of ``tr(first+ second)`` over the columns of two sets of moments."""
    return float(np.vdot(first, second).real / np.sqrt(len(first)))
