"""A Hamiltonian from one function that returns its matrices."""

import pickle

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose
from scipy.linalg import expm
from scipy.special import erf

import hybraid as hb
from dense import bdg, kitaev_terms, largest_error, propagate, random_columns, random_terms
from families import cases
from hybraid.bdg._internal import terms_of

HOP = np.array([[0.0, 1], [1, 0]])


class Counted:
    def __init__(self, g):
        self.g, self.times = g, []

    def __call__(self, t):
        self.times.append(t)
        return self.g(t)


def dense_bdg(g):
    return lambda t: bdg(*(m.toarray() if sp.issparse(m) else m for m in g(t)))


def tangled(t):
    """Each entry has a time dependence of its own."""
    (h, delta), (rates, _) = (random_terms(np.random.default_rng(k), 3) for k in (0, 1))
    return h * np.exp(1j * rates.imag * t), delta * np.cos(rates.real * t)


def hop_angle(f, span, breakpoints=(), tol=1e-8, form=np.array):
    """The integral of f, modulo 2 pi, from a dimer whose hopping it is."""
    H = hb.Hamiltonian.from_function(lambda t: (form(f(t) * HOP), None), span, breakpoints)
    stay, hop = hb.evolve(H, [1, 0, 0, 0], span, tol)[-1, :2]
    return np.angle(stay - hop)


@pytest.mark.parametrize("form", [np.array, np.ndarray.tolist, sp.coo_matrix, sp.csc_array])
def test_a_function_keeps_tol_forward_and_backward(form):
    rng = np.random.default_rng(0)
    (h, delta), (rates, _) = random_terms(rng, 3), random_terms(rng, 3)

    def g(t):
        return h * np.exp(1j * rates.imag * t), delta * np.cos(rates.real * t)

    H = hb.Hamiltonian.from_function(lambda t: tuple(map(form, g(t))), (-1, 40))
    columns, times = random_columns(rng, 6, 2), [0.5, 2, -1]
    exact = propagate(dense_bdg(g), columns, times)
    for tol in (1e-3, 1e-11):
        assert largest_error(hb.evolve(H, columns, times, tol), exact) < tol
    assert_allclose(H.bdg(1.5).toarray(), bdg(*g(1.5)), atol=1e-15)


@pytest.mark.parametrize("announced", [False, True])
@pytest.mark.parametrize(
    ("f", "area"),
    [
        (lambda t: 0.1 * (t > np.e), 0.1 * (10 - np.e)),
        (lambda t: 0.05 * abs(t - np.e), 0.025 * (np.e**2 + (10 - np.e) ** 2)),
        (lambda t: 0.01 * max(t - np.e, 0) ** 2, 0.01 * (10 - np.e) ** 3 / 3),
        (lambda t: 0.1 * max(t - np.e, 0) ** 0.5, 0.1 * (10 - np.e) ** 1.5 / 1.5),
    ],
    ids=["jump", "kink", "bend", "root"],
)
def test_jumps_and_kinks_keep_tol(f, area, announced):
    assert abs(hop_angle(f, (0, 10), [np.e] * announced, 1e-10) - area) < 1e-10


def test_a_narrow_pulse_is_found_and_a_far_narrower_one_when_announced():
    def gaussian(t):
        return np.exp(-(((t - 371.3) / 0.1) ** 2))

    assert abs(hop_angle(gaussian, (0, 1000)) - 0.1 * np.sqrt(np.pi)) < 1e-8
    box = hop_angle(lambda t: 1024.0 * (700 < t < 700 + 2**-10), (0, 1000), [700, 700 + 2**-10])
    assert abs(box - 1) < 1e-8


def test_one_pulse_that_is_seen_reveals_its_like():
    centres = np.random.default_rng(0).uniform(5, 95, 30)
    width = 0.004  # a probe hits one in six

    def train(t):
        return 10.0 * np.count_nonzero(np.abs(t - centres) < width / 2)

    assert abs(hop_angle(train, (0, 100)) - 30 * 10 * width) < 1e-8


def test_a_period_in_step_with_the_span_and_a_late_start_do_no_harm():
    assert abs(hop_angle(lambda t: np.cos(64 * np.pi * t) ** 2, (0, 1)) - 0.5) < 1e-8
    late = hop_angle(lambda t: np.cos(3 * t), (1e6, 1e6 + 5), tol=1e-7)
    assert abs(late - (np.sin(3e6 + 15) - np.sin(3e6)) / 3) < 1e-7


def test_a_function_is_read_anew_for_each_run_and_may_reuse_its_array():
    h, height = np.zeros((2, 2)), [0.0]

    def g(t):
        h[:] = HOP * height[0] * np.exp(-(((t - 3) / 0.02) ** 2))
        return h, None

    H = hb.Hamiltonian.from_function(g, (0, 10))
    for height[0] in (0.0, 20.0):
        angle = height[0] * 0.02 * np.sqrt(np.pi) * erf(100)
        assert_allclose(hb.evolve(H, [1, 0, 0, 0], [0, 10])[-1, 1], -1j * np.sin(angle), atol=1e-6)


def test_entries_may_come_and_go():
    def g(t):
        bond = int(t)
        h = sp.coo_matrix(([1j, -1j], ([bond, bond + 1], [bond + 1, bond])), (5, 5))
        delta = sp.coo_matrix(([0.5, 0.5, -1], ([0, 0, 4], [4, 4, 0])), (5, 5))
        return (h.toarray() if bond == 2 else h), (delta if bond % 2 else None)

    exact = np.eye(10)
    for t in range(3):
        h, delta = (sp.csr_matrix((5, 5) if m is None else m).toarray() for m in g(t))
        exact = expm(-1j * bdg(h, delta)) @ exact
    H = hb.Hamiltonian.from_function(g, (0, 3))
    assert largest_error(hb.evolve(H, np.eye(10), [0, 3], 1e-10)[-1], exact) < 1e-10


def test_few_time_dependences_of_a_large_matrix_take_few_calls_and_drives():
    sites, rng = 20_000, np.random.default_rng(0)
    h, delta = kitaev_terms(sites, 0.5)
    first, second = (sp.diags(rng.normal(size=sites), format="csr") for _ in range(2))

    def ramp(t):
        return np.sin(np.pi * t / 4) ** 2

    g = Counted(lambda t: (h + ramp(t) * first + np.cos(t) * second, np.exp(0.5j * t) * delta))
    drives = [hb.Drive(ramp, first), hb.Drive(np.cos, second)]
    drives.append(hb.Drive.with_conjugate(lambda t: np.exp(0.5j * t), delta=delta))
    H, column = hb.Hamiltonian.from_function(g, (0, 2)), random_columns(rng, 2 * sites, 1)
    exact = hb.evolve(hb.Hamiltonian(h, drives=drives), column, [0, 2], 1e-9)
    assert largest_error(hb.evolve(H, column, [0, 2]), exact) < 1e-6
    assert len(g.times) < 50
    assert 0 <= min(g.times) <= max(g.times) <= 2
    assert len(terms_of(H).shown(1e-7).curves.first_piece) - 1 <= 4


@pytest.mark.parametrize("hum", [0, 0.3])
def test_a_moving_wall_takes_memory_in_proportion_to_its_way(hum):
    sites = 2000
    x, (h, delta) = np.arange(sites), kitaev_terms(sites, 0.0)

    def wall(t):
        return h - sp.diags(2 + 2 * np.tanh(x - 50 - 4 * t) + hum * np.sin(t)), delta

    fits = [
        terms_of(hb.Hamiltonian.from_function(wall, (0, stop))).shown(1e-5) for stop in (10, 20)
    ]
    assert len(fits[1].curves.knots) < 2.5 * len(fits[0].curves.knots) < 20_000
    generator = terms_of(hb.Hamiltonian.from_function(wall, (0, 20))).assemble(fits[1]).generator
    for t in (0.3, 7.77, 19.9):
        found = sp.csr_matrix((generator.values_at(t), *generator.pattern()))
        assert abs(found - hb.Hamiltonian(*wall(t)).majorana()).max() < 1e-5 / 20


def test_mixtures_of_gates_walls_and_switches_keep_tol():
    for rng in cases(3):
        check_a_mixture(rng)


def check_a_mixture(rng, sites=24):
    x, (h, delta) = np.arange(sites), (m.toarray() for m in kitaev_terms(sites, 0.3))
    profiles = rng.normal(size=(3, sites)) * (rng.random((3, sites)) < rng.uniform(0.3, 2))
    jump, kink, rate, speed = rng.uniform(0.2, 1.8, 4)
    steepness, tol = rng.choice([0, 0.3, 2]), 10 ** rng.uniform(-10, -3)

    def g(t):
        mu = [t > jump, abs(t - kink), np.sin(3 * rate * t)] @ profiles
        wall = np.tanh(steepness * (x - 5 - 4 * speed * t))
        return h - np.diag(mu + wall), delta * np.exp(1j * rate * t**2)

    columns = random_columns(rng, 2 * sites, 1)
    found = hb.evolve(hb.Hamiltonian.from_function(g, (0, 2)), columns, [0, 2], tol)
    assert largest_error(found, propagate(dense_bdg(g), columns, [0, 2], [jump, kink])) < tol


def test_a_function_survives_pickling_and_splicing():
    H = pickle.loads(pickle.dumps(hb.Hamiltonian.from_function(tangled, (0, 50))))
    assert repr(H) == "<Hamiltonian of 3 orbitals from a function>"
    there = hb.Protocol.from_hamiltonian(H, 0.2, 6, range(3), signs=[1] * 6)
    rest = hb.Protocol.from_hamiltonian(hb.Hamiltonian(*tangled(0)), 0.1, 6, range(3))
    loop = (there.hold(0.1) + there.reverse() + rest).hamiltonian(1.2)
    loop = pickle.loads(pickle.dumps(loop))

    def matrix(t):
        return bdg(*tangled(np.interp(t, [0, 0.4, 0.6, 1], [0, 0.2, 0.2, 0])))

    exact = propagate(matrix, np.eye(6), [0, 1.2], [0.4, 0.6, 1])
    assert largest_error(hb.evolve(loop, np.eye(6), [0, 1.2], 1e-10), exact) < 1e-10
    assert_allclose(loop.bdg(0.7).toarray(), matrix(0.7), atol=1e-14)
    by_hand = hb.Hamiltonian(*tangled(0), there.hamiltonian(0.4).drives)
    assert_allclose(by_hand.bdg(0.3).toarray(), matrix(0.3), atol=1e-10)


def test_a_constant_function_is_a_constant_hamiltonian():
    assert abs(hop_angle(lambda t: 0.25, (0, 10), form=sp.csr_matrix) - 2.5) < 1e-8


def after(later, first=(HOP, None)):
    return lambda t: later if 0.4 < t < 0.6 else first


@pytest.mark.parametrize("form", [np.array, sp.csr_matrix])
@pytest.mark.parametrize(
    ("h", "delta", "message"),
    [
        (np.eye(3), None, r"the 2 rows of its first h, but in g\(0.[45]\d*\), h has 3"),
        (HOP, np.zeros((3, 3)), "delta has 3"),
        ([[0, 1], [2, 0]], None, r"in g\(0.[45]\d*\), h must be Hermitian"),
        ([[0, 1], [0, 0]], None, "h must be Hermitian"),
        ([[1j, 1], [1, 0]], None, "make the diagonal real"),
        (HOP, HOP, "delta must be antisymmetric"),
        (HOP * np.nan, None, r"h\[0, 0\] is nan"),
        (np.diag([0, np.inf]), None, r"h\[1, 1\] is inf"),
    ],
)
def test_matrices_that_go_bad_on_the_way_are_refused(h, delta, message, form):
    later = form(h), None if delta is None else form(delta)
    H = hb.Hamiltonian.from_function(after(later, (form(HOP), None)), (0, 1))
    with pytest.raises(ValueError, match=message):
        hb.evolve(H, np.eye(4), [0, 1])


def test_bad_functions_and_times_are_refused():
    with pytest.raises(TypeError, match="g must be a function"):
        hb.Hamiltonian.from_function(HOP, (0, 1))
    with pytest.raises(TypeError, match=r"one array of shape \(2, 2\); return \(h, None\)"):
        hb.Hamiltonian.from_function(lambda t: HOP, (0, 1))
    for span in (5, (1, 0), (0, 0), (0, 1, 2)):
        with pytest.raises(ValueError, match="span must be a first and a later time"):
            hb.Hamiltonian.from_function(tangled, span)
    H = hb.Hamiltonian.from_function(tangled, (0, 1))
    with pytest.raises(ValueError, match="from 0 to 1, but it is needed from 0 to 2; give"):
        hb.evolve(H, np.eye(6), [0, 2])
    with pytest.raises(ValueError, match="needed at -1"):
        H.bdg(-1)


def test_a_tol_that_single_precision_cannot_keep_is_refused():
    single = {"f": np.cos, "span": (0, 3), "form": np.float32}
    assert abs(hop_angle(**single, tol=1e-4) - np.sin(3)) < 1e-4
    with pytest.raises(ValueError, match="single precision"):
        hop_angle(**single, tol=1e-9)


@pytest.mark.parametrize(
    ("f", "tol"),
    [(lambda t: float(np.float32(np.cos(t))), 1e-10), (lambda t: round(np.cos(t), 6), 1e-6)],
    ids=["single", "six digits"],
)
@pytest.mark.slow
def test_values_of_too_few_digits_are_refused_early(f, tol):
    counted = Counted(f)
    with pytest.raises(ValueError, match=r"rough at .* of its size, as in single precision"):
        hop_angle(counted, (0, 3), tol=tol)
    assert len(counted.times) < 20_000


@pytest.mark.slow
def test_a_function_that_is_noise_is_refused():
    rng = np.random.default_rng(0)
    with pytest.raises(ValueError, match=r"must be smooth|must be announced"):
        hop_angle(lambda t: rng.normal(), (0, 1))
