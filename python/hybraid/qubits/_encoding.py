"""The dense encoding of n qubits on 2n + 2 Majorana modes, in either parity sector."""

import itertools
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hybraid import _checks
from hybraid._checks import ComplexArray, RealArray
from hybraid._memory import require_memory

Indices = NDArray[np.int64]

# No machine holds a state of more qubits, and the sizes of larger ones overflow.
_MOST_QUBITS = 50
_PURE_WITHIN = 1e-13


def is_odd(parity: Any) -> bool:
    return _checks.choice("parity", parity, ("even", "odd")) == "odd"


def qubits_of_modes(modes: int) -> int:
    return modes // 2 - 1


def require_logical_memory(qubits: int, axes: int, copies: float = 1) -> None:
    """Raise unless `copies` complex arrays with `axes` axes of length 2**qubits fit."""
    require_memory(
        16 * copies * 2.0 ** (axes * min(qubits, _MOST_QUBITS)),
        f"the logical space of {qubits} qubits",
        "work with the rotation of the modes, whose size is polynomial",
    )


def fock_indices(qubits: int, odd: bool) -> Indices:
    """For each basis state, its pairs' occupations as bits, with pair 0 the most significant."""
    logical = np.arange(2**qubits, dtype=np.int64)
    return np.asarray((logical << 1) ^ logical ^ int(odd))


def occupations(qubits: int, parity: str = "even") -> Indices:
    """The occupation of each pair of modes in each logical basis state.

    ``|q0 q1 ...>`` has the occupations ``(q0, q0 xor q1, ..., q_n-1)``, with the last one flipped
    in the odd sector.

    Parameters
    ----------
    qubits : int
        The number n of qubits.
    parity : {"even", "odd"}

    Returns
    -------
    ndarray of 0 and 1, shape (2**n, n + 1)
        Row ``q`` is the basis state whose binary digits are ``q0 q1 ...``.

    Examples
    --------
    >>> occupations(2).tolist()
    [[0, 0, 0], [0, 1, 1], [1, 1, 0], [1, 0, 1]]
    """
    qubits = _checks.integer("qubits", qubits, least=0)
    require_logical_memory(qubits, axes=1, copies=qubits + 2)
    return (fock_indices(qubits, is_odd(parity))[:, None] >> np.arange(qubits, -1, -1)) & 1


def mode_action(mode: int, pairs: int, fock: Indices) -> tuple[Indices, ComplexArray]:
    """The images and factors in ``g_mode |fock> = factor |image>``."""
    bit = pairs - 1 - mode // 2
    string = np.zeros_like(fock)
    # Mode 2p + 1 is i(d+ - d), whose sign also depends on its own pair.
    for passed in range(bit + 1 - mode % 2, pairs):
        string ^= fock >> passed
    return fock ^ (1 << bit), (1 - 2 * (string & 1)) * (1j if mode % 2 else 1 + 0j)


def bilinear_action(i: int, j: int, qubits: int, odd: bool) -> tuple[Indices, ComplexArray]:
    """The images and factors in ``i g_i g_j |q> = factor |image>``, in the logical basis."""
    between, second = mode_action(j, qubits + 1, fock_indices(qubits, odd))
    _, first = mode_action(i, qubits + 1, between)
    low, high = sorted((i // 2, j // 2))
    flipped = (1 << (qubits - low)) - (1 << (qubits - high))
    return np.arange(2**qubits, dtype=np.int64) ^ flipped, 1j * first * second


def check_plane(i: Any, j: Any, modes: int) -> tuple[int, int]:
    i, j = _checks.integer("i", i), _checks.integer("j", j)
    if i == j or not (0 <= i < modes and 0 <= j < modes):
        raise ValueError(
            f"i and j must be two different modes from 0 to {modes - 1}, but are {i} and {j}"
        )
    return i, j


def bilinear(i: int, j: int, qubits: int = 1, parity: str = "even") -> ComplexArray:
    """The matrix of the operator ``i g_i g_j`` in the logical basis.

    A coupling ``E[i, j]`` adds ``E[i, j] / 2`` times this matrix to the logical Hamiltonian.

    Parameters
    ----------
    i, j : int
        Two different modes.
    qubits : int
        The number n of qubits, on 2n + 2 modes.
    parity : {"even", "odd"}

    Returns
    -------
    ndarray, shape (2**n, 2**n)

    Examples
    --------
    >>> np.allclose(bilinear(2, 1), [[0, 1], [1, 0]])
    True
    """
    qubits = _checks.integer("qubits", qubits, least=0)
    i, j = check_plane(i, j, 2 * qubits + 2)
    require_logical_memory(qubits, axes=2)
    images, factors = bilinear_action(i, j, qubits, is_odd(parity))
    matrix = np.zeros((images.size, images.size), complex)
    matrix[images, np.arange(images.size)] = factors
    return matrix


def pauli_modes(qubit: int) -> tuple[list[int], list[int], list[int]]:
    """X, Y and Z of a qubit, each as the modes (a, b, c, d, ...) in (i g_a g_b)(i g_c g_d)..."""
    earlier = [mode ^ 1 for mode in range(2 * qubit)]
    own = 2 * qubit
    return [own + 2, own + 1], [*earlier, own, own + 2], [*earlier, own + 1, own]


def logical_state(state: ArrayLike, qubits: int) -> ComplexArray:
    """A caller's amplitudes, checked and normalized."""
    amplitudes = _checks.numeric_array("state", state)
    if amplitudes.shape != (2**qubits,):
        raise ValueError(
            f"state must list the {2**qubits} amplitudes of {qubits} qubit(s), "
            f"but has shape {amplitudes.shape}"
        )
    largest = np.abs(amplitudes).max()
    if largest == 0:
        raise ValueError("state must have an amplitude that is not 0, but all of them are")
    scaled: ComplexArray = amplitudes.astype(complex) / largest
    return scaled / np.linalg.norm(scaled)


def ground_covariance(qubits: int, odd: bool) -> RealArray:
    """``<i g_i g_j>`` in logical ``|0...0>``, at no exponential cost."""
    signs = np.ones(qubits + 1)
    signs[-1] = -1 if odd else 1
    return np.kron(np.diag(signs), [[0.0, -1.0], [1.0, 0.0]]).astype(float)


def state_of_modes(state: ArrayLike | None, modes: int, odd: bool = False) -> ComplexArray | None:
    """A caller's state of a run's initial modes, where None stands for ``|0...0>``."""
    if state is not None and not modes:
        raise ValueError(
            "a run that starts without modes starts in the vacuum, but a state is given; "
            "leave it out"
        )
    if odd and not modes:
        raise ValueError(
            "a run that starts without modes starts in the vacuum, whose parity counts as "
            "'even', but parity is 'odd'; leave it out"
        )
    return None if state is None else logical_state(state, qubits_of_modes(modes))


def mode_covariance(state: ComplexArray | None, modes: int, odd: bool) -> RealArray:
    """``<i g_i g_j>`` in a normalized logical state, or in ``|0...0>`` for None."""
    if not modes:
        state_of_modes(state, modes, odd)
        return np.zeros((0, 0))
    qubits = qubits_of_modes(modes)
    if state is None:
        return ground_covariance(qubits, odd)
    upper = np.zeros((modes, modes))
    for i, j in itertools.combinations(range(modes), 2):
        images, factors = bilinear_action(i, j, qubits, odd)
        upper[i, j] = np.vdot(state[images], factors * state).real
    return upper - upper.T


def is_gaussian(covariance: RealArray) -> bool:
    """Whether the pure state that has this covariance is Gaussian."""
    return bool((1 - np.square(covariance).sum(axis=0) <= _PURE_WITHIN).all())
