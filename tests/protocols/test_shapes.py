"""The shapes of ramps, and walls that glide."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose

import hybraid as hb
from dense import bdg, largest_error, propagate, random_columns

SHAPES = {
    "smooth": lambda x: x * x * (3 - 2 * x),
    "linear": lambda x: x,
    "sine": lambda x: np.sin(np.pi * x / 2) ** 2,
    "square": lambda x: x**2,
    "root": np.sqrt,
    "kink": lambda x: min(1, x / 0.3),
    "jump": lambda x: float(x > 0.37),
    "overshoot": lambda x: x + 0.3 * np.sin(6 * np.pi * x),
    "spike": lambda x: x + np.exp(-(((x - 0.4321) / 1e-3) ** 2)),
}
LINE = hb.chain(hb.Kitaev(mu_topo=0.3, mu_triv=4), 12, [(0, 4)])


def moved(name, width, duration=10):
    shape = name if name in ("smooth", "linear", "sine") else SHAPES[name]
    return hb.Protocol(LINE, alpha=0.2, shape=shape).move(1, 6, duration, width=width)


def expected_mu(name, width, q):
    s, ranks = SHAPES[name], np.arange(6)
    if width is None:
        gone = np.array([s(x) for x in np.clip(2 * q - 0.2 * ranks, 0, 1)])
    else:
        first, now, last = (np.tanh((p - ranks - 0.5) / width) for p in (0, 6 * s(q), 6))
        gone = (now - first) / (last - first)
    return np.concatenate([np.full(4, 0.3), 4 - 3.7 * gone, [4, 4]])


@pytest.mark.parametrize("width", [None, 0.1, 2.0])
@pytest.mark.parametrize("name", SHAPES)
def test_the_hamiltonian_follows_the_formula_there_and_back(name, width):
    there = moved(name, width)
    protocol = pickle.loads(pickle.dumps(there + there.reverse())).rescaled(200)
    for q in (0, 0.0123, 0.21605, 0.4321, 0.777, 1):
        for time in (100 * q, 200 - 100 * q):
            mu = expected_mu(name, width, q)
            # At its infinite slope, a root turns the rounding of the time into its square root.
            within = 1e-5 if name == "root" and q in (0, 1) else 1e-9
            assert_allclose(protocol.mu(time), mu, atol=within)
            assert_allclose(-protocol.hamiltonian().bdg(time).diagonal()[:12], mu, atol=within)


@pytest.mark.parametrize(
    ("name", "width"), [("linear", None), ("sine", None), ("square", 0.3), ("overshoot", 2.0)]
)
def test_evolution_keeps_tol(name, width):
    columns = random_columns(np.random.default_rng(0), 24, 2)
    h, delta = (
        LINE.hamiltonian().bdg().toarray()[:12, part] for part in (slice(12), slice(12, 24))
    )
    hopping = h - np.diag(h.diagonal())
    exact = propagate(
        lambda t: bdg(hopping - np.diag(expected_mu(name, width, t / 10)), delta),
        columns,
        [0, 10],
        range(11),
    )
    for tol in (1e-4, 1e-10):
        found = hb.evolve(moved(name, width).hamiltonian(), columns, [0, 10], tol=tol)
        assert largest_error(found[-1], exact[-1]) <= tol


@pytest.mark.parametrize("width", [None, 2.0])
@pytest.mark.parametrize("place", [0.4, 0.5])
def test_a_forecast_takes_a_jump_of_the_shape_for_a_jump(place, width):
    def shape(x):
        return 0.98 * SHAPES["smooth"](x) + 0.02 * (x > place)

    protocol = hb.Protocol(LINE, shape=shape).move(1, 3, 300, width=width)
    for each in (protocol, protocol.reverse()):
        assert 1 / 3 < hb.predict(each, tol=1e-5).leakage() / hb.simulate(each).leakage < 3


def test_a_gliding_wall_leaks_little_below_the_critical_velocity_and_much_above():
    wire = hb.Kitaev(delta=0.3, mu_topo=-1.7, mu_triv=-2.3)
    glide = hb.Protocol(hb.chain(wire, 400, [(0, 100)]), shape="sine").move(1, 200, width=4.0)
    critical = 200 * np.pi / 2 / 0.3  # the duration at which the top speed is delta
    slow, fast = hb.simulate(glide, duration=[3 * critical, critical / 3], tol=1e-4).leakage
    assert slow < 1e-4
    assert fast > 0.5


@pytest.mark.parametrize(("shape", "width"), [("sine", None), ("smooth", 0.5), ("smooth", 3.0)])
def test_an_exchange_of_any_pace_is_the_same_gate(shape, width):
    device = hb.t_junction(hb.Kitaev(mu_topo=0.05), 14, (6, 6))
    protocol = hb.Protocol(device, shape=shape).exchange(1, 2, width=width)
    run = hb.simulate(protocol, tol=1e-5)
    assert run.leakage < 5e-6
    assert run.fidelity("sqrt(X)") > 0.9999
    assert hb.predict(protocol, tol=1e-4).at().fidelity("sqrt(X)") > 0.9999


@pytest.mark.parametrize(
    ("shape", "width", "message"),
    [
        ("cubic", None, "shape must be one of"),
        (3, None, "or a function"),
        (lambda x: 2 * x, None, r"from s\(0\) = 0 to s\(1\) = 1, but goes from 0 to 2; use"),
        (lambda x: 1 - x, None, "goes from 1 to 0"),
        (lambda x: x if abs(x - 0.5) > 0.1 else np.nan, None, r"shape\(0.4.*finite"),
        (lambda x: x * (1 + 1j), None, "real"),
        pytest.param(
            lambda x: np.float32(x) ** 2, None, "double precision", marks=pytest.mark.slow
        ),
        ("smooth", 0, "width must be greater than 0"),
        ("smooth", 1e-3, "at least 0.01 sites"),
    ],
)
def test_bad_shapes_and_widths_are_explained(shape, width, message):
    with pytest.raises((ValueError, TypeError), match=message):
        hb.Protocol(LINE, shape=shape).move(1, 3, width=width)
