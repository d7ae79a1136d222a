"""Rotations with right, straight and tiny angles, where branches and signs are decided."""

import functools

import numpy as np
import pytest
from numpy.testing import assert_allclose

import hybraid as hb
import logical
from families import cases
from fock import without_common_phase
from hybraid.qubits import logical_unitary, mode_rotation, plane_rotation

bare_basis = functools.cache(logical.bare_basis)


def special_rotation(rng, qubits, parity):
    """A rotation, and its gate from Fock space."""
    space, basis = bare_basis(qubits, parity)
    rotation, states = np.eye(2 * qubits + 2), basis
    for _ in range(rng.integers(8)):
        i, j = rng.permutation(len(rotation))[:2]
        angle = np.pi / 4 * rng.choice([0, 1, 2, 2, -2, 4, 4]) + rng.choice([0, 0, 1e-15, 1e-8])
        rotation = plane_rotation(len(rotation), i, j, angle) @ rotation
        states = np.cos(angle / 2) * states + np.sin(angle / 2) * space.a[j] @ space.a[i] @ states
    return rotation, basis.conj().T @ states


@pytest.mark.parametrize("parity", ["even", "odd"])
@pytest.mark.parametrize("qubits", [1, 2, 3])
def test_special_rotations_have_the_gates_and_fidelities_of_fock_space(qubits, parity):
    for rng in cases(3):
        rotation, unitary = special_rotation(rng, qubits, parity)
        for turned in rotation, mode_rotation(unitary, parity):
            found = without_common_phase(logical_unitary(turned, parity), unitary)
            assert_allclose(found, unitary, 0, 1e-12)
        run, size = hb.Outcome(rotation, np.array(1.0)), len(unitary)
        basis_state = np.eye(size)[rng.integers(size)]
        for target in unitary, special_rotation(rng, qubits, parity)[1]:
            expected = (abs(np.vdot(target, unitary)) ** 2 + size) / (size * (size + 1))
            assert run.fidelity(target, parity=parity) == pytest.approx(expected, abs=1e-11)
            for state in basis_state, np.full(size, size**-0.5):
                expected = abs(np.vdot(target @ state, unitary @ state)) ** 2
                assert run.fidelity(target, state, parity) == pytest.approx(expected, abs=1e-11)
