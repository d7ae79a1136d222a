import dataclasses

import numpy as np
import pytest
from numpy.testing import assert_allclose

import hybraid as hb
from dense import bdg, kitaev_terms
from wires import ONE, Y, Z, short_rashba


def levels(wire, sites, count):
    return hb.lowest_modes(hb.chain(wire, sites, [(0, sites)]).hamiltonian(), count)[0]


def test_a_kitaev_chain_is_the_textbook_matrix():
    line = hb.chain(hb.Kitaev(t=1.3, delta=0.4, mu_topo=0.2, mu_triv=-7), 6, [(1, 4)])
    h, delta = kitaev_terms(6, [-7, 0.2, 0.2, 0.2, -7, -7], t=1.3, delta=0.4)
    assert_allclose(line.hamiltonian().bdg().toarray(), bdg(h.toarray(), delta.toarray()))


def test_the_kitaev_splitting_has_its_closed_form():
    assert levels(hb.Kitaev(mu_topo=0.8), 10, 1)[0] == pytest.approx(2 * 0.84 * 0.4**10, rel=2e-7)
    node = 2 * np.sqrt(1 - 0.5**2) * np.cos(3 * np.pi / 9)
    assert levels(hb.Kitaev(delta=0.5, mu_topo=node), 8, 1)[0] < 1e-14


def test_the_spin_channels_see_mu_minus_and_plus_the_zeeman_energy():
    wire = hb.SpinfulKitaev(delta=0.7, mu_topo=1.65, zeeman=-1.35)
    matrix = hb.chain(wire, 5, [(0, 5)]).hamiltonian().bdg().toarray()
    for spin, sign in enumerate([1, -1]):
        h, delta = kitaev_terms(5, 1.65 + sign * 1.35, delta=sign * 0.7)
        assert_allclose(matrix[spin::2, spin::2], bdg(h.toarray(), delta.toarray()))
    assert not matrix[0::2, 1::2].any()


@pytest.mark.parametrize(
    ("sites", "micro_ev"),
    [(100, [2.1559, 72.117]), (200, [0.32662, 59.746]), (300, [0.043613, 56.324])],
)
def test_the_nanowire_has_the_reference_levels(sites, micro_ev):
    assert_allclose(1e3 * levels(hb.RashbaWire(), sites, 2), micro_ev, rtol=1e-4)


def test_the_nanowire_is_topological_where_the_field_beats_gap_and_mu():
    edge = np.sqrt(0.3**2 - 0.1**2)
    assert_allclose(hb.RashbaWire(delta=0.1, zeeman=-0.3).topological_range, [-edge, edge])


def test_a_nanowire_pair_precesses_in_nanoseconds():
    line = hb.chain(short_rashba(), 16, [(0, 6), (10, 16)])
    splittings = hb.lowest_modes(line.hamiltonian(), 2)[0]
    x, y, _ = hb.simulate(hb.Protocol(line).hold(0.002)).bloch([1, 1])
    assert np.angle(x + 1j * y) == pytest.approx(-splittings.sum() * 0.002 / 6.582119569e-4, 1e-3)


@pytest.mark.parametrize("values", [(1, 1, 0.8, 10), (-1, 0.3, 0.5, 3), (0.5, -2, -0.7, 4)])
def test_kitaev_from_blocks_has_the_closed_form_bulk_and_the_same_modes(values):
    t, delta, mu_topo, mu_triv = values
    known, own = hb.Kitaev(*values), hb.Wire(0, -t, delta, mu_topo=mu_topo, mu_triv=mu_triv)
    assert own.gap == pytest.approx(known.gap, rel=1e-9)
    assert_allclose(own.decay_lengths, known.decay_lengths, rtol=1e-9)
    assert_allclose(own.topological_range, known.topological_range)
    first, second = (hb.Protocol(hb.t_junction(w, 14, (9, 8))).move(1, 3) for w in (known, own))
    for space in ("_initial_space", "_final_space"):
        overlaps = getattr(first, space)().frame.T @ getattr(second, space)().frame
        assert_allclose(overlaps * overlaps[0, 0], np.eye(4), atol=1e-8)


def test_rashba_from_blocks_turns_its_spin_orbit_axis_with_each_bond():
    known = short_rashba()
    t, orbit = 38.0998211 / 0.03 / 25**2, 120 / 50
    blocks = 2 * t * ONE + 3.5 * Z, -t * ONE - 1j * orbit * Y, None, 2j * Y
    own = hb.Wire(*blocks, mu_topo=0, mu_triv=-8, junction=t * ONE)
    first, second = (hb.comb(w, 1, 4).hamiltonian().bdg().toarray() for w in (known, own))
    assert_allclose(np.linalg.eigvalsh(first), np.linalg.eigvalsh(second), atol=1e-12)
    assert_allclose(first, second, atol=1e-12)


def test_the_splitting_falls_with_the_decay_length():
    wire = hb.Kitaev(delta=1.5, mu_topo=0.9)
    ratio = levels(wire, 30, 1)[0] / levels(wire, 28, 1)[0]
    assert ratio == pytest.approx(np.exp(-2 / wire.decay_lengths[0]), rel=1e-4)


def test_wires_are_immutable_values():
    block = np.array([[-1.0 + 0j]])
    own = hb.Wire(0, block, 1, mu_topo=0, mu_triv=5)
    block[0, 0] = 7
    assert levels(own, 4, 2)[1] == pytest.approx(2)
    assert dataclasses.replace(hb.Kitaev(), mu_topo=1) == hb.Kitaev(1, 1, 1.0)
    for wire in (own, hb.Kitaev()):
        with pytest.raises(AttributeError):
            wire.mu_topo = 1


def test_a_barrier_within_the_band_is_warned_about():
    with pytest.warns(UserWarning, match="deplete"):
        hb.RashbaWire(mu_triv=2)


def own(*blocks, mu_topo=0, mu_triv=9):
    return lambda: hb.Wire(*blocks, mu_topo=mu_topo, mu_triv=mu_triv)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: hb.Kitaev(mu_topo=2), "mu_topo must be topological, but is 2.*between -2 and 2"),
        (lambda: hb.Kitaev(mu_triv=-2), "mu_triv must be trivial, but is -2"),
        (lambda: hb.Kitaev(delta=0), "delta must not be 0"),
        (lambda: hb.Kitaev(t=np.nan), "t must be finite"),
        (lambda: hb.Kitaev(t="1"), "t must be a real number"),
        (lambda: hb.SpinfulKitaev(zeeman=0), "larger Zeeman"),
        (lambda: hb.SpinfulKitaev(mu_topo=0.1), "mu_topo must be topological"),
        (lambda: hb.SpinfulKitaev(mu_triv=0), "trivial for both spins"),
        (lambda: hb.SpinfulKitaev(mu_triv=-7), "close the gap once"),
        (lambda: hb.RashbaWire(zeeman=0.1), "zeeman must exceed delta"),
        (lambda: hb.RashbaWire(mu_topo=0.2), "between -0.16 and 0.16"),
        (lambda: hb.RashbaWire(mass=-1), "mass must be greater than 0"),
        (own(1j, -1, 1), "onsite must be Hermitian"),
        (own(0, -1, 1, 1), "onsite_pairing must be antisymmetric"),
        (own(ONE, -1), "hopping must have onsite's shape"),
        (own([1, 2, 3], -1), "square matrix"),
        (own(0, 0, 1), "hopping must join"),
        (own(0, -1), "must have a gap at mu_topo"),
        (own(0, -1, 1, mu_topo=3), "mu_topo must be topological"),
    ],
)
def test_a_bad_wire_is_explained(build, message):
    with pytest.raises((ValueError, TypeError), match=message):
        build()
