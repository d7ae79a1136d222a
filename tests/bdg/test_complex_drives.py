"""Drives with a complex f, and Hamiltonians from Majorana matrices."""

import pickle

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose
from scipy.interpolate import BPoly, CubicSpline, interp1d, make_interp_spline

import hybraid as hb
from dense import bdg, largest_error, propagate, random_columns, random_terms
from fock import Fock

KNOTS = np.linspace(0, 3, 5)
VALUES = np.array([1, 0.5j, -1 + 1j, 0.3, 1])


def chirp(t):
    return np.exp(1j * t**2) * (1 if t < 1.3 else 0.5j)


SIGNALS = {
    "callable": chirp,
    "real": np.cos,
    "cubic": CubicSpline(KNOTS, VALUES),
    "periodic": CubicSpline(KNOTS / 2, VALUES, bc_type="periodic"),
    "bspline": make_interp_spline(KNOTS, VALUES, k=3),
    "bpoly": BPoly(VALUES[:, None], [0, 3]),
    "interp1d": interp1d(KNOTS, VALUES),
}


def driven(f):
    """A Hamiltonian with a complex drive and a real one, and its BdG matrix by hand."""
    rng = np.random.default_rng(0)
    (h, delta), (other, d) = random_terms(rng, 3), random_terms(rng, 3)
    x = rng.normal(size=(3, 3)) + 1j * rng.normal(size=(3, 3))
    drives = [hb.Drive.with_conjugate(f, sp.csr_array(x), d, [1.3]), hb.Drive(np.sin, other)]

    def matrix(t):
        return bdg(h + f(t) * x + np.conj(f(t) * x).T + np.sin(t) * other, delta + f(t) * d)

    return hb.Hamiltonian(h, delta, drives), matrix


@pytest.mark.parametrize("name", SIGNALS)
def test_a_complex_drive_keeps_tol(name):
    H, matrix = driven(SIGNALS[name])
    columns = random_columns(np.random.default_rng(1), 6, 2)
    exact = propagate(matrix, columns, [0, 3], [*KNOTS, 1.3, *(KNOTS / 2), *(KNOTS / 2 + 1.5)])
    for tol in (1e-4, 1e-11):
        assert largest_error(hb.evolve(H, columns, [0, 3], tol), exact) < tol


def test_a_complex_drive_adds_its_term_and_the_conjugate_in_fock_space():
    rng, fock, f = np.random.default_rng(2), Fock(3), 0.3 - 0.8j
    x, d = rng.normal(size=(3, 3)) + 1j * rng.normal(size=(3, 3)), random_terms(rng, 3)[1]
    term = f * sum(
        (fock.c_dagger[a] @ (x[a, b] * fock.c[b] + d[a, b] / 2 * fock.c_dagger[b])).toarray()
        for a, b in np.ndindex(3, 3)
    )
    H = hb.Hamiltonian(np.zeros((3, 3)), drives=[hb.Drive.with_conjugate(lambda t: f, x, d)])
    matrix = H.bdg().toarray()
    found = fock.hamiltonian(matrix[:3, :3], matrix[:3, 3:])
    assert_allclose(found, term + term.conj().T, atol=1e-14)


@pytest.mark.parametrize("name", ["callable", "bspline"])
def test_a_complex_drive_survives_rescaling_pickling_and_reuse(name):
    H, matrix = driven(SIGNALS[name])
    assert repr(H).endswith("2 drives>")
    assert H.drives[0].f is SIGNALS[name]
    slow = hb.Protocol.from_hamiltonian(H, 3, 2, range(3)).hamiltonian(6)
    static = random_terms(np.random.default_rng(0), 3)
    for copy in (slow, hb.Hamiltonian(*static, slow.drives)):
        assert_allclose(pickle.loads(pickle.dumps(copy)).bdg(4).toarray(), matrix(2), atol=1e-13)


def test_a_flux_through_a_ring_shifts_the_momentum_of_the_band():
    sites, rate, time = 12, 0.3, 7.0
    forward = np.roll(np.eye(sites), 1, axis=0)
    flux = hb.Drive.with_conjugate(lambda t: -np.exp(1j * rate * t), h=forward)
    ring = hb.Hamiltonian(np.zeros((sites, sites)), drives=[flux])
    k = 2 * np.pi * 2 / sites
    wave = np.append(np.exp(1j * k * np.arange(sites)), np.zeros(sites)) / np.sqrt(sites)
    phase = 2 * (np.sin(k) - np.sin(k - rate * time)) / rate  # of -E = 2 cos(k - rate t)
    assert_allclose(
        hb.evolve(ring, wave, [0, time], 1e-10)[-1], np.exp(1j * phase) * wave, 0, 1e-10
    )


def test_bad_complex_drives_are_refused():
    with pytest.raises(ValueError, match="delta must be antisymmetric"):
        hb.Drive.with_conjugate(chirp, delta=[[0, 1], [0, 0]])
    with pytest.raises(ValueError, match="square"):
        hb.Drive.with_conjugate(chirp, h=[[0, 1]])
    with pytest.raises(ValueError, match="needs h, delta or both"):
        hb.Drive.with_conjugate(chirp)
    with pytest.raises(TypeError, match="with_conjugate"):
        hb.Drive(SIGNALS["cubic"], h=[[1]])


@pytest.mark.parametrize("form", [np.array, sp.coo_matrix])
def test_a_majorana_matrix_is_its_operator_in_fock_space(form):
    A, A1 = (m - m.T for m in np.random.default_rng(3).normal(size=(2, 6, 6)))
    H, fock, total = hb.Hamiltonian.from_majorana(form(A), [(np.sin, form(A1))]), Fock(3), A + A1
    assert_allclose(H.majorana(np.pi / 2).toarray(), total, atol=1e-15)
    matrix = H.bdg(np.pi / 2).toarray()
    found = fock.hamiltonian(matrix[:3, :3], matrix[:3, 3:])
    wanted = sum(0.25j * total[r, s] * fock.a[r] @ fock.a[s] for r, s in np.ndindex(6, 6))
    assert_allclose(found - np.trace(found) / 8 * np.eye(8), wanted.toarray(), atol=1e-14)


@pytest.mark.parametrize(
    ("A", "drives", "message"),
    [
        (np.zeros((3, 3)), [], "two rows for each orbital, but has 3"),
        ([[0, 1], [1, 0]], [], r"antisymmetric, but A\[0, 1\] = 1"),
        ([[0, 1j], [-1j, 0]], [], r"real, but A\[0, 1\] is .*1j"),
        (np.zeros((2, 2)), [(np.sin, np.zeros((4, 4)))], "A's 2 rows, but has 4"),
        (np.zeros((2, 2)), [np.sin], r"must be \(f, matrix\)"),
    ],
)
def test_bad_majorana_matrices_are_refused(A, drives, message):
    with pytest.raises((TypeError, ValueError), match=message):
        hb.Hamiltonian.from_majorana(A, drives)
