import pickle

import numpy as np
import pytest
from scipy.stats import special_ortho_group, unitary_group

import dense
import hybraid as hb
import logical
from calibrated import (
    CNOT,
    CT,
    JUNCTION,
    LINE,
    T,
    about_y,
    infidelity,
    infidelity_of,
    kinds,
    many_body_infidelity,
)
from fock import Fock
from hybraid.gates import Unreachable, _repertoire
from hybraid.qubits import logical_unitary

slow = pytest.mark.slow


def random_gate(qubits, seed):
    return unitary_group.rvs(2**qubits, random_state=seed)


@pytest.mark.parametrize(
    ("target", "matrix", "parity"),
    [
        ("T", T, "even"),
        ("Ry(0.7)", about_y(0.7), "even"),
        *[(random_gate(1, k), random_gate(1, k), ("even", "odd")[k % 2]) for k in range(2)],
    ],
)
def test_many_body_amplitudes_confirm_one_qubit_gates(target, matrix, parity):
    gate = hb.compile_gate(target, JUNCTION, 1e-5, parity)
    assert gate.infidelity == pytest.approx(infidelity(gate, matrix, parity), abs=1e-12)
    assert gate.infidelity < 1e-5
    assert many_body_infidelity(gate, matrix, parity) < 1e-5


@pytest.mark.parametrize(
    ("target", "matrix", "parity"),
    [
        ("CT", CT, "even"),
        ("CNOT", CNOT, "even"),
        pytest.param(random_gate(2, 0), random_gate(2, 0), "odd", marks=slow),
        pytest.param(random_gate(2, 1), random_gate(2, 1), "even", marks=slow),
    ],
)
def test_many_body_amplitudes_confirm_two_qubit_gates(target, matrix, parity):
    gate = hb.compile_gate(target, LINE, 1e-5, parity)
    assert len(gate.moves) <= 15
    assert gate.infidelity < 1e-5
    assert many_body_infidelity(gate, matrix, parity) < 1e-5


@slow
def test_fock_space_confirms_a_gate_from_its_potentials_alone():
    device, matrix = hb.chain(hb.Kitaev(mu_triv=5), 6, [(0, 2), (4, 6)]), random_gate(1, 5)
    gate, fock = hb.compile_gate(matrix, device, 1e-3), Fock(6)
    h, delta = (terms.toarray() for terms in dense.kitaev_terms(6, 0))
    pairs = logical.pair_creators(fock, gate._initial_space().frame)
    bulk = np.linalg.eigh(dense.bdg(h - np.diag(device.mu), delta))[1][:, 8:]
    vacuum = fock.vacuum_of(pairs + [fock.creator(*np.split(level, 2)) for level in bulk.T])
    basis = logical.logical_basis(pairs, vacuum, "even")
    final = fock.evolve(
        lambda time: (h - np.diag(gate.mu(time)), delta),
        basis,
        [0, gate.duration],
        [stage.stop for stage in gate.stages],
        rtol=1e-6,
    )[-1]
    assert infidelity_of(basis.conj().T @ final, matrix) < 1e-3


def test_a_gate_changes_only_potentials_and_does_so_smoothly():
    gate = hb.compile_gate("H", JUNCTION)
    H, times = gate.hamiltonian(), np.linspace(0, gate.duration, 4001)
    for time in times[::400]:
        change = (H.bdg(time) - H.bdg(0)).toarray()
        assert np.array_equal(change, np.diag(np.diag(change)))
    mu = gate.mu(times)
    assert np.array_equal(mu[0], mu[-1])
    assert np.abs(np.diff(mu, 2, axis=0)).max() < 1e-2 * np.ptp(mu)


def test_right_angles_are_braided_and_the_rest_is_hybridized():
    assert kinds(hb.compile_gate("X", JUNCTION)) == ["exchange"] * 2
    assert kinds(hb.compile_gate("Ry(1)", JUNCTION)) == ["exchange", "hybridize", "exchange"]
    assert kinds(hb.compile_gate("X", JUNCTION, recipe="hybridize")) == ["hybridize"]
    assert hb.compile_gate("I", JUNCTION).moves == ()


def test_an_exchange_that_hybridizes_serves_only_a_loose_goal():
    assert kinds(hb.compile_gate("S", JUNCTION, 1e-2)) == ["exchange"]
    assert kinds(hb.compile_gate("S", JUNCTION, 1e-5)) == ["hybridize"]


@pytest.mark.parametrize("name", ["X", "Y", "Z", "H", "S", "sqrt(X)"])
def test_a_comb_braids_the_clifford_gates(name):
    gate = hb.compile_gate(name, COMB, 1e-3)
    assert set(kinds(gate)) == {"exchange"}
    assert infidelity(gate, name) < 1e-3


COMB = hb.comb(hb.Kitaev(mu_topo=0.2), teeth=3, leg=8)
OTHER_DEVICES = {
    "no tails": hb.chain(hb.Kitaev(mu_topo=0), 24, [(0, 6), (18, 24)]),
    "oscillating tails": hb.t_junction(hb.Kitaev(delta=0.4, mu_topo=0.3), 24, (16, 16)),
    "always split": hb.t_junction(hb.Kitaev(mu_topo=0.8), 24, (4, 12)),
    "strongly split": hb.chain(hb.Kitaev(mu_topo=1.06, mu_triv=-3), 31, [(0, 3), (17, 31)]),
    "always tunneling": hb.chain(hb.Kitaev(mu_topo=-0.5, mu_triv=-4), 30, [(0, 12), (18, 30)]),
    "spinful": hb.t_junction(hb.SpinfulKitaev(), 12, (8, 8)),
    "disordered": JUNCTION.with_disorder(0.5, seed=1),
    "other units": hb.chain(hb.Kitaev(1e-3, 1e-3, 4e-4, 1e-2), 40, [(0, 12), (26, 40)]),
}


@pytest.mark.parametrize("parity", ["even", "odd"])
@pytest.mark.parametrize("name", OTHER_DEVICES)
def test_any_wire_has_every_one_qubit_gate(name, parity):
    matrix = random_gate(1, 7)
    assert (
        infidelity(hb.compile_gate(matrix, OTHER_DEVICES[name], 1e-5, parity), matrix, parity)
        < 1e-5
    )


@slow
@pytest.mark.parametrize(
    "device",
    [
        LINE.with_disorder(0.4, seed=3),
        hb.chain(hb.SpinfulKitaev(), 60, [(0, 10), (25, 35), (50, 60)]),
        hb.chain(hb.Kitaev(mu_topo=0.8), 60, [(0, 5), (20, 26), (40, 44)]),
        hb.chain(hb.Kitaev(mu_triv=-3), 47, [(0, 7), (16, 29), (32, 47)]),
        hb.comb(hb.Kitaev(mu_topo=0.1), teeth=5, leg=8),
    ],
)
def test_any_wire_has_every_two_qubit_gate(device):
    for matrix, parity in (CNOT, "odd"), (random_gate(2, 7), "even"):
        assert infidelity(hb.compile_gate(matrix, device, 1e-4, parity), matrix, parity) < 1e-4


def test_a_tighter_goal_is_met_by_a_slower_gate():
    matrix, goals = random_gate(1, 2), (1e-2, 1e-6, 1e-10)
    gates = [hb.compile_gate(matrix, JUNCTION, goal) for goal in goals]
    for gate, goal in zip(gates, goals, strict=True):
        assert 1 - hb.simulate(gate, tol=1e-9).fidelity(matrix) < goal
    assert gates[0].duration < gates[1].duration < gates[2].duration


def test_three_qubits_have_only_the_gates_that_rotate_modes():
    device = hb.chain(hb.Kitaev(mu_topo=0.3), 68, [(0, 8), (20, 28), (40, 48), (60, 68)])
    matrix = logical_unitary(special_ortho_group.rvs(8, random_state=1))
    assert infidelity(hb.compile_gate(matrix, device, 1e-3), matrix) < 1e-3
    with pytest.raises(ValueError, match="not universal"):
        hb.compile_gate("CZ[0, 1]", device)


def test_a_gate_does_not_depend_on_threads_or_on_earlier_gates():
    fresh = pickle.loads(pickle.dumps(JUNCTION))
    first, second = (
        hb.compile_gate(random_gate(1, 3), device, threads=threads)
        for device, threads in ((JUNCTION, 2), (fresh, 1))
    )
    assert first.stages == second.stages


def test_the_check_mends_a_predictor_whose_rates_are_off(monkeypatch):
    angles, matrix = _repertoire.rotation_angles, random_gate(1, 4)
    monkeypatch.setattr(_repertoire, "rotation_angles", lambda rotation: 1.02 * angles(rotation))
    assert infidelity(hb.compile_gate(matrix, JUNCTION), matrix) < 1e-5


def test_the_check_slows_ramps_that_leak_more_than_predicted(monkeypatch):
    shortest = hb.Forecast.shortest_duration
    monkeypatch.setattr(hb.Forecast, "shortest_duration", lambda *given: shortest(*given) / 4)
    assert infidelity(hb.compile_gate("T", JUNCTION), "T") < 1e-5
    monkeypatch.setattr(hb.Forecast, "shortest_duration", lambda *given: 20.0)
    with pytest.raises(Unreachable, match="is lost to the bulk"):
        hb.compile_gate("T", JUNCTION)


def test_noise_is_named_when_it_spoils_a_gate():
    noisy = JUNCTION.with_noise(0.01, seed=1, band=(1e-4, 1e-2))
    with pytest.raises(Unreachable, match="because of noise"):
        hb.compile_gate("T", noisy)
    with pytest.warns(RuntimeWarning, match="because of noise"):
        gate = hb.compile_gate("T", noisy, strict=False)
    assert gate.device is noisy
    assert gate.infidelity == pytest.approx(infidelity(gate, "T"))
    assert gate.holds == pytest.approx(hb.compile_gate("T", JUNCTION).holds)
    assert hb.compile_gate("X", noisy).infidelity < 1e-5  # a braid is protected


def test_modes_that_reach_the_gap_cannot_be_hybridized():
    wire = hb.Kitaev(delta=0.3, mu_topo=-0.56, mu_triv=20)
    device = hb.chain(wire, 50, [(2, 17), (26, 29), (34, 48)]).with_disorder(0.5, seed=73)
    with pytest.raises(Unreachable, match="keeps all modes below the gap"):
        hb.compile_gate("CT", device, separation=3)


@pytest.mark.parametrize(
    ("changes", "error", "message"),
    [
        ({"target": "CNOT"}, ValueError, "needs 6 modes"),
        ({"target": [[1, 1], [0, 1]]}, ValueError, "must be unitary"),
        ({"target": "Hadamar"}, ValueError, "did you mean 'H'"),
        ({"device": hb.Protocol(JUNCTION)}, TypeError, "must be a Device"),
        ({"device": hb.chain(hb.Kitaev(), 9, [(0, 9)])}, ValueError, "four modes or more"),
        ({"infidelity": 0}, ValueError, "greater than 0"),
        ({"infidelity": 1e-15}, Unreachable, "rounding"),
        ({"parity": "both"}, ValueError, "parity must be"),
        ({"recipe": "papers"}, ValueError, "did you mean 'paper'"),
        ({"separation": 11}, ValueError, "from 1 to the 10 sites"),
        ({"strict": "no"}, TypeError, "strict must be"),
    ],
)
def test_impossible_requests_are_refused_with_the_reason(changes, error, message):
    with pytest.raises(error, match=message):
        hb.compile_gate(**{"target": "T", "device": JUNCTION, **changes})
