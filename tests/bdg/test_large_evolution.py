"""Systems that are cut into tiles, and runs that are watched, threaded or interrupted."""

import multiprocessing
import os
import signal
import threading
import time

import numpy as np
import pytest
import scipy.sparse
from scipy.interpolate import PPoly

import dense
import hybraid as hb
from hybraid import _core
from hybraid.bdg._vacuum import bulk_covariance
from hybraid.bdg.stepping._evolve import evolve_majorana, iterate_majorana
from hybraid.bdg.stepping._journey import Journey
from hybraid.bdg.stepping._watch import watching


def smooth_step(start, length):
    cubic = [-2 / length**3, 3 / length**2, 0, 0]
    edges = [start - 1, start, start + length, start + length + 1]
    return PPoly(np.transpose([[0, 0, 0, 0], cubic, [0, 0, 0, 1]]), edges)


class Ladder:
    """A shuffled, disordered ladder with ramps on sites and bonds, each with kinks of its own."""

    def __init__(self, size=3000, ramps=60):
        rng = np.random.default_rng(5)
        label = rng.permutation(size)

        def bonds(first, reach, values):
            return scipy.sparse.csr_matrix(
                (values, (label[first], label[first + reach])), (size, size)
            )

        inner = np.arange(size - 2)
        hop = bonds(inner, 1, np.exp(1j * rng.normal(size=size - 2))) + bonds(
            inner, 2, 0.3 + 0 * inner
        )
        pair = bonds(inner, 1, np.full(size - 2, 0.6j))
        h, delta = hop + hop.conj().T + scipy.sparse.diags(rng.normal(size=size)), pair - pair.T
        drives, self.knots = [], []
        for site in rng.choice(size - 2, ramps, replace=False)[:, None]:
            start, length = rng.uniform(0, 2), rng.uniform(0.5, 2)
            bond = bonds(site, 1, [0.5])
            on_site = bonds(site, 0, [4.0]) + bond + bond.T
            drives.append(hb.Drive(smooth_step(start, length), on_site, 1j * (bond - bond.T)))
            self.knots += [start, start + length]
        self.H = hb.Hamiltonian(h, delta, drives)
        self.vectors = dense.random_columns(rng, 2 * size, 3)
        self.vectors[:, 2] = np.eye(1, 2 * size, label[site[0]])

    def exact(self, times):
        def whole(h, delta):
            return scipy.sparse.bmat([[h, delta], [delta.conj().T, -h.T]], format="coo")

        drives, static = self.H.drives, self.H.bdg(-1).tocoo()
        parts = [static, *(whole(drive.h, drive.delta) for drive in drives)]
        row, column, value = (
            np.concatenate(a) for a in zip(*((p.row, p.col, p.data) for p in parts), strict=True)
        )
        matrix = scipy.sparse.coo_matrix((value.copy(), (row, column)), static.shape)
        counts = [part.nnz for part in parts[1:]]
        starts, stops = np.reshape(self.knots, (-1, 2)).T

        def bdg(t):
            x = np.clip((t - starts) / (stops - starts), 0, 1)
            matrix.data[static.nnz :] = value[static.nnz :] * np.repeat(x * x * (3 - 2 * x), counts)
            return matrix

        return dense.propagate(bdg, self.vectors, times, self.knots, rtol=1e-11)


@pytest.fixture(scope="module")
def ladder():
    system, times = Ladder(), np.array([0.0, 1.5, 3.0])
    journey = Journey(system.H, times, 1e-9, "auto")
    probe = _core.Evolution(journey.assembly.stencil, journey.itinerary, 0, np.ones((6000, 4)), 0)
    assert probe.tiles >= 3
    return system, times, system.exact(times)


@pytest.mark.parametrize("tol", [1e-3, 1e-9])
def test_tiles_keep_tol(ladder, simd, tol):
    system, times, exact = ladder
    assert dense.largest_error(hb.evolve(system.H, system.vectors, times, tol), exact) <= tol


@pytest.mark.parametrize("method", ["chebyshev", "lanczos"])
def test_magnus_keeps_tol_on_tiles(ladder, method):
    system, times, exact = ladder
    found = hb.evolve(system.H, exact[-1], times[::-1], method=method)
    assert dense.largest_error(found, exact[::-1]) <= 1e-6


@pytest.mark.parametrize("tol", [1e-3, 1e-6, 1e-10])
def test_fastest_front_crosses_tiles_and_empty_ones_are_safe_to_skip(tol):
    from scipy.special import jv

    sites, start = 20_000, 9_000
    H = hb.Hamiltonian(scipy.sparse.diags([1.0, 1.0], [1, -1], (sites, sites)))
    found = hb.evolve(H, np.eye(1, 2 * sites, start)[0], [0, 1500], tol)[-1]
    distance = np.abs(np.arange(sites) - start)
    exact = (-1j) ** (distance % 4) * jv(distance, 3000)
    assert np.linalg.norm(found - np.append(exact, np.zeros(sites))) <= tol


def test_threads_do_not_change_a_bit(ladder):
    system, times, _ = ladder
    one, two = (hb.evolve(system.H, system.vectors, times, threads=n) for n in (1, 2))
    assert np.array_equal(one, two)


@pytest.mark.filterwarnings("ignore:.*fork")
@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_threads_work_after_a_fork(ladder):
    system, times, _ = ladder
    before = hb.evolve(system.H, system.vectors, times, threads=2)
    with multiprocessing.get_context("fork").Pool(1) as pool:
        after = pool.apply_async(hb.evolve, (system.H, system.vectors, times), {"threads": 2})
        assert np.array_equal(after.get(60), before)


class Recorder:
    def __init__(self, saved=None):
        self.saved, self.seen = saved or {}, []

    def resume(self, key):
        return self.saved.get(key)

    def reached(self, key, fraction, snapshot):
        self.seen.append((fraction, {key: snapshot()}))


@pytest.mark.parametrize("run", [evolve_majorana, lambda *a: list(iterate_majorana(*a))])
def test_resumed_run_is_the_unbroken_run(ladder, monkeypatch, run):
    monkeypatch.setattr("hybraid.bdg.stepping._journey._SECONDS_BETWEEN_REPORTS", 0)
    system, columns, times = ladder[0], ladder[0].vectors.real.copy(), [0, 10, 3000]
    with watching(first := Recorder()):
        unbroken = run(system.H, columns, times)
    fractions = [fraction for fraction, _ in first.seen]
    assert fractions == sorted(fractions)
    assert fractions[-1] == 1
    assert 0.5 < fractions[-2] < 1
    with watching(second := Recorder(first.seen[-2][1])):
        assert np.array_equal(run(system.H, columns, times), unbroken)
    assert len(second.seen) == 1


@pytest.mark.parametrize(("method", "threads"), [("auto", 1), ("auto", 2), ("lanczos", 2)])
def test_ctrl_c_stops_a_long_run_and_leaves_it_usable(ladder, method, threads):
    system, times, exact = ladder
    timer = threading.Timer(0.1, signal.raise_signal, [signal.SIGINT])
    began = time.thread_time()
    timer.start()
    with pytest.raises(KeyboardInterrupt):
        hb.evolve(system.H, system.vectors, [0, 1e7], 1e-3, method=method, threads=threads)
    assert time.thread_time() - began < 1.1
    assert dense.largest_error(hb.evolve(system.H, system.vectors, times), exact) <= 1e-6


@pytest.mark.parametrize("tol", [1e-4, 1e-11])
@pytest.mark.parametrize("mu", [2.1, 9.0])
def test_covariance_by_polynomial_is_the_sign_function(rng, mu, tol):
    h, delta = dense.kitaev_terms(300, mu + rng.uniform(0, 0.5, 300), delta=0.7j)
    H = hb.Hamiltonian(h, delta)
    energies, states = np.linalg.eigh(1j * H.majorana().toarray())
    exact = (1j * (states * np.sign(energies)) @ states.conj().T).real
    vectors = rng.normal(size=(600, 6)) * np.exp(-np.abs(np.arange(600) - 150) / 3)[:, None]
    vectors /= np.linalg.norm(vectors, axis=0)
    found = bulk_covariance(H, 0.0, vectors, np.abs(energies).min(), tol)
    assert np.abs(found - vectors.T @ exact @ vectors).max() <= tol
    assert np.sum(exact * H.majorana().toarray()) < 0  # the state is the lowest, not the highest
