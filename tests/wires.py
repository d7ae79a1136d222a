"""Wires and trees for the tests of devices and protocols, and ideal braids."""

import numpy as np

import hybraid as hb
from hybraid.bdg._spectrum import transport

ONE, X, Y, Z = np.array(
    [[[1, 0], [0, 1]], [[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]]
)


def short_rashba(**changes):
    """A nanowire whose modes are only two sites wide."""
    values = {"spin_orbit": 120, "delta": 2, "zeeman": 3.5, "spacing": 25, "mu_triv": -8}
    return hb.RashbaWire(**values | changes)


def spinful(zeeman, mu_topo=0, mu_triv=-5):
    """An s-wave wire from blocks, with spin-orbit coupling along y and this Zeeman matrix."""
    return hb.Wire(2 * ONE + zeeman, -ONE + 1j * Y, None, 1j * Y, mu_topo=mu_topo, mu_triv=mu_triv)


def _random_blocks(rng, *sizes):
    return [size * (rng.normal(size=(2, 2)) + 1j * rng.normal(size=(2, 2))) for size in sizes]


def unlike_ends():
    """A wire of two orbitals with random blocks, and so with no symmetry under a half turn."""
    rng = np.random.default_rng(26)
    onsite, local, hopping, pairing = _random_blocks(rng, 0.4, 0.6, 0.7, 0.7)
    blocks = onsite + onsite.conj().T, hopping, pairing, local - local.T
    return hb.Wire(*blocks, mu_topo=rng.uniform(-2, 2), mu_triv=-9)


def similar_ends():
    """A p-wave wire of two bands, whose symmetry is broken by weaker random blocks."""
    rng = np.random.default_rng(104)
    onsite, local, hopping, pairing = _random_blocks(rng, 0.4, 0.4, 0.25, 0.25)
    onsite = np.diag([0, 5]) + onsite + onsite.conj().T
    bond = hopping - np.diag([1, 0.5]), pairing + np.diag([1, 0.3])
    return hb.Wire(onsite, *bond, local - local.T, mu_topo=0, mu_triv=-6)


def carried(protocol):
    """The rotation that is left when all energies are ignored: parallel transport of the modes."""
    start, end = protocol._initial_space().frame, protocol._final_space().frame
    return end.T @ transport(protocol.hamiltonian(), start, [0, protocol.duration], tol=1e-2)[-1]


def braid(modes, *exchanges):
    """The ideal rotation of exchanges in time order: k for (k, k + 1), ~k for its inverse."""
    total = np.eye(modes)
    for exchange in exchanges:
        first, sign = (exchange, 1) if exchange >= 0 else (~exchange, -1)
        step = np.eye(modes)
        step[first : first + 2, first : first + 2] = [[0, -sign], [sign, 0]]
        total = step @ total
    return total


def braided(device, *exchanges):
    protocol = hb.Protocol(device)
    for exchange in exchanges:
        first = exchange if exchange >= 0 else ~exchange
        protocol = protocol.exchange(first, first + 1, inverse=exchange < 0)
    return protocol


def crooked_tree(wire, scale, flip=1):
    """A backbone that bends by more than pi in all, with legs on both sides, one of them forked."""
    turns = np.radians([80, 20, -50, -110, -170])
    backbone = np.cumsum([0, *(np.array([2, 1, 2, 1, 2]) * np.exp(1j * turns))])
    fork = backbone[1] + 0.3 * np.exp(2.5j)
    tips = [fork, fork + 0.2j, fork - 0.8, backbone[4] + 0.9 * np.exp(2.2j)]
    points = scale * wire.spacing * np.array([*backbone, *tips])
    edges = [(0, 1), (2, 1), (2, 3), (3, 4), (4, 5), (1, 6), (6, 7), (8, 6), (4, 9)]
    segments = [(0, round(1.3 * scale)), (round(5.4 * scale), round(7.1 * scale))]
    nodes = np.column_stack([points.real, flip * points.imag])
    return hb.network(wire, nodes, edges, segments, backbone=(0, 5))
