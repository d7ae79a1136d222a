import numpy as np
import pytest

import hybraid as hb
from calibrated import CT, JUNCTION, LINE, T, about_y, infidelity, many_body_infidelity
from hybraid.gates import Unreachable


def test_one_splitting_makes_the_papers_t_gate():
    gate = hb.compile_gate("T^-1", JUNCTION, recipe="paper", separation=2)
    assert gate.moves == ("hybridize(0, 1)",)
    assert np.count_nonzero(gate.mu(gate.duration / 2) != JUNCTION.mu) == 8
    assert many_body_infidelity(gate, T.conj()) < 1e-5


@pytest.mark.parametrize("angle", [0.7, -2.0, np.pi])
def test_a_splitting_between_two_exchanges_turns_about_y(angle):
    gate = hb.compile_gate(about_y(angle), JUNCTION, recipe="paper")
    assert gate.moves == ("exchange(1, 2)", "hybridize(0, 1)", "exchange(1, 2, inverse=True)")
    assert infidelity(gate, about_y(angle)) < 1e-5


def test_three_simultaneous_splittings_make_the_papers_ct_gate():
    gate = hb.compile_gate("CT^-1", LINE, recipe="paper", separation=5)
    assert gate.moves == ("hybridize(0, 1) and hybridize(2, 3) and hybridize(4, 5)",)
    assert infidelity(gate, CT.conj()) < 1e-5
    phases = np.diag(hb.predict(gate).mean_couplings, 1)[::2] * gate.duration
    expected = np.array([1, 15, 1]) * np.pi / 8
    assert np.exp(1j * phases) == pytest.approx(np.exp(1j * expected), abs=1e-2)


@pytest.mark.parametrize("parity", ["even", "odd"])
def test_simultaneous_splittings_allow_for_pairs_that_are_split_at_rest(parity):
    device = hb.chain(hb.Kitaev(mu_topo=0.8), 60, [(0, 5), (20, 26), (40, 44)])
    gate = hb.compile_gate("CP(2.1)", device, parity=parity, recipe="paper")
    assert infidelity(gate, np.diag([1, 1, 1, np.exp(2.1j)]), parity) < 1e-5


def test_a_recipe_that_does_not_fit_is_refused():
    with pytest.raises(ValueError, match="covers rotations about z and y"):
        hb.compile_gate("H", JUNCTION, recipe="paper")
    with pytest.raises(Unreachable, match="exchanges modes 1 and 2, but this device cannot"):
        hb.compile_gate("Ry(1)", hb.chain(JUNCTION.wire, 30, [(0, 8), (22, 30)]), recipe="paper")
    cramped = hb.chain(hb.Kitaev(), 30, [(0, 5), (10, 15), (20, 25)])
    with pytest.raises(Unreachable, match=r"unwanted couplings, such as .* rad between modes"):
        hb.compile_gate("CT", cramped, recipe="paper")
