"""Modes that are born and fused."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose

import hybraid as hb
from fock import Fock, blocks, expectation
from hybraid.linalg import pfaffian
from hybraid.protocols import SignWarning
from hybraid.protocols._internal import final_space, initial_space, modes_at
from wires import X, braid, short_rashba, similar_ends, spinful

WIRES = {
    "sweet spot": hb.Kitaev(),
    "depleted": hb.Kitaev(mu_topo=0.3, mu_triv=-6),
    "oscillating": hb.Kitaev(mu_topo=-0.5, delta=0.8, mu_triv=6),
    "spinful": hb.SpinfulKitaev(),
    "nanowire": pytest.param(short_rashba(), marks=pytest.mark.slow),
    "s-wave": pytest.param(spinful(1.8 * X), marks=pytest.mark.slow),
    "unlike ends": pytest.param(similar_ends(), marks=pytest.mark.slow),
}
each_wire = pytest.mark.parametrize("wire", WIRES.values(), ids=list(WIRES))


def vacuum(wire=WIRES["depleted"], length=40, **options):
    return hb.Protocol(hb.chain(wire, length, []), **options)


def vacuum_ramp(protocol):
    return hb.Protocol(protocol.device).ramp(range(20), "topo", 7)


def pairs(modes, *empty):
    covariance = np.zeros((modes, modes))
    for first, second in empty:
        covariance[first, second], covariance[second, first] = -1, 1
    return covariance


@each_wire
def test_pairs_fused_crosswise_give_halves_that_are_perfectly_correlated(wire):
    covariance = hb.simulate(vacuum(wire, 160).nucleate((0, 160)).cut((70, 90))).covariance()
    # With P = -i g g', the probability of (p, q) is <(1 + p P_01)(1 + q P_23)> / 4.
    left, right, both = -covariance[0, 1], -covariance[2, 3], pfaffian(covariance)
    table = [[(1 + p * left + q * right + p * q * both) / 4 for q in (1, -1)] for p in (1, -1)]
    assert_allclose(table, [[0.5, 0], [0, 0.5]], atol=2e-3)
    assert_allclose(covariance, pairs(4, (0, 3), (1, 2)), atol=5e-3)


@each_wire
def test_pairs_made_apart_come_back_empty(wire):
    made = vacuum(wire, 161).nucleate((100, 161)).nucleate((0, 60))
    assert_allclose(hb.simulate(made).covariance(), pairs(4, (0, 1), (2, 3)), atol=2e-3)


def covariance_in_fock_space(protocol, start, fock):
    H, times = protocol.hamiltonian(), np.linspace(0, protocol.duration, 29)
    state = fock.evolve(lambda t: blocks(H.bdg(t)), start, times[[0, -1]], times, 1e-7)[-1]
    modes = [fock.mode(mode) for mode in final_space(protocol).frame.T]
    return np.array([[(1j * expectation(state, [a, b])).real for b in modes] for a in modes])


def quasiparticles(protocol, fock, sites):
    columns = hb.lowest_modes(protocol.hamiltonian(), sites)[1]
    return [fock.creator(*column.reshape(2, sites)) for column in columns.T]


@pytest.mark.slow
def test_new_pairs_are_empty_in_fock_space():
    protocol = vacuum(hb.Kitaev(mu_topo=0.02, mu_triv=4), 5, alpha=0.1)
    protocol, fock = protocol.nucleate((0, 5), 40).cut((2, 3), 40), Fock(5)
    start = fock.vacuum_of(quasiparticles(protocol, fock, 5))
    exact = covariance_in_fock_space(protocol, start, fock)
    assert_allclose(hb.simulate(protocol).covariance(), exact, atol=2e-5)
    assert_allclose(exact, pairs(4, (0, 3), (1, 2)), atol=0.1)


@pytest.mark.parametrize("parity", ["even", "odd"])
def test_sudden_births_agree_with_fock_space(parity):
    device = hb.chain(hb.Kitaev(mu_topo=0.02, mu_triv=5), 8, [(0, 2)]).with_disorder(0.01, seed=1)
    protocol, fock = hb.Protocol(device, alpha=0.1).nucleate((3, 8), 0.5).cut((5, 6), 0.5), Fock(8)
    filling = fock.pair_creator(*initial_space(protocol).frame.T)
    start = fock.vacuum_of([filling, *quasiparticles(protocol, fock, 8)[1:]])
    exact = covariance_in_fock_space(protocol, filling @ start if parity == "odd" else start, fock)
    run = hb.simulate(protocol)
    assert run.rotation.shape == (6, 2)
    assert_allclose(run.covariance(parity=parity), exact, atol=2e-5)


@pytest.mark.parametrize("seed", range(3))
def test_bystanders_keep_their_signs_and_exchanges_their_sense(seed):
    wire = hb.Kitaev(mu_topo=0.05 * seed, mu_triv=10 * (-1) ** seed)
    device = hb.comb(wire, teeth=5, leg=12, segments=[(0, 15 + seed), (100, 115)])
    born = hb.Protocol(device.with_disorder(0.03, seed)).nucleate((50, 66 + seed))
    kept = np.eye(6)[:, [0, 1, 4, 5]]
    assert_allclose(hb.simulate(born).rotation, kept, atol=2e-3)
    for first in range(5):
        run = hb.simulate(born.exchange(first, first + 1), tol=1e-4)
        turn = braid(6, first)
        assert_allclose(run.rotation, turn @ kept, atol=0.03)
        expected = turn @ pairs(6, (0, 1), (2, 3), (4, 5)) @ turn.T
        assert_allclose(run.covariance(), expected, atol=0.03)


def test_fusion_drops_two_rows_and_keeps_the_others():
    device = hb.chain(WIRES["depleted"], 85, [(0, 15), (35, 51), (70, 85)])
    for first in range(5):
        run = hb.simulate(hb.Protocol(device).fuse(first, first + 1), tol=1e-4)
        assert_allclose(run.rotation, np.delete(np.eye(6), [first, first + 1], 0), atol=3e-3)
        assert (run.modes, run.qubits, run.leakage.round(4)) == (4, 1, 1)


def test_a_qubit_outlives_a_pair_that_comes_and_goes():
    device = hb.chain(hb.Kitaev(), 50, [(0, 6), (44, 50)])
    run = hb.simulate(hb.Protocol(device).nucleate((22, 28), width=1.0).fuse(2, 3), many_body=True)
    assert run.fidelity("I") > 1 - 1e-5
    assert_allclose(run.amplitudes(), np.eye(2), atol=1e-3)


def test_births_side_by_side_reversed_and_pickled():
    start = vacuum()
    both = start.nucleate((25, 40)).move(0, 3).alongside(start.nucleate((0, 13), duration=700))
    assert (both.modes, both.segments) == (4, ((0, 13), (28, 40)))
    for protocol in (both, pickle.loads(pickle.dumps(both))):
        assert_allclose(hb.simulate(protocol).covariance(), pairs(4, (0, 1), (2, 3)), atol=1e-4)
    back = both + both.reverse()
    assert hb.simulate(back).rotation.shape == (0, 0)
    assert modes_at(back, back.duration * np.array([0, 0.01, 0.5, 0.99, 1])).tolist() == [
        0,
        4,
        4,
        4,
        0,
    ]
    with pytest.raises(ValueError, match="must stay apart"):
        start.nucleate((0, 10)).alongside(start.nucleate((10, 20)))


@pytest.mark.slow
def test_many_births_do_not_exhaust_the_stack():
    protocol = vacuum(hb.Kitaev(), 12).nucleate((0, 12))
    for _ in range(300):
        protocol = protocol.cut((4, 8), 1).fuse(1, 2, 1)
    copy = pickle.loads(pickle.dumps(protocol))
    assert_allclose(final_space(copy).frame, final_space(protocol.reverse().reverse()).frame)


def test_a_birth_that_reshapes_a_neighbour_warns():
    wire = hb.Kitaev(mu_topo=1.9, mu_triv=2.1)
    with pytest.warns(SignWarning, match="cannot be told"):
        hb.simulate(hb.Protocol(hb.chain(wire, 200, [(0, 200)])).cut((4, 60), 10))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda p: p.cut((15, 25)), r"inside one segment.*\(15, 25\).*within \(1, 19\)"),
        (lambda p: p.cut((0, 5)), "a site or more from any mode"),
        (lambda p: p.nucleate((20, 30)), r"within \(21, 40\)"),
        (lambda p: p.nucleate((30, 41)), r"within \(21, 40\)"),
        (lambda p: p.nucleate((30, 30)), "needs a range"),
        (lambda p: p.nucleate(30), r"must be a pair \(start, stop\)"),
        (lambda p: p.fuse(0, 2), "one of the device's 2 modes"),
        (lambda p: p.fuse(0, 1).cut((3, 5)), "nucleate a segment first"),
        (lambda p: p.fuse(0, 1).move(0, 1), "there are none; nucleate"),
        (lambda p: p + vacuum_ramp(p).reverse(), "number of modes would jump from 2 to 0; make"),
        (lambda p: hb.simulate(vacuum_ramp(p)), "0 modes.*by time 7; make or remove"),
        (lambda p: hb.simulate(p.ramp(range(20), "triv", 5)), "2 modes.*by time 15; make"),
        (lambda p: p.nucleate([(0, 1), 2]), "start must be an integer"),
        (lambda p: hb.predict(p), r"fixed number of modes.*nucleate\(\(0, 20\)\).*observe"),
        (lambda p: hb.predict(vacuum().hold(1)), "has none"),
        (lambda p: hb.simulate(p, samples=3), "fixed number of modes.*observe"),
        (lambda p: hb.simulate(p, many_body=True), "from 0 to 2"),
        (lambda p: hb.simulate(p).fidelity("I"), "from 0 to 2; use covariance"),
        (lambda p: hb.simulate(p).unitary(), "needs a gate"),
        (lambda p: hb.simulate(p).covariance([1]), "starts in the vacuum"),
        (lambda p: hb.simulate(p).covariance(parity="odd"), "starts in the vacuum"),
    ],
)
def test_what_cannot_be_done_is_explained(call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call(vacuum().nucleate((0, 20), 10))
