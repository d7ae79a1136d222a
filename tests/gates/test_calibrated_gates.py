import pickle

import numpy as np
import pytest

import hybraid as hb
from calibrated import JUNCTION, infidelity, kinds

NANOWIRE = hb.chain(hb.RashbaWire(mu_triv=-2), 300, [(0, 130), (170, 300)])


def test_a_nanowire_that_is_always_split_makes_a_t_gate_by_waiting():
    gate = hb.compile_gate("T", NANOWIRE, infidelity=1e-3)
    assert gate.moves == ("hold",)
    assert gate.infidelity < 1e-3
    assert gate.units.time == "ns"
    # Both splittings turn the even sector about z, and an error a costs (2/3) sin^2(a/2).
    rate = hb.lowest_modes(NANOWIRE.hamiltonian(), 2)[0].sum() / gate.units.hbar
    slack = 2 * np.arcsin(np.sqrt(1.5e-3))
    expected = (7 * np.pi / 4 + np.array([-slack, slack])) / rate
    assert gate.timing_window() == pytest.approx(expected, rel=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize(("name", "parity"), [("T", "odd"), ("H", "even")])
def test_a_nanowire_has_gates_that_waiting_cannot_make(name, parity):
    gate = hb.compile_gate(name, NANOWIRE, infidelity=1e-3, parity=parity)
    assert "hybridize" in kinds(gate)
    assert 1 - gate.outcome.fidelity(name, parity=parity) < 1e-3


@pytest.mark.parametrize("name", ["T", "H"])
@pytest.mark.parametrize("limit", [1e-5, 1e-2])
def test_the_limit_is_reached_at_the_ends_of_the_timing_window(name, limit):
    gate = hb.compile_gate(name, JUNCTION)
    assert infidelity(gate, name, duration=gate.timing_window(limit)) == pytest.approx(limit, 0.05)


def test_a_braid_has_a_far_wider_window_than_a_hybridization():
    braided, hybridized = (
        np.divide(*hb.compile_gate("X", JUNCTION, recipe=recipe).timing_window()[::-1])
        for recipe in ("auto", "hybridize")
    )
    assert braided > 10
    assert 1 < hybridized < 1.01


def test_a_wider_separation_widens_the_window():
    near, far = (hb.compile_gate("T", JUNCTION, separation=sites) for sites in (2, 4))
    assert np.ptp(far.timing_window()) > 5 * np.ptp(near.timing_window())


def test_the_identity_lasts_until_the_splitting_shows():
    shortest, longest = hb.compile_gate("I", JUNCTION).timing_window()
    assert shortest == 0
    assert infidelity(hb.Protocol(JUNCTION).hold(longest), "I") == pytest.approx(1e-5, 1e-3)


def test_no_window_is_narrower_than_the_gate_itself():
    gate = hb.compile_gate("T", JUNCTION)
    with pytest.raises(ValueError, match="above the gate's own"):
        gate.timing_window(gate.infidelity / 2)


def test_gates_join_into_plain_protocols():
    gate = pickle.loads(pickle.dumps(hb.compile_gate("T", JUNCTION)))
    assert type(gate + gate) is type(gate.rescaled(1)) is hb.Protocol
    assert infidelity(gate + gate, "S") < 1e-5
    assert hb.predict(gate).at().fidelity("T") > 1 - 1e-5
