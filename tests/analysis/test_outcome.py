"""Outcome against Fock space, on random quenches in which much of each mode leaks."""

import functools
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import expm
from scipy.stats import special_ortho_group, unitary_group

import logical
from fock import Fock
from hybraid.analysis import Outcome
from hybraid.qubits import gate, logical_unitary, plane_rotation

CASES = [(qubits, parity) for qubits in (1, 2, 3) for parity in ("even", "odd")]


@functools.cache
def quench(qubits, parity):
    """An outcome, the reduced states that Fock space gives for it, and their logical basis.

    The modes are the first Majorana operators; the three other orbitals are the bulk.
    """
    modes, fock = 2 * qubits + 2, Fock(qubits + 4)
    upper = np.triu(np.random.default_rng(qubits).normal(scale=0.3, size=(modes + 6,) * 2), 1)
    energy = sum(0.5j * e * fock.a[i] @ fock.a[j] for (i, j), e in np.ndenumerate(upper) if e)
    initial = logical.logical_basis(fock.c_dagger[: qubits + 1], fock.vacuum(), parity)
    final = expm(-1j * energy.toarray()) @ initial
    reduced = logical.reduced_states(fock, np.eye(modes + 6, modes), final)

    rotation, leaked = np.split(expm(upper - upper.T)[:modes], [modes], axis=1)
    bulk = leaked @ np.kron(np.eye(3), [[0, -1], [1, 0]]) @ leaked.T
    return Outcome(rotation, 1.0, _bulk=bulk), reduced, logical.bare_basis(qubits, parity)[1]


def final_state(reduced, state):
    return np.einsum("a,b,abij->ij", state, state.conj(), reduced)


def some_states(rng, size):
    return [np.eye(size)[0], np.eye(size)[-1], logical.random_state(rng, size)]


@pytest.mark.parametrize(("qubits", "parity"), CASES)
def test_bloch_vectors_are_exact_with_leakage(rng, qubits, parity):
    outcome, reduced, _ = quench(qubits, parity)
    assert outcome.leakage > 0.3
    sectors = [logical.bare_basis(qubits, sector)[1] for sector in ("even", "odd")]
    for state in some_states(rng, 2**qubits):
        rho = sum(basis.conj().T @ final_state(reduced, state) @ basis for basis in sectors)
        expected = [np.einsum("kij,ji", logical.pauli_on(q, qubits), rho) for q in range(qubits)]
        assert_allclose(outcome.bloch(state, parity), np.squeeze(expected), atol=1e-12)
        for qubit in range(qubits):
            assert_allclose(outcome.bloch(state, parity, qubit), expected[qubit], atol=1e-12)
    assert_allclose(outcome.bloch(parity=parity), outcome.bloch(np.eye(2**qubits)[0], parity))


@pytest.mark.parametrize(("qubits", "parity"), CASES)
def test_covariance_is_exact_with_leakage(rng, qubits, parity):
    outcome, reduced, _ = quench(qubits, parity)
    state, modes = logical.random_state(rng, 2**qubits), Fock(qubits + 1).a
    rho = final_state(reduced, state)
    expected = [[np.trace(1j * a @ b @ rho).real for b in modes] for a in modes]
    assert_allclose(outcome.covariance(state, parity), expected, atol=1e-12)


@pytest.mark.parametrize(("qubits", "parity"), CASES)
def test_fidelities_are_exact_with_leakage(rng, qubits, parity):
    outcome, reduced, basis = quench(qubits, parity)
    any_gate = unitary_group.rvs(2**qubits, random_state=rng)
    for target in (outcome.unitary(parity), any_gate, gate("X[0]", qubits)):
        expected = logical.average_fidelity(reduced, basis @ target)
        assert outcome.fidelity(target, parity=parity) == pytest.approx(expected, abs=1e-12)
        for state in some_states(rng, 2**qubits):
            wanted = basis @ target @ state
            expected = np.vdot(wanted, final_state(reduced, state) @ wanted).real
            assert outcome.fidelity(target, state, parity) == pytest.approx(expected, abs=1e-12)


def test_an_overrotation_costs_the_textbook_fidelity():
    errors = np.array([0, 1e-5, 0.1, 2])
    outcome = Outcome(plane_rotation(4, 1, 2, np.pi + errors), np.ones(4))
    assert_allclose(1 - outcome.fidelity("X"), 2 / 3 * np.sin(errors / 2) ** 2, atol=1e-15)
    assert_allclose(1 - outcome.fidelity("X", [1, 0]), np.sin(errors / 2) ** 2, atol=1e-15)


def test_the_nearest_gate_ignores_what_leaks(rng):
    rotation = special_ortho_group.rvs(6, random_state=rng)
    outcome = Outcome(rotation * np.linspace(0.8, 1, 6), 1.0)
    assert outcome.leakage == pytest.approx(0.36)
    assert_allclose(outcome.unitary("odd"), logical_unitary(rotation, "odd"), atol=1e-13)


def test_a_run_that_changes_sector_has_no_gate():
    outcome = Outcome(np.diag([1.0, 1, 1, -1]), 1.0)
    assert outcome.fidelity("I") == outcome.fidelity("I", [1, 0]) == 0
    with pytest.warns(RuntimeWarning, match="other parity sector"):
        assert np.isnan(outcome.unitary()).all()


def test_many_qubits_cost_polynomial_time_from_the_ground_state():
    vectors = Outcome(plane_rotation(82, 79, 80, np.pi), 1.0).bloch()
    assert_allclose(vectors, [[0, 0, 1]] * 39 + [[0, 0, -1]], atol=1e-14)


@pytest.mark.parametrize("index", [1, (0, 2), (slice(None), -1), (Ellipsis, 0)])
def test_indexing_picks_runs(rng, index):
    rotation = special_ortho_group.rvs(4, 6, random_state=rng).reshape(2, 3, 4, 4)
    times = np.outer([1, 2], [0, 0.5, 1])
    outcome = pickle.loads(pickle.dumps(Outcome(0.9 * rotation, [1, 2], times=times)))
    assert_allclose(outcome[index].fidelity("H"), outcome.fidelity("H")[index])
    assert_allclose(outcome[index].times, times[index])
    assert_allclose(outcome[index].duration, np.array([[1, 1, 1], [2, 2, 2]])[index])


def test_an_outcome_prints_its_size_and_leakage():
    assert repr(Outcome(0.9 * np.eye(4), 30)) == (
        "<Outcome: 1 qubit on 4 modes, duration 30, leakage 0.19>"
    )


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda outcome: outcome.bloch([1, 0, 0]), "2 amplitudes"),
        (lambda outcome: outcome.bloch([0, 0]), "not 0"),
        (lambda outcome: outcome.bloch(qubit=1), "from 0 to 0"),
        (lambda outcome: outcome.unitary("up"), "parity must be one of"),
        (lambda outcome: outcome.fidelity("CZ"), "needs 6 modes"),
        (lambda outcome: Outcome(outcome.rotation[1:], 1.0), "square matrix"),
        (lambda outcome: outcome.amplitudes(), "many_body=True"),
    ],
)
def test_bad_questions_are_explained(call, message):
    with pytest.raises(ValueError, match=message):
        call(Outcome(np.eye(4), 1.0))
