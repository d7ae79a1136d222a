"""The signs come from an argument about deformations. Here they meet the paths themselves."""

import itertools

import numpy as np
import pytest
import scipy.sparse.linalg
from numpy.testing import assert_allclose

import hybraid as hb
import logical
from fock import Fock, blocks, without_common_phase
from hybraid.bdg._spectrum import transport
from hybraid.devices._ends import ends_of
from hybraid.qubits._localize import localize
from wires import (
    ONE,
    X,
    Y,
    Z,
    braid,
    braided,
    carried,
    crooked_tree,
    short_rashba,
    similar_ends,
    spinful,
    unlike_ends,
)

WIRES = {
    "kitaev": lambda: hb.Kitaev(-1, 0.6, 0.4, -5),
    "spin up": lambda: hb.SpinfulKitaev(zeeman=1.35),
    "spin down": lambda: hb.SpinfulKitaev(mu_topo=2.8, mu_triv=0, zeeman=-3),
    "rashba": short_rashba,
    "reversed rashba": lambda: short_rashba(spin_orbit=-120, zeeman=-3.5),
    "hole band": lambda: spinful(1.8 * Z, mu_topo=4, mu_triv=9),
    "complex pairing": lambda: hb.Wire(0.2, -1, 0.8 * np.exp(0.9j), mu_topo=0.5, mu_triv=5),
    "field along the wire": lambda: spinful(1.8 * X),
    "tilted field": lambda: spinful(1.8 * Z + 0.2 * Y),
    "supercurrent": lambda: hb.Wire(0, -np.exp(0.2j), 1, mu_topo=0.3, mu_triv=-5),
}


@pytest.mark.parametrize(
    ("mu_topo", "mu_triv", "segments"),
    list(itertools.product([0.3, 0, -0.3], [6, -6], [(4, 4), (4, 5), (5, 4)])),
)
def test_every_exchange_has_its_sense_for_any_lengths_and_signs_of_mu(mu_topo, mu_triv, segments):
    device = hb.t_junction(hb.Kitaev(mu_topo=mu_topo, mu_triv=mu_triv), 9, segments)
    for exchange in (0, 1, ~2):
        assert_allclose(carried(braided(device, exchange)), braid(4, exchange), atol=0.1)


@pytest.mark.parametrize("name", WIRES)
def test_every_wire_braids_in_the_right_sense(name):
    device = hb.comb(WIRES[name](), teeth=3, leg=8, spacing=15)
    for exchange in (0, 1):
        assert_allclose(carried(braided(device, exchange)), braid(4, exchange), atol=0.35)


@pytest.mark.parametrize("flip", [1, -1])
@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=[pytest.mark.slow] * (name != "kitaev")) for name in WIRES]
)
def test_signs_survive_bends_and_legs_on_either_side(name, flip):
    device = crooked_tree(WIRES[name](), 9, flip)
    other_junction = hb.Protocol(device).move(2, 11).move(1, 36).exchange(1, 2).move(0, 21)
    assert_allclose(carried(other_junction), braid(4, 1), atol=0.35)
    assert_allclose(carried(braided(device, 1, 2, ~0)), braid(4, 1, 2, ~0), atol=0.35)


@pytest.mark.parametrize("name", WIRES)
def test_on_a_chain_pairs_are_lower_when_empty_and_neighbours_meet_positively(name):
    line = hb.Protocol(hb.chain(WIRES[name](), 56, [(0, 9), (17, 27), (38, 49)]))
    assert (np.diagonal(line._initial_space().couplings, 1)[::2] > 0).all()
    for met, first in [(line.move(1, 7), 1), (line.move(4, -10), 3)]:
        assert met._final_space().couplings[first, first + 1] > 0
        assert_allclose(carried(met), np.eye(6), atol=0.3)


@pytest.mark.parametrize("length", [11, 12])
@pytest.mark.parametrize(("side", "mu_triv"), [(1, 6), (-1, 6), (1, -6), (-1, -6)])
def test_no_sign_flips_as_a_splitting_sinks_below_rounding(side, mu_triv, length):
    wires = [hb.Kitaev(mu_topo=side * mu, mu_triv=mu_triv) for mu in np.geomspace(0.8, 1e-3, 9)]
    spaces = [hb.Protocol(hb.t_junction(w, 20, (4, length)))._initial_space() for w in wires]
    assert spaces[0].couplings[2, 3] > 1e-6
    for before, after in itertools.pairwise(spaces):
        assert (np.diagonal(before.frame.T @ after.frame) > 0.9).all()


@pytest.mark.parametrize(("t", "delta", "side"), [(1, 1, -1), (1, 1, 1), (-1, 1.04j, -1)])
def test_no_sign_of_a_users_wire_flips_as_its_splitting_sinks_below_rounding(t, delta, side):
    wires = [hb.Wire(0, -t, delta, mu_topo=side * mu, mu_triv=8) for mu in (0.9, 0.5, 0.1)]
    spaces = [hb.Protocol(hb.chain(w, 40, [(0, 4), (15, 36)]))._initial_space() for w in wires]
    assert spaces[0].couplings[2, 3] > 1e-8
    assert abs(spaces[-1].couplings[2, 3]) < 1e-14
    for before, after in itertools.pairwise(spaces):
        kept = np.diagonal(before.frame.T @ after.frame)
        assert (kept * kept[0] > 0.5).all()


def test_a_wire_with_unlike_ends_braids_in_the_right_sense():
    wire = unlike_ends()
    assert not ends_of(wire).chirality
    device = hb.comb(wire, teeth=3, leg=12, spacing=25)
    for exchange in (0, ~1):
        assert_allclose(carried(braided(device, exchange)), braid(4, exchange), atol=0.15)


def test_a_wire_that_is_only_nearly_symmetric_braids_in_the_right_sense_at_a_sharp_fork():
    nodes = [(0, 0), (-22, 39), (-54, 56), (-91, 81), (-40, 39)]
    edges, segments = [(0, 1), (1, 2), (2, 3), (2, 4)], [(1, 21), (90, 109)]
    device = hb.network(similar_ends(), nodes, edges, segments, backbone=(0, 3))
    assert_allclose(carried(braided(device, 2)), braid(4, 2), atol=0.15)


@pytest.mark.parametrize("start", [30, 60])
@pytest.mark.parametrize("own", [False, True])
def test_a_junction_that_binds_a_fermion_does_not_flip_a_mode_that_passes(own, start):
    phases = {"mu_topo": -1.05, "mu_triv": 2.05}
    wire = hb.Wire(0, -1, 0.13, **phases) if own else hb.Kitaev(1, 0.13, **phases)
    tee = hb.Protocol(hb.t_junction(wire, 60, (start, 30)))
    assert_allclose(carried(tee.move(1, 90 - 2 * start)), np.eye(4), atol=0.3)
    assert_allclose(carried(tee.exchange(1, 2)), braid(4, 1), atol=0.3)


def test_raw_ramps_that_braid_and_then_reshape_the_modes_show_the_braid():
    device = hb.t_junction(hb.Kitaev(mu_topo=0.1), 9, (5, 5))
    raw = hb.Protocol(device).ramp([6, 15], 0.6)
    left, leg, right = [4, 3, 2, 1, 0], range(19, 28), [13, 12, 11, 10]
    for _ in range(2):
        raw = raw.ramp(left, "topo").ramp(leg, "topo").ramp(right, "topo")
        raw = raw.ramp(left[-2::-1], "triv").ramp(leg[::-1], "triv")
        raw = raw.ramp([0, *right[::-1]], "triv")
    assert_allclose(carried(raw.ramp([5, 14], -0.5).move(1, 2)), braid(4, 1, 1), atol=0.1)


def test_a_disordered_device_takes_the_signs_of_the_clean_one():
    clean = hb.t_junction(hb.Kitaev(mu_topo=0.05, mu_triv=6), 10, (5, 5))
    reference = hb.Protocol(clean)._initial_space().frame
    splittings = []
    for seed in range(6):
        protocol = braided(clean.with_disorder(0.3, seed), 1).move(1, 1)
        assert (np.diagonal(reference.T @ protocol._initial_space().frame) > 0.9).all()
        assert_allclose(carried(protocol), braid(4, 1), atol=0.05)
        splittings.append(protocol._initial_space().couplings[0, 1])
    assert min(splittings) < 0 < max(splittings)


@pytest.mark.parametrize("seed", [3, 14])
def test_disorder_that_shifts_a_mode_past_a_node_does_not_turn_its_braid_round(seed):
    device = hb.t_junction(hb.Kitaev(1, 0.25, 0.3, 5), 55, (35, 35)).with_disorder(0.9, seed)
    assert_allclose(carried(hb.Protocol(device).move(1, 7).move(2, -6)), np.eye(4), atol=0.3)
    assert_allclose(carried(braided(device, 1)), braid(4, 1), atol=0.3)


def test_loose_transport_ends_where_a_splitting_is_close_to_the_gap():
    device = hb.chain(hb.Kitaev(1, 0.25, 0.3, 5), 110, [(0, 40), (70, 110)]).with_disorder(1.1, 4)
    moved = hb.Protocol(device).move(1, 7).move(2, -6)
    start, end = moved._initial_space().frame, moved._final_space().frame
    exact = transport(moved.hamiltonian(), start, [0, moved.duration])[-1]
    assert_allclose(carried(moved), end.T @ exact, atol=0.02)


def test_modes_diagonalize_the_position():
    protocol = hb.Protocol(hb.t_junction(hb.Kitaev(1, 0.5, 0.4, 3), 7, (4, 5)))
    frame = protocol._initial_space().frame
    position = frame.T @ (np.repeat(protocol.positions[:, 0], 2)[:, None] * frame)
    assert_allclose(position, np.diag(np.sort(np.diag(position))), atol=1e-12)


def test_modes_that_share_their_x_are_told_apart_by_y(rng):
    protocol = hb.Protocol(hb.t_junction(hb.Kitaev(), 2, (1, 1)))
    points = np.eye(14)[:, [4, 12, 1, 9]]  # the left tip, the foot, the junction, the right tip
    mixed = points @ np.linalg.qr(rng.normal(size=(4, 4)))[0]
    assert_allclose(abs(mixed @ localize(mixed, protocol.positions)), points, atol=1e-10)


def adiabatic_gate(protocol, samples):
    """The even sector's two lowest states, carried along the path through the whole Fock space."""
    H, fock = protocol.hamiltonian(), Fock(protocol.device.sites)
    pairs = logical.pair_creators(fock, protocol._initial_space().frame)
    bulk = np.linalg.eigh(H.bdg(0).toarray())[1][:, fock.orbitals + 2 :]
    vacuum = fock.vacuum_of(pairs + [fock.creator(*np.split(level, 2)) for level in bulk.T])
    sector = np.flatnonzero(fock.parity == round(np.vdot(vacuum, fock.parity * vacuum).real))
    start = states = logical.logical_basis(pairs, vacuum, "even")[sector]
    initial = scipy.sparse.csr_array(fock.hamiltonian(*blocks(H.bdg(0)))[np.ix_(sector, sector)])
    filled = np.array([(c.T @ c).diagonal()[sector] for c in fock.c])
    for time in np.linspace(0, protocol.duration, samples):
        shift = scipy.sparse.diags((protocol.mu(0) - protocol.mu(time)) @ filled)
        lowest = scipy.sparse.linalg.eigsh(
            initial + shift, 2, which="SA", v0=states.sum(1), tol=1e-6
        )[1]
        lowest = np.linalg.qr(lowest)[0]
        left, _, right = np.linalg.svd(lowest.conj().T @ states)
        states = lowest @ left @ right
    return start.conj().T @ states


@pytest.mark.parametrize(
    ("mu_topo", "mu_triv", "segments"),
    [
        (0.2, 8, (1, 2)),
        pytest.param(-0.2, 8, (2, 1), marks=pytest.mark.slow),
        pytest.param(0.2, -8, (1, 1), marks=pytest.mark.slow),
    ],
)
def test_in_fock_space_the_exchanges_are_s_and_sqrt_x(mu_topo, mu_triv, segments):
    device = hb.t_junction(hb.Kitaev(mu_topo=mu_topo, mu_triv=mu_triv), 3, segments)
    for first, axis in enumerate([Z, X]):
        wanted = (ONE - 1j * axis) / np.sqrt(2)
        found = adiabatic_gate(braided(device, first), samples=70)
        assert_allclose(without_common_phase(found, wanted), wanted, atol=0.15)
