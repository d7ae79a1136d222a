"""The closed forms against the paper's printed matrices and against plain matrix exponentials."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp
from scipy.linalg import expm

from fock import without_common_phase
from hybraid import qubits, theory
from hybraid.analysis import Outcome

HBAR_UEV_NS = 0.6582119569


def antisymmetric(entries, modes=4):
    matrix = np.zeros((modes, modes))
    for plane, value in entries.items():
        matrix[plane] = value
    return matrix - matrix.T


# The paper's E_13 is -E[0, 2]: it counts the sign that the exchange gives to its mode 3.
E12, E34, E23, E13, E24, BETA = 0.011, 0.004, 0.007, 0.023, 0.002, 0.05
COUPLINGS = antisymmetric({(0, 1): E12, (2, 3): E34, (1, 2): E23, (0, 2): -E13, (1, 3): E24})
BERRY = antisymmetric({(1, 2): BETA})
T = 37.0


def test_root_x_has_the_printed_matrix_in_each_regime():
    c12, c34, c13, c24 = np.cos(T * np.array([E12, E34, E13, E24]))
    s12, s34, s13, s24 = np.sin(T * np.array([E12, E34, E13, E24]))
    splitting = [
        [c12 * c13, c13 * s12, -c34 * s13, -s13 * s34],
        [-c12 * s13, -s12 * s13, -c13 * c34, -c13 * s34],
        [-c24 * s12, c12 * c24, -s24 * s34, c34 * s24],
        [s12 * s24, -c12 * s24, -c24 * s34, c24 * c34],
    ]
    assert_allclose(theory.sqrt_x_rotation(COUPLINGS, T, BERRY, "energy splitting"), splitting)
    c, s = np.cos(E23 * T + 2 * BETA), np.sin(E23 * T + 2 * BETA)
    tunneling = [[1, 0, 0, 0], [0, s, -c, 0], [0, c, s, 0], [0, 0, 0, 1]]
    assert_allclose(theory.sqrt_x_rotation(COUPLINGS, T, BERRY, "tunneling"), tunneling)


def test_root_z_has_the_printed_matrix():
    (c12, c34), (s12, s34) = np.cos([E12 * T, E34 * T]), np.sin([E12 * T, E34 * T])
    printed = [[s12, -c12, 0, 0], [c12, s12, 0, 0], [0, 0, c34, s34], [0, 0, -s34, c34]]
    assert_allclose(theory.sqrt_z_rotation(COUPLINGS, T), printed)


@pytest.mark.parametrize(("parity", "sign"), [("even", 1), ("odd", -1)])
def test_hybridizing_turns_the_qubit_clockwise(parity, sign):
    splitting = (E12 + sign * E34) * T
    for form, expected in [
        (theory.rx_rotation, qubits.rx(-E23 * T - 2 * BETA)),
        (theory.ry_rotation, qubits.ry(-splitting)),
        (theory.rz_rotation, qubits.rz(-splitting)),
    ]:
        found = qubits.logical_unitary(form(COUPLINGS, T, BERRY), parity)
        assert_allclose(without_common_phase(found, expected), expected, atol=1e-14)


@pytest.mark.parametrize("parity", ["even", "odd"])
@pytest.mark.parametrize("regime", ["energy splitting", "tunneling", "combined"])
def test_bloch_formulas_follow_from_the_rotations(regime, parity):
    times = np.linspace(0, 900, 13)
    expected = Outcome(theory.x_rotation(COUPLINGS, times, BERRY, regime), times).bloch(
        None, parity
    )
    found = theory.x_gate_bloch(COUPLINGS, times, BERRY, regime, parity)
    assert_allclose(found, expected, atol=1e-14)


@pytest.mark.parametrize("parity", ["even", "odd"])
@pytest.mark.parametrize("regime", ["energy splitting", "tunneling"])
def test_the_x_gate_fails_at_half_a_period_and_meets_the_threshold_at_t_hyb(regime, parity):
    energy = theory.hybridization_energy(COUPLINGS, regime, parity)
    period = theory.oscillation_period(energy)
    z = theory.x_gate_bloch(COUPLINGS, [period / 2, period], None, regime, parity)[:, 2]
    assert_allclose(z, [1, -1])

    offset = 4 * BETA * (regime == "tunneling")
    longest = theory.longest_braid_time(energy, 0.95, offset=offset)
    z = theory.x_gate_bloch(COUPLINGS, longest, BERRY, regime, parity)[2]
    assert 0 < longest < period / 2
    assert (1 - z) / 2 == pytest.approx(0.95)


def test_t_hyb_at_its_limits():
    assert theory.longest_braid_time(0) == theory.oscillation_period(0) == np.inf
    assert theory.longest_braid_time(1, offset=1) == 0
    assert theory.longest_braid_time(1, 0.3, average=True) == np.inf
    assert theory.longest_braid_time(-1, offset=0.1) > theory.longest_braid_time(1, offset=0.1)


@pytest.mark.parametrize("average", [False, True])
@pytest.mark.parametrize("energy", [0.02, -0.03])
@pytest.mark.parametrize("angle", [np.pi / 4, -np.pi / 4, 0.05, -0.4, 9.0])
def test_windows_hold_just_the_times_that_meet_the_threshold(angle, energy, average):
    windows = theory.phase_gate_windows(energy, angle, 0.97, count=3, offset=0.1, average=average)
    times = np.linspace(0, windows[-1, 1] + 1, 500)
    rotation = qubits.plane_rotation(4, 0, 1, -energy * times - 0.1)
    fidelity = Outcome(rotation, times).fidelity(qubits.rz(angle), None if average else [1, 1])
    inside = ((windows[:, :1] <= times) & (times <= windows[:, 1:])).any(axis=0)
    assert (inside == (fidelity > 0.97)).all()


def test_the_magic_gate_window_at_42_nanoelectronvolts():
    window = theory.phase_gate_windows(0.042, -np.pi / 4, hbar=HBAR_UEV_NS)
    assert np.diff(window).item() == pytest.approx(6.279, abs=5e-4)


@pytest.mark.parametrize("order", [0, 1, 2])
def test_the_expansion_errs_at_the_next_power_of_the_weak_couplings(rng, order):
    strong = [(0, 1), (2, 5), (1, 2)]
    dominant = antisymmetric(dict(zip(strong, (1.0, 0.6, -0.4), strict=True)), 6)
    weak = np.triu(rng.normal(size=(6, 6))) * (dominant == 0)
    times, errors = np.linspace(0, 3, 60), []
    for size in (0.02, 0.01):

        def generator(t, size=size):
            return np.cos(t) * dominant + size * t * (weak - weak.T)

        exact = solve_ivp(
            lambda t, c, generator=generator: (generator(t) @ c.reshape(6, 6)).ravel(),
            (0, 3),
            np.eye(6).ravel(),
            "DOP853",
            rtol=1e-11,
            atol=1e-12,
        ).y[:, -1]
        found = theory.interaction_expansion(times, [generator(t) for t in times], strong, order)
        errors.append(np.linalg.norm(found.ravel() - exact))
    assert errors[0] / errors[1] == pytest.approx(2 ** (order + 1), rel=0.02)


def test_the_expansion_takes_its_own_steps_between_distant_samples():
    found = theory.interaction_expansion([0, 900], [COUPLINGS] * 2, "combined", order=0)
    assert_allclose(found, expm(900 * COUPLINGS), atol=1e-12)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: theory.rz_rotation(np.triu(COUPLINGS), 1), r"couplings\[0, 2\] = -0.023 and"),
        (lambda: theory.rz_rotation(np.zeros((6, 6)), 1), "4 x 4"),
        (lambda: theory.rz_rotation(COUPLINGS, -1), "0 or more"),
        (lambda: theory.x_gate_bloch(COUPLINGS, 1, regime="tunnelling"), "did you mean"),
        (lambda: theory.hybridization_energy(COUPLINGS, "combined"), "both of their energies"),
        (lambda: theory.longest_braid_time(1, 99), "between 0 and 1"),
        (lambda: theory.phase_gate_windows(0, 1), "never turns"),
        (lambda: theory.interaction_expansion([0, 0], [BERRY] * 2, []), "ascend"),
        (lambda: theory.interaction_expansion([0, 1], [BERRY] * 2, (0, 1)), "list of pairs"),
        (lambda: theory.interaction_expansion([0, 1e30], [BERRY] * 2, []), "memory"),
    ],
)
def test_bad_input_is_explained(call, message):
    with pytest.raises(ValueError, match=message):
        call()
