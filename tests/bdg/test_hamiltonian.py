import pickle

import numpy as np
import pytest
import scipy.interpolate as si
import scipy.sparse

import dense
import hybraid as hb

TIMES = np.linspace(0, 3, 7)
VALUES = np.array([0.3, 1, -0.5, 0.2, 0.9, -1, 0.3])


@pytest.mark.parametrize(
    "form", [np.array, np.ndarray.tolist, scipy.sparse.lil_matrix, scipy.sparse.coo_array]
)
def test_matrices_follow_the_definition(rng, form):
    (h, delta), (h1, d1) = dense.random_terms(rng, 4), dense.random_terms(rng, 4)
    H = hb.Hamiltonian(form(h), form(delta), [hb.Drive(np.cos, form(h1), form(d1))])
    expected = dense.bdg(h + np.cos(2) * h1, delta + np.cos(2) * d1)
    change = np.hstack([np.kron(np.eye(4), [[1], [-1j]]), np.kron(np.eye(4), [[1], [1j]])])
    assert np.allclose(H.bdg(2).toarray(), expected, rtol=0, atol=1e-14)
    assert np.allclose(H.majorana(2).toarray(), -0.5j * change @ expected @ change.conj().T)
    assert (pickle.loads(pickle.dumps(H)).bdg(2) != H.bdg(2)).nnz == 0


def test_later_changes_to_the_callers_objects_do_not_reach_in():
    h, f = scipy.sparse.coo_matrix([[1.0 + 0j]]), si.PPoly([[2.0]], [0, 1])
    H = hb.Hamiltonian(h, drives=[hb.Drive(f, h)])
    h.data[:], f.c[:] = 7, 7
    assert H.bdg()[0, 0] == 3


@pytest.mark.parametrize(
    "f",
    [
        si.CubicSpline(TIMES, VALUES),
        si.CubicSpline(TIMES, VALUES, bc_type="periodic"),
        si.PchipInterpolator(TIMES, VALUES),
        si.make_interp_spline(TIMES, VALUES, k=1),
        si.make_interp_spline(TIMES, VALUES, k=5),
        si.BPoly(np.reshape(VALUES[:6], (3, 2)), [0, 1, 3]),
        si.PPoly(np.reshape(VALUES[:6], (3, 2)), [3, 1, 0]),
        si.PPoly([VALUES[:6]], TIMES),
        lambda t: abs(t - 1.2345),
        lambda t: float(t > 1.2345),
    ],
)
def test_any_kind_of_function_gives_the_phase_of_its_integral(f):
    from scipy.integrate import quad

    points = [*np.arange(0, 3.6, 0.5), 1.2345]
    area = quad(f, -0.4, 3.7, points=points, epsabs=1e-11, epsrel=1e-11)[0]
    H = hb.Hamiltonian([[0]], drives=[hb.Drive(f, [[1]])])
    assert abs(hb.evolve(H, [1, 0], [-0.4, 3.7], 1e-8)[-1, 0] - np.exp(-1j * area)) <= 1e-8


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (
            lambda: hb.Hamiltonian([[0, 1], [2, 0]]),
            r"Hermitian, but h\[0, 1\] = 1 and h\[1, 0\] = 2",
        ),
        (lambda: hb.Hamiltonian([[0, 1e-20], [0, 0]]), "Hermitian"),
        (lambda: hb.Hamiltonian([[1j]]), "make the diagonal real"),
        (lambda: hb.Hamiltonian(np.eye(2), [[0, 1], [1, 0]]), r"antisymmetric, but delta\[0, 1\]"),
        (lambda: hb.Hamiltonian([[np.nan]]), "must be finite"),
        (lambda: hb.Hamiltonian(np.ones((2, 3))), "square"),
        (lambda: hb.Hamiltonian("h"), "array of numbers"),
        (lambda: hb.Hamiltonian(np.eye(2), np.zeros((3, 3))), "one shape"),
        (lambda: hb.Hamiltonian(np.eye(2), drives=[hb.Drive(np.sin, [[1]])]), r"drives\[0\]"),
        (lambda: hb.Drive(np.sin), "neither"),
        (lambda: hb.Drive(2.0, [[1]]), "constant term"),
    ],
)
def test_bad_terms_are_explained(build, message):
    with pytest.raises((ValueError, TypeError), match=message):
        build()


@pytest.mark.parametrize(
    ("f", "message"),
    [
        (lambda t: 1j * t, "real"),
        (lambda t: np.nan, "finite"),
        (si.CubicSpline(TIMES, VALUES, extrapolate=False), "defined from 0 to 3"),
        (si.PPoly([[1e308], [0], [0]], [0, 1]), "out of reach"),
    ],
)
def test_bad_functions_are_explained(f, message):
    with pytest.raises((ValueError, TypeError), match=message):
        hb.evolve(hb.Hamiltonian([[0]], drives=[hb.Drive(f, [[1]])]), [1, 0], [0, 5])
