import numpy as np
import pytest
import scipy.linalg
from scipy.interpolate import CubicSpline, PPoly

import dense
import hybraid as hb
from hybraid import _core

METHODS = ["auto", "chebyshev", "lanczos"]
HOP = np.array([[0.0, 1.0], [1.0, 0.0]])
FIRST_SITE = np.array([1.0, 0, 0, 0])


class Driven:
    """A random complex system whose drives act on on-site terms, hopping and pairing."""

    def __init__(self, seed, size=5):
        rng = np.random.default_rng(seed)
        self.terms = [dense.random_terms(rng, size) for _ in range(4)]
        self.knots = [*np.linspace(-3, 6, 7), 1.25]
        self.functions = [
            CubicSpline(self.knots[:-1], rng.normal(size=7)),
            lambda t: np.sin(3 * t),
            lambda t: 0.5 if t < 1.25 else -0.25 * t,
        ]
        drives = [
            hb.Drive(f, *terms, breakpoints=[1.25])
            for f, terms in zip(self.functions, self.terms[1:], strict=True)
        ]
        self.H = hb.Hamiltonian(*self.terms[0], drives)
        self.vectors = dense.random_columns(rng, 2 * size, 3)
        self.matrices = np.array([dense.bdg(*terms) for terms in self.terms])

    def bdg(self, time):
        return np.tensordot([1, *(f(time) for f in self.functions)], self.matrices, 1)

    def exact(self, times):
        return dense.propagate(self.bdg, self.vectors, times, self.knots)


@pytest.fixture(scope="module")
def driven():
    system = Driven(seed=1)
    times = [-2.0, 0.3, 0.3, 1.25, 5.0, 4.0]
    return system, times, system.exact(times)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("tol", [1e-3, 1e-5, 1e-8, 1e-10])
def test_error_is_within_tol(driven, simd, method, tol):
    system, times, exact = driven
    found = hb.evolve(system.H, system.vectors, times, tol, method=method)
    assert dense.largest_error(found, exact) <= tol


@pytest.mark.parametrize("method", METHODS)
def test_backward_run_undoes_forward_run(driven, method):
    system, times, exact = driven
    found = hb.evolve(system.H, exact[-1], [times[-1], times[0]], 1e-9, method=method)
    assert dense.largest_error(found[-1], system.vectors) <= 1e-9


@pytest.mark.parametrize("method", [1, 2])
def test_magnus_converges_at_fourth_order(rng, method):
    (h, delta), (h1, d1) = dense.random_terms(rng, 4), dense.random_terms(rng, 4)
    f = PPoly([[0.1], [-0.5], [0.3], [1.0]], [0, 4])
    H = hb.Hamiltonian(h, delta, [hb.Drive(f, h1, d1)])
    start = np.eye(8)[:, :4]
    exact = dense.propagate(lambda t: 1j * H.majorana(t).toarray(), start, [0, 4])[-1].real
    errors = []
    for halvings in range(1, 5):
        itinerary = _core.Itinerary(0, 4, 4, 1, 1e-12)
        run = _core.Evolution(H._assembly(0, 4).stencil, itinerary, method, start, 0, halvings)
        run.advance(4, 1, np.inf)
        run.write(found := np.empty((8, 4)))
        errors.append(dense.largest_error(found, exact))
    assert -np.diff(np.log2(errors)) == pytest.approx(4, abs=0.15)


@pytest.mark.parametrize("method", METHODS)
def test_short_pulse_in_a_long_run_is_not_skipped(method):
    def pulse(t):
        return np.pi * np.sin(np.pi * (t - 700)) ** 2 if 700 <= t <= 701 else 0.0

    H = hb.Hamiltonian(0 * HOP, drives=[hb.Drive(pulse, HOP, breakpoints=[700, 701])])
    final = hb.evolve(H, FIRST_SITE, [0, 1000], method=method)[-1]
    assert np.linalg.norm(final - [0, -1j, 0, 0]) <= 1e-6


@pytest.mark.parametrize("method", METHODS)
def test_long_run_needs_no_tuning(method):
    final = hb.evolve(hb.Hamiltonian(HOP), FIRST_SITE, [0, 1e5], method=method)[-1]
    assert abs(final[1]) ** 2 == pytest.approx(0.00127798, abs=1e-7)
    assert np.linalg.norm(final - [np.cos(1e5), -1j * np.sin(1e5), 0, 0]) <= 1e-6


def test_long_run_keeps_the_tightest_tol():
    final = hb.evolve(hb.Hamiltonian(HOP), FIRST_SITE, [0, 1e5], 1e-10)[-1]
    assert np.linalg.norm(final - [np.cos(1e5), -1j * np.sin(1e5), 0, 0]) <= 1e-10


def test_real_start_gives_a_complex_amplitude():
    final = hb.evolve(hb.Hamiltonian(HOP), FIRST_SITE[:, None], [0, np.pi / 2])[-1]
    assert final[1, 0] == pytest.approx(-1j, abs=1e-6)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("energy", [1e-20, 1e20])
def test_units_do_not_matter(rng, method, energy):
    h, delta = dense.random_terms(rng, 3)
    vectors = dense.random_columns(rng, 6, 4) * [1e-200, 1e200, 1, 0]
    ramp = hb.Drive(PPoly([[energy], [0.0]], [0, 2 / energy]), energy * h, energy * delta)
    H = hb.Hamiltonian(0 * h, drives=[ramp])
    found = hb.evolve(H, vectors, [0, 2 / energy], 1e-8, method=method)[-1]
    exact = scipy.linalg.expm(-2j * dense.bdg(h, delta)) @ vectors
    assert dense.largest_error((found - exact) / [1e-200, 1e200, 1, 1e-300], 0) <= 1e-8


@pytest.mark.parametrize("method", METHODS)
def test_landau_zener_sweep(method):
    sweep = hb.Drive(PPoly([[1.0], [-60.0]], [-60, 60]), np.diag([0.5, -0.5]))
    H = hb.Hamiltonian(0.3 * HOP, drives=[sweep])
    start, end = (np.linalg.eigh(H.bdg(t).toarray()[:2, :2])[1] for t in (-60, 60))
    final = hb.evolve(H, [*start[:, 0], 0, 0], [-60, 60], method=method)[-1]
    assert abs(end[:, 1].conj() @ final[:2]) ** 2 == pytest.approx(np.exp(-0.18 * np.pi), abs=1e-5)


def test_fast_weak_drive_is_resolved():
    H = hb.Hamiltonian([[0.0]], drives=[hb.Drive(lambda t: np.cos(200 * t), [[0.5]])])
    times = np.linspace(0, 3, 8)
    found = hb.evolve(H, [1, 0], times, 1e-9)[:, 0]
    assert np.abs(found - np.exp(-0.5j * np.sin(200 * times) / 200)).max() <= 1e-9


def test_edge_sizes():
    H = hb.Hamiltonian(HOP)
    assert hb.evolve(H, np.zeros((4, 0)), [0, 1]).shape == (2, 4, 0)
    assert np.array_equal(hb.evolve(H, FIRST_SITE, [3.0]), [FIRST_SITE])
    assert np.allclose(hb.evolve(H, FIRST_SITE, [3, 3]), FIRST_SITE, rtol=0, atol=1e-15)
    assert np.allclose(hb.evolve(hb.Hamiltonian(0 * HOP), FIRST_SITE, [0, 9]), FIRST_SITE)


def test_input_is_left_alone_in_any_layout(driven):
    system, times, exact = driven
    vectors = np.asfortranarray(np.repeat(system.vectors, 2, axis=1))[:, ::2]
    vectors.flags.writeable = False
    assert dense.largest_error(hb.evolve(system.H, vectors, times), exact) <= 1e-6


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"vectors": [1, 0]}, r"shape \(4, k\)"),
        ({"vectors": [1, 0, np.nan, 0]}, r"vectors\[2\] is nan"),
        ({"times": 5}, r"give \[0, T\]"),
        ({"times": [0, np.inf]}, "times must be finite"),
        ({"times": [-1e308, 1e308]}, "finite range"),
        ({"times": [0, 1e9], "tol": 1e-10}, "rounding alone.*tol of at least"),
        ({"tol": 1e-17}, "out of reach"),
        ({"tol": 0}, "tol must be greater than 0"),
        ({"method": "lanzcos"}, "did you mean 'lanczos'"),
        ({"threads": 0}, "threads must be at least 1"),
    ],
)
def test_bad_input_is_explained(change, message):
    with pytest.raises(ValueError, match=message):
        hb.evolve(hb.Hamiltonian(HOP), **{"vectors": FIRST_SITE, "times": [0, 1], **change})


@pytest.mark.parametrize("degree", [1, 2, 3, 7, 15])
@pytest.mark.parametrize("tol", [1e-3, 1e-6, 1e-10])
def test_level_that_moves_at_the_edge_of_the_spectrum_keeps_tol(rng, degree, tol):
    """The series' terms grow there, and their rounding must not pass unnoticed."""
    for _ in range(25):
        length, change = 10 ** rng.uniform(0, 4), 10 ** rng.uniform(-6, 0.5)
        powers = change * rng.normal(size=degree + 1) / length ** np.arange(degree, -1, -1)
        powers[1:] *= rng.integers(2, size=degree)
        f = PPoly(powers[:, None], [0, length])
        H = hb.Hamiltonian([[1.0]], drives=[hb.Drive(f, [[1.0]])])
        exact = np.exp(-1j * (length + f.integrate(0, length)))
        assert abs(hb.evolve(H, [1, 0], [0, length], tol)[-1, 0] - exact) <= tol
