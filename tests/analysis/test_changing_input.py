"""Levels that hide between samples, and functions that change between calls."""

import math

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.interpolate import PPoly

import dense
import hybraid as hb
from families import cases


def beside_a_chain(sites, level, drive):
    """A Kitaev chain with a gap of 1.8, and further orbitals that do not touch it."""
    h, delta = dense.kitaev_terms(sites, 0.2)
    extra = hb.Drive(drive[0], sp.block_diag([0 * h, drive[1]]))
    padded = sp.block_diag([delta, 0 * np.array(level)])
    H = hb.Hamiltonian(sp.block_diag([h, level]), padded, [extra])
    return hb.Protocol.from_hamiltonian(H, 100, 2, np.arange(H.orbitals))


def test_least_gap_sees_a_lone_level_that_dips():
    dip = (lambda t: math.sin(math.pi * t / 100) ** 2), [[-1.38]]
    assert hb.predict(beside_a_chain(2000, [[3.0]], dip)).least_gap == pytest.approx(1.62, rel=3e-3)


def test_least_gap_sees_a_dip_between_the_samples():
    for rng in cases(6):
        least, when, rate = rng.uniform(0.3, 1.75), rng.uniform(10, 90), rng.uniform(0.02, 0.1)
        if rng.integers(2):  # an avoided crossing
            level, drive = [[0, least], [least, 0]], ([[rate], [-rate * when]], np.diag([1, -1]))
        else:
            level, drive = [[least]], (rate / 40 * np.array([[1], [-2 * when], [when**2]]), [[1]])
        protocol = beside_a_chain(rng.integers(20, 300), level, (PPoly(drive[0], [0, 1]), drive[1]))
        assert hb.predict(protocol).least_gap == pytest.approx(least, rel=0.01)


@pytest.mark.parametrize(
    "form", [lambda p: p, lambda p: p.hold(2).then(p.reverse()), lambda p: p.reverse().rescaled(9)]
)
def test_wrapped_protocol_follows_a_function_that_changes(form):
    h, delta = dense.kitaev_terms(6, 0.1)
    depth = [0.0]
    drive = hb.Drive(lambda t: depth[0] * (1 + 0.1 * math.sin(t)), sp.eye(6))

    def wrapped():
        return form(hb.Protocol.from_hamiltonian(hb.Hamiltonian(h, delta, [drive]), 5, 2, range(6)))

    kept, found = wrapped(), []
    for depth[0] in (0.3, -0.9):
        found.append(hb.simulate(kept).rotation)
        assert np.array_equal(found[-1], hb.simulate(wrapped()).rotation)
    assert np.abs(found[0] - found[1]).max() > 0.01


def test_slowly_played_function_keeps_tol():
    H = hb.Hamiltonian([[0.0]], drives=[hb.Drive(lambda t: 1e-3 * math.sqrt(t), [[1.0]])])
    there = hb.Protocol.from_hamiltonian(H, 1, 2, [0])
    slow = there.hold(1).then(there.reverse()).hamiltonian(3e6)
    final = hb.evolve(slow, [1, 0], [0, 3e6], 1e-10)[-1, 0]
    assert abs(final - np.exp(-7e3j / 3)) <= 1e-10
    assert slow.drives[0].f(2.75e6) == pytest.approx(5e-4)
    assert slow.bdg(2.75e6)[0, 0] == pytest.approx(5e-4, rel=1e-14)
