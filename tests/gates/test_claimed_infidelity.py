"""A compiled gate is as good as it claims, on uneven devices and for awkward targets."""

import warnings

import numpy as np
import pytest
from scipy.linalg import expm
from scipy.stats import unitary_group

import hybraid as hb
from families import cases


def uneven_device(rng, qubits):
    wire = hb.Kitaev(
        t=rng.choice([1, -1]),
        delta=rng.choice([1, 0.8]),
        mu_topo=rng.choice([0, 0.2, -0.4]),
        mu_triv=rng.choice([6, 10, -10]),
    )
    if qubits == 1 and rng.random() < 0.4:
        device = hb.t_junction(wire, int(rng.integers(12, 16)), rng.integers(4, 8, 2).tolist())
    else:
        ends = np.cumsum(rng.integers(5, 10, 2 * qubits + 2)) - 5
        device = hb.chain(wire, int(ends[-1] + rng.integers(3)), ends.reshape(-1, 2).tolist())
    return device.with_disorder(0.1, seed=int(rng.integers(99))) if rng.random() < 0.5 else device


def awkward_target(rng, qubits):
    """Clifford gates have repeated eigenvalues, and lie where the decomposition branches."""
    names = ["I", "X", "Y", "Z", "H", "S"] if qubits == 1 else ["I", "CZ", "SWAP", "iSWAP", "Y[1]"]
    turn = unitary_group.rvs(2**qubits, random_state=rng)
    nudge = expm(1j * rng.choice([0, 1e-9, 1e-4, 3e-3, 1]) * (turn + turn.conj().T))
    return 1j * nudge @ hb.qubits.gate(str(rng.choice(names)), qubits)


@pytest.mark.parametrize(("qubits", "count"), [(1, 2), pytest.param(2, 2, marks=pytest.mark.slow)])
def test_many_body_amplitudes_bear_out_the_claim(qubits, count):
    for rng in cases(count):
        device, target = uneven_device(rng, qubits), awkward_target(rng, qubits)
        goal, parity = rng.choice([1e-3, 1e-5, 1e-8]), str(rng.choice(["even", "odd"]))
        with warnings.catch_warnings(record=True) as missed:
            warnings.simplefilter("always")
            gate = hb.compile_gate(target, device, goal, parity, strict=False)
        assert bool(missed) == (gate.infidelity > goal)
        run = hb.simulate(gate, tol=1e-8, many_body=True)
        amplitudes, size = run.amplitudes(parity), len(target)
        kept = np.linalg.norm(amplitudes) ** 2
        lost = 1 - (abs(np.vdot(target, amplitudes)) ** 2 + kept) / (size * (size + 1))
        # The amplitudes also count as lost what excites the bulk alone.
        slack = 0.01 * max(goal, gate.infidelity)
        assert lost - (1 - kept / size) - slack <= gate.infidelity <= lost + slack
        assert 1 - run.fidelity(target, parity=parity) == pytest.approx(gate.infidelity, abs=slack)


@pytest.mark.parametrize("fidelity", [np.nan, 1.001])
def test_impossible_fidelity_is_not_taken_for_a_perfect_gate(monkeypatch, fidelity):
    monkeypatch.setattr(hb.Outcome, "fidelity", lambda *_, **__: fidelity)
    with pytest.raises(ArithmeticError, match="at most 1"):
        hb.compile_gate("I", hb.chain(hb.Kitaev(), 12, [(0, 4), (8, 12)]))
