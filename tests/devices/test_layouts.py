import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import hybraid as hb
from fock import blocks
from wires import ONE, X, Y, crooked_tree, short_rashba

WIRE = hb.Kitaev(t=1, delta=0.7, mu_topo=0.3, mu_triv=6)


def directions(device):
    """Each bond's two sites, and its direction as a complex number."""
    a, b = device.bonds.T
    steps = (device.positions[b] - device.positions[a]) @ [1, 1j]
    return a, b, steps / abs(steps)


def test_the_t_junction_has_the_numbering_and_phases_of_the_paper():
    device = hb.t_junction(WIRE, leg=3, segments=(1, 2))
    h, delta = np.zeros((2, 10, 10), complex)
    for first, phase in [(1, 0), (4, np.pi), (7, np.pi / 2)]:
        for inner, outer in [(0, first), (first, first + 1), (first + 1, first + 2)]:
            h[inner, outer], delta[inner, outer] = -1, 0.7 * np.exp(1j * phase)
    mu = [6, 6, 6, 0.3, 6, 0.3, 0.3, 6, 6, 6]
    expected = h + h.T - np.diag(mu), delta - delta.T
    assert_allclose(blocks(device.hamiltonian().bdg()), expected, atol=1e-15)
    assert_array_equal(device.positions[[0, 3, 6, 9]], [(0, 0), (-3, 0), (3, 0), (0, -3)])
    assert_array_equal(hb.t_junction(WIRE, 3, [(0, 1), (5, 7)]).mu, mu)


def test_rounding_leaves_no_entries_in_a_turned_bond():
    sparse = hb.t_junction(hb.Kitaev(mu_topo=0.3), 5, (2, 2)).hamiltonian().majorana()
    assert abs(sparse.data).min() > 0.2


@pytest.mark.parametrize("device", [hb.comb(WIRE, 3, 2), crooked_tree(WIRE, 5)])
def test_the_p_wave_phase_follows_each_bond(device):
    a, b, direction = directions(device)
    h, delta = blocks(device.hamiltonian().bdg())
    assert_allclose(delta[a, b], 0.7 * direction, atol=1e-13)
    assert_allclose(h[a, b], -1)
    assert np.count_nonzero(delta) == 2 * (device.sites - 1)


def test_an_s_wave_network_has_one_phase_and_a_spin_orbit_axis_across_each_bond():
    device = crooked_tree(short_rashba(), 4)
    h, delta = (
        m.reshape(device.sites, 2, device.sites, 2) for m in blocks(device.hamiltonian().bdg())
    )
    assert_allclose(delta.reshape(2 * device.sites, -1), np.kron(np.eye(device.sites), 2j * Y))
    t = 38.0998211 / 0.03 / 25**2
    for a, b, direction in zip(*directions(device), strict=True):
        axis = direction.real * Y - direction.imag * X
        assert_allclose(h[a, :, b], -t * ONE - 2.4j * axis, atol=1e-12)
    bonds = np.maximum(np.bincount(device.bonds.ravel()), 2)
    assert_allclose(np.einsum("asas->a", h).real / 2, t * bonds - device.mu)


def test_a_nanowire_junction_binds_no_level_below_the_band():
    device = hb.t_junction(hb.RashbaWire(zeeman=0.13, mu_triv=-1), 40, (1, 1))
    assert np.linalg.eigvalsh(blocks(device.hamiltonian().bdg())[0])[0] > 0.8


def test_a_network_in_the_shape_of_a_t_is_a_t_junction():
    nodes = {"hub": (0, 0), "foot": (0, -5), "right": (5, 0), "left": (-5, 0)}
    edges = [("hub", "right"), ("foot", "hub"), ("hub", "left")]
    devices = hb.network(WIRE, nodes, edges, [(0, 3), (9, 11)]), hb.t_junction(WIRE, 5, (3, 2))
    own, known = (hb.simulate(hb.Protocol(d).exchange(1, 2), 90, tol=1e-9) for d in devices)
    assert_allclose(own.rotation, known.rotation, atol=1e-8)


def test_a_comb_has_a_tooth_between_any_two_modes():
    device = hb.comb(WIRE, teeth=7, leg=4)
    assert (device.modes, device.sites) == (8, 7 * 9 + 7 * 4)
    assert_array_equal(np.searchsorted(np.ravel(device.segments), device.junctions), range(1, 8))
    assert_array_equal(device.positions[-1], [58, -4])


def tree(nodes=((0, 0), (5, 0), (5, 5)), edges=((0, 1), (1, 2)), **more):
    return lambda: hb.network(WIRE, nodes, edges, [(0, 2)], **more)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: hb.t_junction(WIRE, 5, (6, 2)), r"at most leg = 5, but is \[6, 2\]"),
        (lambda: hb.t_junction(WIRE, 5, (0, 2)), r"segments\[0\] must be at least 1"),
        (lambda: hb.t_junction(WIRE, 5.5, (2, 2)), "leg must be an integer"),
        (lambda: hb.t_junction(WIRE, 5, 2), "segments must be a list"),
        (lambda: hb.t_junction("kitaev", 5, (2, 2)), "wire must be a Wire"),
        (lambda: hb.chain(WIRE, 10, [(4, 11)]), "stop <= 10"),
        (lambda: hb.chain(WIRE, 10, [(0, 4), (4, 8)]), "a trivial site or more between"),
        (lambda: hb.chain(WIRE, 10, (0, 4)), r"segments\[0\] must be \(start, stop\)"),
        (lambda: hb.chain(WIRE, 10**12, [(0, 4)]), "at most 100,000,000 sites"),
        (lambda: hb.comb(WIRE, 3, 4, segments=(3, 3, 3)), "need 5 teeth"),
        (lambda: hb.Device(WIRE, 10, (0, 4)), "make a Device with chain"),
        (tree(edges=[(0, 1), (1, 2), (2, 0)]), "close a loop"),
        (tree(edges=[(0, 1)]), "no path leads from 0 to 2"),
        (tree(edges=[(0, 1), (1, 3)]), r"edges\[1\] must be two different nodes"),
        (tree(nodes=[(0, 0), (5, 0), (2, 0)]), "lie on each other"),
        (tree(nodes=[(0, 0), (5, 0), (5, 0.1)]), "at least one lattice spacing"),
        (tree(nodes=[(0, 0), (5, 0), (5,)]), r"must be \(x, y\)"),
        (tree(backbone=(1, 1)), "backbone must be two different nodes"),
    ],
)
def test_a_bad_layout_is_explained(build, message):
    with pytest.raises((ValueError, TypeError), match=message):
        build()
