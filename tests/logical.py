"""The logical basis and reduced states of Majorana modes, by brute force in Fock space."""

import itertools

import numpy as np

from fock import Fock, product

PAULIS = np.array([[[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])


def filled_pairs(qubits, parity):
    """For each logical basis state, the pairs that it fills."""
    for bits in itertools.product((0, 1), repeat=qubits):
        occupations = np.array((*bits, parity == "odd")) ^ np.array((0, *bits))
        yield np.flatnonzero(occupations)


def logical_basis(creators, vacuum, parity):
    """The basis states as columns, from the creators of the pairs and their vacuum."""
    fillings = filled_pairs(len(creators) - 1, parity)
    return np.transpose([product([creators[p] for p in pairs], vacuum) for pairs in fillings])


def bare_basis(qubits, parity):
    """A Fock space whose own Majorana operators are the modes, and its logical basis."""
    fock = Fock(qubits + 1)
    return fock, logical_basis(fock.c_dagger, fock.vacuum(), parity)


def pair_creators(fock, frame):
    return [fock.pair_creator(*pair) for pair in frame.T.reshape(-1, 2, len(frame))]


def reduced_states(fock, frame, states):
    """For columns a and b of `states`, |a><b| with all but the modes of `frame` traced out.

    The result [a, b] is a matrix on the Fock space of the pairs. The states share one parity.
    """
    small = Fock(frame.shape[1] // 2)
    applied, operators = [states], [np.eye(small.size)]
    for vector, twin in zip(frame.T, small.a, strict=True):
        mode = fock.mode(vector)
        applied += [mode @ columns for columns in applied]
        operators += [twin @ operator for operator in operators]
    moments = np.einsum("rb,kra->abk", states.conj(), applied)
    return np.einsum("abk,kji->abij", moments, np.conj(operators)) / small.size


def average_fidelity(reduced, wanted):
    """The Haar average of <psi| U+ rho(psi) U |psi>, where `wanted` holds U |a> as columns."""
    size = wanted.shape[1]
    elements = np.einsum("ic,abij,jd->abcd", wanted.conj(), reduced, wanted)
    return (np.einsum("abab", elements) + np.einsum("aacc", elements)).real / (size * (size + 1))


def pauli_on(qubit, qubits):
    """X, Y and Z of one qubit among several."""
    before, after = np.eye(2**qubit), np.eye(2 ** (qubits - qubit - 1))
    return np.array([np.kron(np.kron(before, pauli), after) for pauli in PAULIS])


def random_state(rng, size):
    state = [1, 1j] @ rng.normal(size=(2, size))
    return state / np.linalg.norm(state)
