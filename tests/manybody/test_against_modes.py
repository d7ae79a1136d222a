"""The many-body amplitudes beside the O(N) route, on systems too large for Fock space."""

import json
from pathlib import Path

import numpy as np
import pytest

import hybraid as hb
from fock import without_common_phase

REFERENCE = json.loads((Path(__file__).parents[1] / "data" / "x_gate.json").read_text())
PAULIS = np.array([[[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])


def x_gate(wire, leg, segments):
    return hb.Protocol(hb.t_junction(wire, leg, segments)).exchange(1, 2).exchange(1, 2)


@pytest.mark.parametrize("duration", [900, pytest.param(3600, marks=pytest.mark.slow)])
@pytest.mark.parametrize(
    "regime", [r for r in REFERENCE if "zeeman" not in REFERENCE[r]["parameters"]]
)
def test_bloch_vectors_differ_by_no_more_than_what_escapes(regime, duration):
    wire = dict(REFERENCE[regime]["parameters"])
    layout = wire.pop("leg"), wire.pop("segments")
    run = hb.simulate(x_gate(hb.Kitaev(**wire), *layout), duration, tol=1e-8, many_body=True)
    for parity in ("even", "odd"):
        for state in ([1, 0], [0.6, 0.8j]):
            final = run.amplitudes(parity) @ state
            bloch = np.einsum("i,kij,j", final.conj(), PAULIS, final).real
            difference = np.linalg.norm(bloch - run.bloch(state, parity))
            assert difference <= run.escape_probability(state, parity) + 1e-8


def test_ideal_x_gate_has_no_vacuum_amplitude():
    run = hb.simulate(x_gate(hb.Kitaev(mu_topo=0, mu_triv=10), 16, (2, 2)), 4000, many_body=True)
    assert abs(run.amplitudes()[0, 0]) < 1e-6
    for parity in ("even", "odd"):
        assert abs(without_common_phase(run.amplitudes(parity), PAULIS[0]) - PAULIS[0]).max() < 1e-4


@pytest.mark.parametrize("sites", [60, pytest.param(1000, marks=pytest.mark.slow)])
def test_twelve_modes_give_the_gate_of_their_rotation(sites):
    segments = [(2, 5), (7, 11), (13, 18), (20, 26), (28, 35), (37, sites)]
    line = hb.chain(hb.Kitaev(mu_topo=0.5, mu_triv=4), sites, segments)
    run = hb.simulate(hb.Protocol(line).hold(5).move(10, 1, duration=40), many_body=True)
    for parity in ("even", "odd"):
        gate = run.unitary(parity)
        assert abs(gate - np.diag(np.diag(gate))).max() > 0.1
        difference = without_common_phase(run.amplitudes(parity), gate) - gate
        assert abs(difference).max() <= 3 * run.leakage + 1e-6


def test_the_error_of_stepping_is_not_mistaken_for_escape():
    braid = hb.Protocol(hb.t_junction(hb.Kitaev(mu_topo=0.2), 6, (3, 3))).exchange(1, 2)
    loose, tight = (hb.simulate(braid, 1000, tol=tol, many_body=True) for tol in (1e-4, 1e-8))
    exact = tight.escape_probability([0, 1])
    assert exact < 1e-5
    assert loose.escape_probability([0, 1]) == pytest.approx(exact, rel=0.01)
