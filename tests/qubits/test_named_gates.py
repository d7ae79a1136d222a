import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import expm

from hybraid.qubits import gate
from logical import PAULIS

X, Y, Z = PAULIS
ONE = np.eye(2)


@pytest.mark.parametrize(
    ("name", "matrix"),
    [
        ("y", Y),
        ("H", (X + Z) / np.sqrt(2)),
        ("S", np.diag([1, 1j])),
        ("T", np.diag([1, np.exp(0.25j * np.pi)])),
        ("T^-1", np.diag([1, np.exp(-0.25j * np.pi)])),
        ("sdg", np.diag([1, -1j])),
        ("sqrt(X)", np.array([[1 + 1j, 1 - 1j], [1 - 1j, 1 + 1j]]) / 2),
        ("Rx(0.3)", expm(-0.15j * X)),
        ("R_y(-3*pi/8)", expm(3j * np.pi / 16 * Y)),
        ("rz(1e-1)", expm(-0.05j * Z)),
        ("CT", np.diag([1, 1, 1, np.exp(0.25j * np.pi)])),
        ("CP(pi)", np.diag([1, 1, 1, -1])),
        ("CNOT", np.eye(4)[[0, 1, 3, 2]]),
        ("CNOT[1, 0]", np.eye(4)[[0, 3, 2, 1]]),
        ("CNOT[2, 0]", np.eye(8)[[0, 5, 2, 7, 4, 1, 6, 3]]),
        ("Y[1]", np.kron(ONE, Y)),
    ],
)
def test_names_mean_the_standard_matrices(name, matrix):
    assert_allclose(gate(name), matrix, atol=1e-15)


def test_a_matrix_typed_with_six_digits_becomes_unitary():
    found = gate(0.707107 * (X + Z))
    assert_allclose(found, gate("H"), atol=1e-15)


def test_changing_a_returned_matrix_leaves_the_gate_alone():
    gate("X")[:] = 0
    assert_allclose(gate("X"), X)


@pytest.mark.parametrize(
    ("target", "qubits", "message"),
    [
        ("cnto", None, "did you mean 'CNOT'"),
        ("Rz", None, "needs an angle"),
        ("Rz(1/0)", None, "needs an angle"),
        ("X(1)", None, "takes no angle"),
        ("X", 2, r"as in 'X\[0\]'"),
        ("CZ", 1, "needs 6 modes"),
        ("CZ[1, 1]", 2, "different qubit"),
        ("X[999999]", None, "memory"),
        (np.eye(3), None, "size 2, 4, 8"),
        (np.eye(4), 1, "must act on 1 qubit"),
        (X + Z, None, "must be unitary"),
        ([[np.nan, 0], [0, 1]], None, "finite"),
    ],
)
def test_bad_targets_are_explained(target, qubits, message):
    with pytest.raises(ValueError, match=message):
        gate(target, qubits)
