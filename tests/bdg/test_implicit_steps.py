"""Implicit steps estimate their error, so they are tried on what could slip past the estimate."""

import numpy as np
import pytest
import scipy.linalg
import scipy.sparse
from scipy.interpolate import BPoly, CubicHermiteSpline, PPoly

import dense
import hybraid as hb
from families import cases
from hybraid.bdg._spectrum import low_space
from hybraid.bdg.stepping._evolve import evolve_majorana
from hybraid.bdg.stepping._journey import Journey
from hybraid.bdg.stepping._steppers import Explicit, Implicit
from hybraid.bdg.stepping._watch import watching


def run(stepper, columns, times):
    states = np.empty((len(times) - 1, *columns.shape))
    for state, target in zip(states, times[1:], strict=True):
        while stepper.time != target:
            stepper.advance(target, 1)
        stepper.write(state)
    return states


def by_series(H, columns, times, tol):
    journey = Journey(H, np.array(times, float), tol, "auto")
    return run(Explicit(journey.assembly, journey.course, 0, columns, times[0]), columns, times)


def error_over_tol(H, columns, times, tol, rival_work=1e11):
    """With implicit steps, even where they do not pay."""
    journey = Journey(H, np.array(times, float), tol, "auto")
    stepper = Implicit(journey.assembly, journey.course, rival_work, columns, times[0])
    found = run(stepper, columns, times)
    assert rival_work < 1e11 or stepper._series is None
    return dense.largest_error(found, by_series(H, columns, times, max(tol / 100, 5e-10))) / tol


def step(start, stop):
    return CubicHermiteSpline([start - 1, start, stop, stop + 1], [0, 0, 1, 1], np.zeros(4))


def on_sites(size, sites, value=1.0):
    return scipy.sparse.diags(float(value) * np.isin(np.arange(size), sites))


def test_a_stiff_wire_agrees_with_scipy():
    h, delta = dense.kitaev_terms(12, np.linspace(-38, -44, 12), t=20, delta=3j)
    gate, ramp = on_sites(12, range(8, 12), 6), step(1, 9)
    H = hb.Hamiltonian(h, delta, [hb.Drive(ramp, gate)])
    vector = hb.lowest_modes(H, 1)[1]
    static = dense.bdg(h.toarray(), delta.toarray())
    driven = dense.bdg(gate.toarray(), np.zeros((12, 12)))
    exact = dense.propagate(lambda t: static + ramp(t) * driven, vector, [0, 10], [1, 9], 1e-12)[-1]
    start, end = (hb.qubits.nambu_to_majorana(x).view(float) for x in (vector, exact))
    journey = Journey(H, np.array([0.0, 10]), 1e-9, "auto")
    found = run(Implicit(journey.assembly, journey.course, 1e11, start, 0), start, [0, 10])
    assert np.linalg.norm(found[0] - end) <= 1e-9


def test_moves_and_braids_of_nanowires_keep_tol():
    for rng in cases(3):
        wire = hb.RashbaWire(
            spin_orbit=rng.uniform(60, 120),
            delta=rng.uniform(1, 2),
            zeeman=3.5,
            spacing=rng.uniform(8, 14),
            mu_triv=-rng.uniform(6, 12),
        )
        if rng.random() < 0.4:
            device = hb.t_junction(wire, 26, (14, 14))
        else:
            device = hb.chain(wire, 60, [(0, 40)])
        if rng.random() < 0.5:
            device = device.with_disorder(0.1 * wire.gap, 1)
        start = hb.Protocol(device, rng.choice([0, 0.025, 0.3]))
        protocol = start.exchange(1, 2) if device.modes > 2 else start.move(1, 12).move(1, -5)
        duration = rng.uniform(20, 400) * wire.units.hbar / wire.gap
        H = protocol.hamiltonian(duration)
        times = [duration, duration * rng.random(), 0]
        modes = low_space(H, device.modes, duration).frame
        assert error_over_tol(H, modes, times, 10 ** rng.uniform(-8, -3)) < 1


def graph(rng):
    """Rings, trees and loose parts, with complex bonds, and levels from 1 to 100."""
    size = int(rng.integers(2, 30))
    sites = np.arange(1, size)
    parents = (
        sites - 1 if rng.random() < 0.5 else np.maximum(0, sites - rng.integers(1, 4, size - 1))
    )
    rows, columns = np.append(sites, 0), np.append(parents, size - 1)
    weights = np.exp(1j * rng.normal(size=(2, size))) * (rng.random(size) < 0.85)
    hop, pair = (scipy.sparse.coo_matrix((w, (rows, columns)), (size, size)) for w in weights)
    levels = scipy.sparse.diags(10 ** rng.uniform(0, 2, size))
    return levels + hop + hop.conj().T, 0.3 * (pair - pair.T), hop + hop.conj().T


def low_columns(H, count):
    vectors = hb.lowest_modes(H, min(count, H.orbitals))[1]
    return np.ascontiguousarray(hb.qubits.nambu_to_majorana(vectors)).view(float)


def test_weak_drives_that_resonate_with_a_high_level_keep_tol():
    for rng in cases(6):
        (h, delta, bonds), tol = graph(rng), 10 ** rng.uniform(-7, -3)
        levels = hb.lowest_modes(hb.Hamiltonian(h, delta), h.shape[0])[0]
        period = 2 * np.pi / (rng.choice(levels[1:]) - levels[0]) * rng.choice([1, 1, 2, 3])
        edges = period / 2 * np.arange(int(rng.integers(5, 200)))
        flips, kind = (-1.0) ** np.arange(len(edges)), rng.integers(3)
        if kind == 0:
            signals = [PPoly([flips[1:]], edges)]
        elif kind == 1:
            signals = [CubicHermiteSpline(edges, flips, 0 * flips)]
        else:  # as many drives, each with its own two kinks
            signals = [step(a, a + period / 4) for a in edges[:-1]]
        strength = tol * 10 ** rng.uniform(-1, 2) / edges[-1]
        drives = [
            hb.Drive(f, strength * sign * bonds) for f, sign in zip(signals, flips, strict=False)
        ]
        H = hb.Hamiltonian(h, delta, drives)
        assert error_over_tol(H, low_columns(H, 1), [0, edges[-1]], tol) < 1


def switched_on(time, matrix):
    return hb.Drive(PPoly([[0.0, 1.0]], [0, time, time + 1]), matrix)


@pytest.mark.slow
def test_kicks_that_keep_pace_with_a_wave_of_a_high_band_keep_tol():
    sites, level, tol = 400, 199.5 * np.pi, 1e-4
    bonds = (scipy.sparse.eye(sites, k=1) + scipy.sparse.eye(sites, k=-1)) / 2
    h = scipy.sparse.kron(level * scipy.sparse.eye(sites) + bonds, np.diag([0, 1]))
    kick = 0.25 * tol * level * np.array([[0, 1], [1, 0]])
    drives = [
        switched_on(j + 1, scipy.sparse.kron(on_sites(sites, [j]), kick)) for j in range(sites)
    ]
    column = np.tile([sites**-0.5, 0, 0, 0], sites)[:, None]
    H = hb.Hamiltonian(h, None, drives)
    assert error_over_tol(H, column, [0, sites + 1], tol, rival_work=1e8) < 1


@pytest.mark.parametrize(("hub", "bond"), [(1, 0), (0, 1 / 6)])
def test_kicks_that_reach_one_high_level_by_many_bonds_keep_tol(hub, bond):
    size, level, tol = 37, 200 * np.pi, 1e-4
    spokes = [
        scipy.sparse.coo_matrix(([1, 1], ([0, j], [j, 0])), (size, size)) for j in range(1, size)
    ]
    signs = (-1) ** np.arange(size - 1)
    h = level * (on_sites(size, [0], hub) + bond * sum(spokes))
    strength = 0.25 * tol * level
    drives = [switched_on(j + 1, strength * signs[j] * spoke) for j, spoke in enumerate(spokes)]
    column = np.kron(np.append(0, signs / 6), [1, 0])[:, None]
    H = hb.Hamiltonian(h, None, drives)
    assert error_over_tol(H, column, [0, size], tol, rival_work=1e6) < 1


def test_a_faint_part_in_high_levels_is_not_damped_away():
    for rng in cases(6):
        H, tol = hb.Hamiltonian(*graph(rng)[:2]), 10 ** rng.uniform(-8, -3)
        columns = low_columns(H, int(rng.integers(1, 4)))
        columns += (
            tol * 10 ** rng.uniform(-2, 1) * rng.normal(size=columns.shape) / len(columns) ** 0.5
        )
        duration = 10 ** rng.uniform(0, 2)
        journey = Journey(H, np.array([0, duration]), tol, "auto")
        stepper = Implicit(journey.assembly, journey.course, 1e11, columns, 0)
        exact = scipy.linalg.expm(duration * H.majorana().toarray()) @ columns
        assert dense.largest_error(run(stepper, columns, [0, duration]), exact) <= tol


def test_a_narrow_crossing_with_a_falling_level_is_not_stepped_over():
    for rng in cases(6):
        tol, rate = 10 ** rng.uniform(-7, -3), 10 ** rng.uniform(0, 1.5)
        coupling = tol * rate**0.5 * 10 ** rng.uniform(-0.5, 2)
        sweep = hb.Drive(PPoly([[-rate], [rate * rng.uniform(5, 15)]], [0, 1]), np.diag([0, 1]))
        H = hb.Hamiltonian([[0, coupling], [coupling, 0]], drives=[sweep])
        assert error_over_tol(H, low_columns(H, 1), [0, 20], tol) < 1


def test_drives_of_high_degree_and_turning_times_keep_tol():
    for rng in cases(4):
        (h, delta, bonds), tol = graph(rng), 10 ** rng.uniform(-7, -3)
        origin, degree = rng.choice([0, 1e4]), int(rng.integers(8, 16))
        f = BPoly(rng.normal(size=(degree + 1, 1)), [origin, origin + 30])
        H = hb.Hamiltonian(h, delta, [hb.Drive(f, 10 ** rng.uniform(-5, -1) * bonds)])
        columns = low_columns(hb.Hamiltonian(h, delta), 1)
        assert error_over_tol(H, columns, origin + np.array([0, 30, 12, 12, 20]), tol) < 1


@pytest.mark.parametrize("unit", [1e-170, 1e170])
def test_the_unit_of_energy_does_not_matter(unit):
    h, delta = dense.kitaev_terms(12, -38, t=20, delta=3j)
    columns = low_columns(hb.Hamiltonian(h, delta), 1)
    assert error_over_tol(hb.Hamiltonian(unit * h, unit * delta), columns, [0, 9 / unit], 1e-7) < 1


def nanowire_with_a_kick(kick):
    """A slow move, and at 60% of it a jump that fills high levels."""
    protocol = hb.Protocol(hb.chain(hb.RashbaWire(), 120, [(0, 100)])).move(1, 8, duration=1.5)
    H, n = protocol.hamiltonian(), 240
    matrix = H.bdg(0)
    jump = hb.Drive(PPoly([[0.0, 1.0]], [0, 0.9, 2]), on_sites(n, [10], kick))
    static = matrix[:n, :n] - sum(drive.f(0) * drive.h for drive in H.drives)
    return hb.Hamiltonian(static, matrix[:n, n:], [*H.drives, jump]), low_space(H, 2).frame


class Recorder:
    def __init__(self, saved=None):
        self.saved, self.seen = saved, []

    def resume(self, key):
        return self.saved

    def reached(self, key, fraction, snapshot):
        self.seen.append(snapshot())


@pytest.mark.parametrize("kick", [0, 3e4])
def test_the_series_takes_over_where_it_is_quicker_and_both_resume(monkeypatch, kick):
    monkeypatch.setattr("hybraid.bdg.stepping._journey._SECONDS_BETWEEN_REPORTS", 0)
    (H, modes), times = nanowire_with_a_kick(kick), [0, 0.5, 1.5]
    with watching(first := Recorder()):
        unbroken = evolve_majorana(H, modes, times)
    assert dense.largest_error(unbroken[1:], by_series(H, modes, times, 1e-9)) <= 1e-6
    steps = [snapshot["progress"][2] for snapshot in first.seen]
    assert steps[0] > 0
    assert (steps[-1] == 0) == (kick > 0)
    for snapshot in first.seen[0], first.seen[-2]:
        with watching(Recorder(snapshot)):
            assert np.array_equal(evolve_majorana(H, modes, times), unbroken)
    del first.seen[0]["progress"]
    with watching(Recorder(first.seen[0])):
        assert dense.largest_error(evolve_majorana(H, modes, times), unbroken) <= 2e-6


def test_wide_lattices_and_fast_vectors_are_left_to_the_series():
    bonds = scipy.sparse.eye(40, k=1) + scipy.sparse.eye(40, k=-1)
    plane = hb.Hamiltonian(scipy.sparse.kronsum(bonds, bonds))
    assert plane._assembly(0, 0).tree is None
    H, _ = nanowire_with_a_kick(0)
    fast = np.eye(2 * H.orbitals)[:, :1].copy()
    stepper = Journey(H, np.array([0, 1.5]), 1e-6, "auto").stepper(fast)
    stepper.advance(1.5, 0)
    assert stepper._series is not None
