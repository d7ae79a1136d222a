"""Long runs of columns that stay, or seem to stay, in a small part of the system."""

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.interpolate import PPoly
from scipy.special import jv

import hybraid as hb
from dense import kitaev_terms, largest_error
from families import cases
from hybraid.bdg.stepping import _steppers
from hybraid.protocols._internal import initial_space


@pytest.fixture
def runs(monkeypatch):
    """The core's evolutions, as they are made."""
    made, make = [], _steppers._core.Evolution
    monkeypatch.setattr(_steppers._core, "Evolution", lambda *a: made.append(make(*a)) or made[-1])
    return made


def exactly(h, columns, time):
    levels, states = np.linalg.eigh(h)
    return states @ (np.exp(-1j * levels * time)[:, None] * (states.conj().T @ columns))


def test_slow_tunnelling_and_a_sudden_escape_keep_tol(runs):
    for rng in cases(2):
        sites, barrier, tol = 420, rng.integers(5, 16), 10 ** rng.uniform(-9, -3)
        walls = np.arange(sites) % (6 + barrier) >= 6
        hop = sp.eye(sites, k=1) * np.exp(1j * rng.choice([0, 0.3]))
        h = (sp.diags(8.0 * walls) + hop + hop.conj().T).toarray()
        opened = np.diag(-8.0 * walls * (abs(np.arange(sites) - 200) < rng.integers(10, 200)))
        H = hb.Hamiltonian(h, drives=[hb.Drive(PPoly([[0, 1]], [0, 900, 1000]), opened)])
        start = np.zeros((sites, 2), complex)
        start[200 // (6 + barrier) * (6 + barrier) + np.arange(6)] = rng.normal(size=(6, 2))
        start /= np.linalg.norm(start, axis=0)
        middle = exactly(h, start, 900)
        found = hb.evolve(H, np.vstack([start, 0 * start]), [0, 900, 1100], tol)[1:, :sites]
        assert largest_error(found, np.array([middle, exactly(h + opened, middle, 200)])) < tol
        assert runs[-1].confined_legs > 0


def test_a_front_that_outruns_its_region_is_the_free_wave(runs):
    sites, time = 6000, 400
    potential, hop = sp.diags(25.0 * (np.arange(sites) == 0)), sp.eye(sites, k=1)
    start = np.eye(2 * sites, 1, -sites // 2)
    found = hb.evolve(hb.Hamiltonian(potential + hop + hop.T), start, [0, time], 1e-9)[
        -1, :sites, 0
    ]
    distance = np.abs(np.arange(sites) - sites // 2)
    assert np.linalg.norm(found - (-1j) ** (distance % 4) * jv(distance, 2 * time)) < 1e-9
    assert runs[-1].confined_legs > 0


@pytest.mark.parametrize("length", [8, 11, 16])
def test_a_mode_that_nearly_rests_still_turns_by_its_splitting(length):
    H = hb.Hamiltonian(*kitaev_terms(length, 0.3))
    (energy,), vector = hb.lowest_modes(H, 1)
    found = hb.evolve(H, vector, [0, 1e4], 1e-6)[-1]
    assert largest_error(found, np.exp(-1e4j * energy) * vector) < 1e-6


def test_a_register_agrees_with_its_short_runs_on_any_threads(runs):
    device = hb.comb(hb.Kitaev(mu_topo=0.4), 15, 7).with_disorder(0.05, seed=1)
    protocol = hb.Protocol(device).exchange(3, 4, duration=400).exchange(4, 5, duration=400)
    H, frame = protocol.hamiltonian(), initial_space(protocol).frame[:, 2:8]
    columns = hb.qubits.majorana_to_nambu(frame)
    one, two = (hb.evolve(H, columns, [0, 800], threads=threads)[-1] for threads in (1, 2))
    assert runs[-1].confined_legs > 0
    assert np.array_equal(one, two)
    for start in (0, 400):
        columns = hb.evolve(H, columns, [start, start + 400], 1e-9)[-1]
        assert runs[-1].confined_legs == 0
    assert largest_error(one, columns) < 1e-6
