"""Drives that a fit or a change of basis gets wrong most easily. All answers are closed forms."""

import math
from fractions import Fraction

import numpy as np
import pytest
import scipy.interpolate as si
import scipy.sparse
from scipy.special import erf

import hybraid as hb
from families import cases

HOP = np.array([[0.0, 1.0], [1.0, 0.0]])


def level(f, **options):
    return hb.Hamiltonian([[0.0]], drives=[hb.Drive(f, [[1.0]], **options)])


def phase_error(f, span, area, tol=1e-6, **options):
    final = hb.evolve(level(f, **options), [1, 0], span, tol)[-1, 0]
    return abs(final - np.exp(-1j * area))


def test_function_that_changes_between_calls_is_read_anew():
    strength = [0.2]
    H = hb.Hamiltonian(0 * HOP, drives=[hb.Drive(lambda t: strength[0], HOP)])
    for strength[0] in (0.2, 1.0):
        final = hb.evolve(H, [1, 0, 0, 0], [0, 1])[-1]
        assert abs(final[1]) ** 2 == pytest.approx(math.sin(strength[0]) ** 2, abs=1e-6)
        assert hb.lowest_modes(H, 1)[0] == pytest.approx(strength)
        assert H.bdg(0)[0, 1] == H.majorana(0)[0, 3] == strength[0]


def test_every_pulse_of_a_train_is_found():
    assert phase_error(lambda t: 0.01 * (t % 1 < 0.1), [0, 1000], 1.0) <= 1e-6


@pytest.mark.parametrize(("period", "width"), [(100, 1e-2), (7, 2e-3)])
def test_one_pulse_that_is_seen_gives_away_the_rest(period, width):
    area = width * math.ceil(1000 / period)
    assert phase_error(lambda t: float(t % period < width), [0, 999.9], area) <= 1e-6


def test_pulses_on_a_slope_and_of_any_shape_are_found():
    for rng in cases(2):
        period, duty, slope = rng.uniform(20, 60), 10 ** rng.uniform(-2.6, -1), rng.uniform(0, 1e-3)
        count, width, smooth = int(rng.integers(30, 60)), duty * period, rng.integers(2)

        def f(t):
            x = (t % period - period / 2) / width
            return slope * t + 0.1 * (math.exp(-((6 * x) ** 2)) if smooth else abs(x) < 0.5)

        stop, each = count * period, width * (math.sqrt(math.pi) / 6 if smooth else 1)
        assert phase_error(f, [0, stop], slope * stop**2 / 2 + 0.1 * count * each) <= 1e-6


@pytest.mark.parametrize(("height", "rate"), [(1e-2, 1), (1e-5, 1), (1e-2, 7)])
def test_pulses_on_a_carrier_are_found(height, rate):
    area = (1 - math.cos(300 * rate)) / rate + 300 * 0.02 * height
    error = phase_error(
        lambda t: math.sin(rate * t) + height * (t % 1 < 0.02), [0, 300], area, 1e-8
    )
    assert error <= 1e-8


TABLE = np.sin(np.arange(200) / 50).astype(np.float32)


@pytest.mark.parametrize(
    ("f", "span", "area", "tol"),
    [
        (lambda t: TABLE[int(t)], [0, 199], TABLE[:199].sum(dtype=float), 1e-9),
        (lambda t: t % 1, [0, 1000], 500, 1e-9),
        (lambda t: t % 0.3, [0, 300], 45, 1e-9),
        (lambda t: 1.0 * (t % 2 < 1), [0, 1000], 500, 1e-10),
        (lambda t: 1.0 * (t % 20 <= 10), [0, 1e4], 5000, 1e-10),
        (lambda t: np.sign(t) + math.floor(t / 3), [-1, 2], 0, 1e-12),
        (lambda t: abs(t - 3.3) ** 0.25, [0, 10], (3.3**1.25 + 6.7**1.25) / 1.25, 1e-9),
    ],
)
def test_jumps_and_cusps_need_no_announcing(f, span, area, tol):
    assert phase_error(f, span, area, tol) <= tol


def test_pulses_too_short_to_search_for_must_be_announced():
    def f(t):
        return 1e4 * (abs(t % 250 - 125) < 1e-5) if t < 400 else 1e4 * (abs(t - 500) < 1e-5)

    with pytest.raises(ValueError, match="list the start and the end of each as breakpoints"):
        hb.evolve(level(f), [1, 0], [0, 1000])
    edges = np.add.outer([125, 375, 500], [-1e-5, 1e-5])
    assert phase_error(f, [0, 1000], 0.6, breakpoints=edges) <= 1e-6


@pytest.mark.parametrize("place", [0.0, 400.0])
def test_steep_step_is_no_pulse(place):
    area = 1000 - 2 * place - (1e-5 * math.log(2) if place == 0 else 0)
    assert phase_error(lambda t: math.tanh((t - place) / 1e-5), [0, 1000], area, 1e-8) <= 1e-8


def test_errors_of_many_fits_do_not_add_up_past_tol():
    """A fermion is handed down a chain by one pulse after another."""
    count, drives = 150, []
    for k in range(count):
        bond = scipy.sparse.coo_matrix(([1, 1], ([k, k + 1], [k + 1, k])), (count + 1,) * 2)

        def pulse(t, k=k):
            return 2 * math.sqrt(max(0.0, 1 - (2 * (t - k) - 1) ** 2))

        drives.append(hb.Drive(pulse, bond, breakpoints=[k, k + 1]))
    H = hb.Hamiltonian(0 * bond, drives=drives)
    exact = np.eye(2 * count + 2)[count] * (-1j) ** (count % 4)
    final = hb.evolve(H, np.eye(2 * count + 2)[0], [0, count], 1e-3)[-1]
    assert np.linalg.norm(final - exact) <= 1e-4  # the fits' share


def test_origin_of_time_does_not_matter():
    assert (
        phase_error(lambda t: math.sin(t - 1e9), [1e9, 1e9 + 100], 1 - math.cos(100), 1e-10)
        <= 1e-10
    )
    for rng in cases(6):
        origin, rate = float(rng.choice([-1, 1]) * 10 ** rng.uniform(2, 11)), rng.uniform(0.1, 5)
        span, tol = [origin, origin + 32], 10 ** rng.uniform(-11, -5)
        area = (1 - math.cos(rate * (span[1] - origin))) / rate
        assert phase_error(lambda t: math.sin(rate * (t - origin)), span, area, tol) <= tol


def test_rounding_within_a_function_is_charged():
    """Far from time 0, the product in sin(rate t) is rounded."""
    kept = refused = 0
    for rng in cases(12):
        start, rate = float(int(10 ** rng.uniform(4, 10))), rng.uniform(0.5, 3)
        tol, span = 10 ** rng.uniform(-11, -5), [start, start + 100]
        turns = [Fraction(rate) * int(t) for t in span]
        cosines = [math.cos(x) - float(x - Fraction(float(x))) * math.sin(x) for x in turns]
        try:
            error = phase_error(
                lambda t: math.sin(rate * t), span, -np.diff(cosines)[0] / rate, tol
            )
        except ValueError as refusal:
            assert "rounding" in str(refusal)  # noqa: PT017
            assert tol < 1e-14 * start
            refused += 1
        else:
            assert error <= tol
            kept += 1
    assert kept
    assert refused


def test_jump_that_the_times_cannot_place_must_be_announced():
    def f(t):
        return float(t > 1e9 + 3.25)

    with pytest.raises(ValueError, match=r"breakpoints|rounding"):
        hb.evolve(level(f), [1, 0], [1e9, 1e9 + 10], 1e-10)
    assert phase_error(f, [1e9, 1e9 + 10], 6.75, 1e-10, breakpoints=[1e9 + 3.25]) <= 1e-10


def test_periodic_spline_keeps_its_phase_far_from_time_0():
    period, start = 0.3, 2.0**30
    f = si.PPoly([[-1.0], [period], [0.0]], [0, period], extrapolate="periodic")

    def integral(time):
        count, rest = divmod(Fraction(time), Fraction(period))
        return count * Fraction(period) ** 3 / 6 + Fraction(period) * rest**2 / 2 - rest**3 / 3

    area = float(integral(start + 100) - integral(start))
    assert phase_error(f, [start, start + 100], area, 1e-10) <= 1e-10
    square = si.PPoly([[1.0, 0.0]], [0, 0.1, period], extrapolate="periodic")
    with pytest.raises(ValueError, match="periodic drive's jumps are rounded"):
        hb.evolve(level(square), [1, 0], [start, start + 100], 1e-10)


def test_bernstein_polynomial_of_high_degree_keeps_tol():
    f = si.BPoly(np.repeat([0.0, 10.0], 8)[:, None], [0, 1000])
    assert phase_error(f, [0, 1000], 5000, 1e-10) <= 1e-10
    with pytest.raises(ValueError, match="terms of its drives cancel"):
        hb.evolve(level(si.PPoly.from_bernstein_basis(f)), [1, 0], [0, 1000], 1e-10)


def test_drive_that_cancels_a_static_term_is_charged():
    H = hb.Hamiltonian([[1e9]], drives=[hb.Drive(si.PPoly([[0.1], [-1e9]], [0, 1]), [[1.0]])])
    with pytest.raises(ValueError, match="terms of its drives cancel"):
        hb.evolve(H, [1, 0], [0, 10], 1e-10)


@pytest.mark.parametrize("degree", [*range(16), 17])
def test_splines_of_every_degree_and_basis_are_exact(degree):
    for rng in cases(1):
        inner = np.sort(rng.choice(np.linspace(1, 49, 9), 6))  # with repeats
        knots = np.r_[[0.0] * (degree + 1), inner, [50.0] * (degree + 1)]
        weights = rng.normal(size=len(knots) - degree - 1)
        area = weights @ (knots[degree + 1 :] - knots[: -degree - 1]) / (degree + 1)
        assert phase_error(si.BSpline(knots, weights, degree), [0, 50], area, 1e-11) <= 1e-11
        weights = rng.normal(size=(degree + 1, 2))
        for edges in ([0, 20, 50], [50, 20, 0]):
            area = weights.mean(axis=0) @ np.abs(np.diff(edges))
            assert phase_error(si.BPoly(weights, edges), [0, 50], area, 1e-11) <= 1e-11


def test_subclass_is_what_it_returns():
    class Doubled(si.CubicSpline):
        def __call__(self, time):
            return 2 * super().__call__(time)

    assert phase_error(Doubled([0, 1, 2], [0, 1, 2]), [0, 2], 4) <= 1e-6


@pytest.mark.parametrize("kind", ["linear", "nearest", "previous", "quadratic", "cubic", "fitpack"])
def test_other_interpolators_of_scipy_take_a_piece_for_each_of_theirs(rng, kind):
    times, values = np.linspace(0, 100, 1001), rng.normal(size=1001)
    f = (
        si.UnivariateSpline(times, values, s=0)
        if kind == "fitpack"
        else si.interp1d(times, values, kind)
    )
    nodes, weights = np.polynomial.legendre.leggauss(2)
    area = (f(np.arange(0.025, 100, 0.05)[:, None] + 0.025 * nodes) @ weights).sum() * 0.025
    assert phase_error(f, [0, 100], area, 1e-9) <= 1e-9
    assert len(level(f)._generator(0, 100).breakpoints(0, 100)) < 2000


def test_single_precision_is_right_or_named():
    def f(t):
        return np.float32(0.5 * math.sin(t))

    assert phase_error(f, [0, 10], 0.5 * (1 - math.cos(10))) <= 1e-6
    for rough in (f, lambda t: 1.1 * float(f(t))):
        with pytest.raises(ValueError, match="single precision"):
            hb.evolve(level(rough), [1, 0], [0, 10], 1e-10)


def test_random_function_is_refused_after_few_calls(rng):
    calls = []
    with pytest.raises(ValueError, match="must be smooth"):
        hb.evolve(level(lambda t: calls.append(t) or rng.random()), [1, 0], [0, 1])
    assert len(calls) < 100_000


@pytest.mark.parametrize(
    "f",
    [
        lambda t: (np.exp(1j * t) + np.exp(-1j * t)) / 2,
        lambda t: (np.exp(1j * t + 0.3j) / np.exp(0.3j) + np.exp(-1j * t)) / 2,
        si.CubicSpline(np.linspace(0, 3, 400), np.cos(np.linspace(0, 3, 400)) + 0j),
    ],
)
def test_complex_type_with_a_real_value_is_real(f):
    assert phase_error(f, [0, 3], math.sin(3)) <= 1e-6


def test_drives_of_very_different_scales_keep_tol():
    drives = [
        hb.Drive(lambda t: 1e-12 * math.cos(t), [[1e12]]),
        hb.Drive(lambda t: 1e12 * math.exp(-(t**2)), [[1e-12]]),
        hb.Drive(math.sin, [[0.0]]),
    ]
    final = hb.evolve(hb.Hamiltonian([[0.0]], drives=drives), [1, 0], [0, 5], 1e-11)[-1, 0]
    assert abs(final - np.exp(-1j * (math.sin(5) + math.sqrt(math.pi) / 2 * erf(5)))) <= 1e-11
