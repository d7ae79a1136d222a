"""The Bloch-Messiah decomposition of a Bogoliubov transformation."""

from typing import NamedTuple

import numpy as np
import scipy.linalg

from hybraid._checks import ComplexArray, RealArray
from hybraid.linalg._internal import youla

_ROUNDING = 1e-13  # a pair this close to empty or full counts as that


class BlochMessiah(NamedTuple):
    """``u = C u_bar D^+`` and ``v = conj(C) v_bar D^+``.

    The levels stand in the order empty, paired, full. With the orbitals
    ``b+_k = sum_a C[a, k] c+_a``, the state is, up to a phase, the product of
    ``cos(angle) + sin(angle) b+_k b+_k+1`` over the pairs and of ``b+_k`` over the full levels.

    Attributes
    ----------
    C, D : (N, N) complex array
        Unitary.
    u_bar : (N, N) array
        Diagonal: 1 on empty levels, ``cos(angle)`` on pairs, 0 on full levels.
    v_bar : (N, N) array
        Block diagonal: 0, ``sin(angle) [[0, 1], [-1, 0]]`` and 1.
    angles : (pairs,) array
        Ascending, between 0 and pi/2.
    empty, full : int
        The numbers of such levels.
    """

    C: ComplexArray
    u_bar: RealArray
    v_bar: RealArray
    D: ComplexArray
    angles: RealArray
    empty: int
    full: int


def decompose(u: ComplexArray, v: ComplexArray) -> BlochMessiah:
    """Singular vectors would mix up close levels, so they only sort levels into two groups.

    The emptier group is then paired off by the normal form of ``v / u``, and the fuller one by
    that of ``u / v``. Both ratios are antisymmetric and bounded.
    """
    left, sines, right = scipy.linalg.svd(v)
    bounded = np.clip(np.concatenate([[1], sines, [0]]), 0.5, 0.85)
    cut = int(np.argmax(-np.diff(bounded)))  # the widest gap among middling levels
    orbitals = left.conj()
    u_turned, v_turned = left.T @ u @ right.conj().T, np.diag(sines)
    tangents, emptier = _pair_off(v_turned[cut:, cut:], u_turned[cut:, cut:].conj())
    cotangents, fuller = _pair_off(-u_turned[:cut, :cut], v_turned[:cut, :cut])

    paired = 2 * len(tangents)
    ascending = np.arange(paired).reshape(-1, 2)[::-1].ravel()
    emptier = np.hstack([emptier[:, paired:], emptier[:, ascending]])
    C = np.hstack([orbitals[:, cut:] @ emptier, orbitals[:, :cut] @ fuller])
    angles = np.concatenate([np.arctan(tangents[::-1]), np.arctan2(1, cotangents)])
    empty, full = len(u) - cut - paired, cut - 2 * len(cotangents)
    u_bar = np.diag(np.concatenate([np.ones(empty), np.cos(angles).repeat(2), np.zeros(full)]))
    v_bar = np.diag(np.repeat([0.0, 1.0], [len(u) - full, full]))
    first = empty + 2 * np.arange(len(angles))
    v_bar[first, first + 1], v_bar[first + 1, first] = np.sin(angles), -np.sin(angles)
    D = u.conj().T @ C @ u_bar + v.conj().T @ C.conj() @ v_bar
    return BlochMessiah(C, u_bar, v_bar, D, angles, empty, full)


def _pair_off(
    numerator: RealArray | ComplexArray, denominator: RealArray | ComplexArray
) -> tuple[RealArray, ComplexArray]:
    """The nonzero values, and the basis, of the normal form of a ratio."""
    ratio = np.linalg.solve(denominator.T, numerator.T).T
    values, basis = youla((ratio - ratio.T) / 2)
    return values[values > _ROUNDING], basis
