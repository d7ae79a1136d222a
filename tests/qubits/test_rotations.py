import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import expm
from scipy.stats import special_ortho_group, unitary_group

from fock import without_common_phase
from hybraid import qubits
from hybraid.qubits._rotations import neighbour_rotations
from logical import bare_basis

SECTORS = ["even", "odd"]


@pytest.mark.parametrize("parity", SECTORS)
@pytest.mark.parametrize("count", [0, 1, 2, 3])
def test_couplings_give_the_same_gate_as_in_fock_space(rng, count, parity):
    fock, basis = bare_basis(count, parity)
    upper = np.triu(rng.normal(size=(2 * count + 2,) * 2), 1)
    couplings = upper - upper.T
    energy = sum(0.25j * e * fock.a[i] @ fock.a[j] for (i, j), e in np.ndenumerate(couplings))
    expected = basis.conj().T @ expm(-1j * energy.toarray()) @ basis
    found = qubits.logical_unitary(expm(couplings), parity)
    assert_allclose(without_common_phase(found, expected), expected, atol=1e-13)


@pytest.mark.parametrize("parity", SECTORS)
@pytest.mark.parametrize(("first", "name"), [(0, "S"), (1, "sqrt(X)")])
def test_ideal_exchanges_are_s_and_root_x(first, name, parity):
    exchange = qubits.plane_rotation(4, first, first + 1, np.pi / 2)
    assert_allclose(exchange[:, first], np.eye(4)[first + 1], atol=1e-15)
    found, expected = qubits.logical_unitary(exchange, parity), qubits.gate(name)
    assert_allclose(without_common_phase(found, expected), expected, atol=1e-15)


@pytest.mark.parametrize("parity", SECTORS)
@pytest.mark.parametrize("name", ["I", "X", "Z", "H", "T", "CZ", "CNOT", "CT", "SWAP", "iSWAP"])
def test_named_gates_come_back_as_they_are_written(name, parity):
    rotation = qubits.mode_rotation(qubits.gate(name), parity)
    assert_allclose(qubits.logical_unitary(rotation, parity), qubits.gate(name), atol=1e-14)


@pytest.mark.parametrize("parity", SECTORS)
@pytest.mark.parametrize("size", [2, 4])
def test_every_gate_on_up_to_two_qubits_is_a_rotation(rng, size, parity):
    for unitary in unitary_group.rvs(size, 10, random_state=rng):
        found = qubits.logical_unitary(qubits.mode_rotation(unitary, parity), parity)
        assert_allclose(without_common_phase(found, unitary), unitary, atol=1e-13)


@pytest.mark.parametrize("parity", SECTORS)
@pytest.mark.parametrize("modes", [6, 8, 12])
def test_a_gate_fixes_its_rotation_up_to_a_sign(rng, modes, parity):
    rotation = special_ortho_group.rvs(modes, random_state=rng)
    found = qubits.mode_rotation(qubits.logical_unitary(rotation, parity), parity)
    assert_allclose(found, np.sign(np.trace(rotation)) * rotation, atol=1e-13)


def test_quadratic_hamiltonians_are_not_universal_on_three_qubits():
    toffoli = np.eye(8)[[0, 1, 2, 3, 4, 5, 7, 6]]
    with pytest.raises(ValueError, match="not universal"):
        qubits.mode_rotation(toffoli)


def test_six_modes_need_fifteen_rotations_of_neighbours(rng):
    targets = np.array([*special_ortho_group.rvs(6, 3, random_state=rng), -np.eye(6)])
    first, angles = neighbour_rotations(targets)
    assert angles.shape == (4, 15)
    total = np.eye(6)
    for mode, angle in zip(first, angles.T, strict=True):
        total = qubits.plane_rotation(6, mode, mode + 1, angle) @ total
    assert_allclose(total, targets, atol=1e-14)


@pytest.mark.parametrize(
    ("matrix", "message"),
    [(np.diag([1, 1, 1, -1]), "determinant"), (0.9 * np.eye(4), "orthogonal"), (np.eye(3), "even")],
)
def test_only_proper_rotations_have_a_gate(matrix, message):
    with pytest.raises(ValueError, match=message):
        qubits.logical_unitary(matrix)
