"""Each closed form, fed with predicted couplings, against simulate in its own regime."""

import functools

import numpy as np
import pytest
from numpy.testing import assert_allclose

import hybraid as hb
from hybraid import theory

SECTORS = ["even", "odd"]
# The paper's T-junctions: mu_topo, mu_triv, leg and segments.
JUNCTIONS = {
    "energy splitting": (0.8, 10, 24, (4, 12)),
    "tunneling": (0.0, 5.2, 15, (3, 10)),
    "combined": (0.4, 4.5, 20, (4, 10)),
}
TIMES = np.array([3600, 4700])
# The combined form is coarser: it puts the tunneling between the splittings, but they overlap.
WITHIN = {"energy splitting": 1e-3, "tunneling": 1e-3, "combined": 1e-2}


def exchange_in(regime):
    mu_topo, mu_triv, leg, segments = JUNCTIONS[regime]
    wire = hb.Kitaev(t=1, delta=1, mu_topo=mu_topo, mu_triv=mu_triv)
    return hb.Protocol(hb.t_junction(wire, leg, segments)).exchange(1, 2)


@functools.cache
def x_gate_in(regime):
    """The forecast of one exchange, and runs of two."""
    exchange = exchange_in(regime)
    return hb.predict(exchange), hb.simulate(exchange.repeat(2), 2 * TIMES, tol=1e-5)


def predicted(form, move, times, **options):
    forecast = hb.predict(move)
    return form(forecast.mean_couplings, times, forecast.berry_angles, **options)


def assert_explains(found, simulated, ideal, within):
    """The closed form is right, where leaving out the hybridization would be far off."""
    assert_allclose(found, simulated, atol=within, rtol=0)
    assert abs(simulated - ideal).max() > 30 * within


@pytest.mark.parametrize("regime", JUNCTIONS)
def test_root_x_and_x_on_the_t_junction(regime):
    forecast, runs = x_gate_in(regime)
    arguments = forecast.mean_couplings, TIMES, forecast.berry_angles, regime
    ideal = forecast.braid @ forecast.braid
    single = hb.simulate(forecast.protocol, TIMES, tol=1e-5).rotation
    assert_explains(theory.sqrt_x_rotation(*arguments), single, forecast.braid, WITHIN[regime])
    assert_explains(theory.x_rotation(*arguments), runs.rotation, ideal, WITHIN[regime])


@pytest.mark.parametrize("parity", SECTORS)
@pytest.mark.parametrize("regime", JUNCTIONS)
def test_x_gate_oscillations(regime, parity):
    forecast, runs = x_gate_in(regime)
    found = theory.x_gate_bloch(
        forecast.mean_couplings, TIMES, forecast.berry_angles, regime, parity
    )
    assert_explains(found, runs.bloch(parity=parity), [0, 0, -1], WITHIN[regime])


@pytest.mark.parametrize("limit", ["energy splitting", "tunneling"])
def test_the_combined_form_beats_either_limit_between_them(limit):
    forecast, runs = x_gate_in("combined")
    errors = [
        abs(theory.x_gate_bloch(forecast.mean_couplings, TIMES, regime=regime) - runs.bloch()).max()
        for regime in ("combined", limit)
    ]
    assert errors[0] < errors[1] / 20


def test_the_berry_angle_has_the_sign_that_simulation_shows():
    forecast, runs = x_gate_in("tunneling")
    errors = [
        abs(theory.x_gate_bloch(forecast.mean_couplings, TIMES, berry) - runs.bloch()).max()
        for berry in (forecast.berry_angles, None)
    ]
    assert errors[0] < errors[1] / 2


@pytest.mark.parametrize("parity", SECTORS)
@pytest.mark.parametrize(
    ("regime", "wire", "segments"),
    [
        ("energy splitting", hb.Kitaev(mu_topo=0.4, mu_triv=10), (5, 6)),
        ("tunneling", hb.Kitaev(mu_topo=0, mu_triv=10), (4, 9)),
    ],
)
@pytest.mark.slow
def test_the_x_gate_meets_its_threshold_at_t_hyb_and_revives_after_a_period(
    regime, wire, segments, parity
):
    exchange = hb.Protocol(hb.t_junction(wire, 14, segments)).exchange(1, 2)
    forecast = hb.predict(exchange)
    energy = theory.hybridization_energy(forecast.mean_couplings, regime, parity)
    longest = theory.longest_braid_time(energy, 0.9, offset=4 * forecast.berry_angles[1, 2])
    period = theory.oscillation_period(energy)
    runs = hb.simulate(exchange.repeat(2), 2 * np.array([longest, period / 2, period]), tol=1e-4)
    assert_allclose(runs.fidelity("X", [1, 0], parity), [0.9, 0, 1], atol=2e-3)


@pytest.fixture(scope="module")
def one_qubit():
    """The start of a protocol on the T-junction of the paper's single-qubit gates."""
    return hb.Protocol(hb.t_junction(hb.Kitaev(mu_topo=0.35, mu_triv=10), 20, (10, 10)))


@pytest.mark.parametrize(("form", "first"), [(theory.rz_rotation, 0), (theory.rx_rotation, 1)])
def test_hybridizing_rotates_about_z_and_x(one_qubit, form, first):
    move = one_qubit.hybridize(first, first + 1, 100, separation=3, ramp_time=600)
    simulated = hb.simulate(move, tol=1e-5).rotation
    assert_explains(predicted(form, move, move.duration), simulated, np.eye(4), 1e-3)


def test_a_splitting_between_two_braids_rotates_about_y(one_qubit):
    move = one_qubit.hybridize(0, 1, 100, separation=3, ramp_time=600)
    root_x = one_qubit.exchange(1, 2, duration=1200)
    simulated = hb.simulate(root_x + move + root_x.reverse(), tol=1e-5).rotation
    assert_explains(predicted(theory.ry_rotation, move, move.duration), simulated, np.eye(4), 2e-3)


@pytest.mark.parametrize(("parity", "sign"), [("even", 1), ("odd", -1)])
@pytest.mark.slow
def test_a_nanowire_t_gate_meets_its_threshold_at_the_ends_of_the_window(parity, sign):
    hold = hb.Protocol(hb.chain(hb.RashbaWire(), 260, [(0, 100), (140, 260)])).hold(1)
    couplings, hbar = hb.predict(hold).mean_couplings, hold.units.hbar
    energy = couplings[0, 1] + sign * couplings[2, 3]
    window = theory.phase_gate_windows(energy, np.pi / 4, 0.99, hbar=hbar)[0]
    runs = hb.simulate(hold, window, tol=1e-5)
    assert_allclose(runs.fidelity("T", [1, 1], parity), 0.99, atol=1e-4)
    assert_allclose(theory.rz_rotation(couplings, window, hbar=hbar), runs.rotation, atol=1e-3)


@pytest.mark.parametrize(
    ("mu_topo", "mu_triv", "leg"),
    [(0.7, 7.6, 7), pytest.param(0.55, 5.5, 8, marks=pytest.mark.slow)],
)
def test_braids_on_the_tri_t_junction_compose_as_in_the_table(mu_topo, mu_triv, leg):
    start = hb.Protocol(hb.comb(hb.Kitaev(mu_topo=mu_topo, mu_triv=mu_triv), teeth=3, leg=leg))
    root_z, root_x = start.exchange(0, 1, duration=3600), start.exchange(1, 2, duration=3600)
    sqrt_z = predicted(theory.sqrt_z_rotation, root_z, 3600)
    sqrt_x = predicted(theory.sqrt_x_rotation, root_x, 3600)
    for found, braid in [
        (sqrt_z, root_z),
        (sqrt_x, root_x),
        (predicted(theory.z_rotation, root_z, 3600), root_z + root_z),
        (theory.hadamard_rotation(sqrt_z, sqrt_x), root_z + root_x + root_z),
    ]:
        simulated = hb.simulate(braid, tol=1e-5).rotation
        assert_explains(found, simulated, hb.predict(braid).braid, 5e-4)


@pytest.mark.parametrize(
    ("dominant", "mu_topo", "mu_triv"), [("energy splitting", 0.4, 4.5), ("tunneling", 0.15, 3.5)]
)
def test_the_first_order_of_the_expansion_beats_the_zeroth(dominant, mu_topo, mu_triv):
    device = hb.t_junction(hb.Kitaev(mu_topo=mu_topo, mu_triv=mu_triv), 20, (4, 10))
    exchange = hb.Protocol(device).exchange(1, 2, duration=3600)
    path, simulated = hb.predict(exchange), hb.simulate(exchange, tol=1e-5).rotation
    zeroth, first = (
        path.braid @ theory.interaction_expansion(path.times, path.generator, dominant, order)
        for order in (0, 1)
    )
    assert abs(first - simulated).max() < abs(zeroth - simulated).max() / 5
