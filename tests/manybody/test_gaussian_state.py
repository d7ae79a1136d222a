import itertools
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose

import fock
import gaussian
import hybraid as hb
from gaussian import as_vector, creators, fock_space, paired, random_bogoliubov, rotated, twin
from hybraid import GaussianState


def random_state(rng, orbitals, parity):
    u, v = random_bogoliubov(rng, orbitals, parity)
    state = GaussianState.from_bogoliubov(u, v)
    return state, twin(state, np.vstack([u, v]))


def assert_close(actual, expected, tol=1e-12):
    assert_allclose(actual, expected, rtol=0, atol=tol)


@pytest.mark.parametrize("parity", [1, -1])
@pytest.mark.parametrize("orbitals", [1, 2, 3, 6])
def test_every_fock_amplitude_matches(orbitals, parity):
    state, vector = random_state(np.random.default_rng(orbitals), orbitals, parity)
    assert_close(as_vector(state), vector)
    assert state.parity == parity


def test_exchanging_two_fermions_flips_the_amplitude():
    state = GaussianState.from_bogoliubov(*paired([0.3]))
    assert_close([state.amplitude((0, 1)), state.amplitude((1, 0))], np.sin([0.3, -0.3]))


@pytest.mark.parametrize("orbitals", [1, 2, 5, 8, 10])
def test_overlaps_match_with_their_phases(orbitals):
    rng = np.random.default_rng(orbitals)
    states = [random_state(rng, orbitals, parity) for parity in (1, 1, 1, -1, -1, -1)]
    for (a, left), (b, right) in itertools.product(states, repeat=2):
        assert_close(a.overlap(b), np.vdot(left, right))
        assert_close(np.exp(a.log_overlap(b)), np.vdot(left, right))


def test_opposite_pairs_overlap_negatively():
    a = GaussianState.from_bogoliubov(*paired([np.pi / 3, np.pi / 3]))
    b = GaussianState.from_bogoliubov(*paired([-np.pi / 3, np.pi / 3]))
    assert_close([a.amplitude(), b.amplitude(), a.overlap(b)], [0.25, 0.25, -0.5])


def test_phase_does_not_depend_on_the_choice_of_quasiparticles():
    rng = np.random.default_rng(0)
    for parity in (1, -1):
        u, v = random_bogoliubov(rng, 7, parity)
        mix = np.linalg.qr(gaussian.complex_normal(rng, 7, 7))[0]
        mixed = GaussianState.from_bogoliubov(u @ mix, v @ mix)
        assert_close(GaussianState.from_bogoliubov(u, v).overlap(mixed), 1)


def test_logarithm_holds_an_overlap_that_underflows():
    angles = np.full(91, 0.2), np.full(91, 0.2 + np.pi / 2 + 1e-4)
    a, b = (
        GaussianState.from_bogoliubov(*rotated(np.random.default_rng(0), *paired(each)))
        for each in angles
    )
    assert a.overlap(b) == 0
    # Making cos(angle) positive turns the sign of each of b's pairs.
    assert_close(a.log_overlap(b), 91 * np.log(np.sin(1e-4)), 1e-8)


def test_large_overlaps_obey_the_determinant_formula_and_the_cycle_rule():
    rng = np.random.default_rng(0)
    frames = [random_bogoliubov(rng, 90, -1) for _ in range(3)]
    a, b, c = (GaussianState.from_bogoliubov(u, v) for u, v in frames)
    x, y, z = (np.vstack(frame) for frame in frames)
    cycle = a.log_overlap(b) + b.log_overlap(c) + c.log_overlap(a)
    sign, log = np.linalg.slogdet(x.conj().T @ y @ y.conj().T @ z @ z.conj().T @ x)
    assert_close([2 * cycle.real, np.exp(-2j * cycle.imag)], [log, sign], 1e-9)


@pytest.mark.parametrize("count", [0, 1, 2, 3, 7])
def test_any_linear_operators_act_with_their_phase(count):
    rng = np.random.default_rng(count)
    state, vector = random_state(rng, 5, -1)
    vectors = gaussian.complex_normal(rng, 10, count)
    expected = fock.product(creators(vectors), vector)
    assert_close(as_vector(state.excite(1e-30 * vectors)), expected / np.linalg.norm(expected))


def test_excited_states_are_orthogonal_and_antisymmetric():
    state, _ = random_state(np.random.default_rng(0), 6, 1)
    d = state.quasiparticles
    pair = state.excite(d[:, [0, 3]])
    assert_close(pair.overlap(state.excite(d[:, [3, 0]])), -1)
    assert_close(pair.overlap(state.excite(d[:, 3]).excite(d[:, 0])), 1)
    assert_close([pair.overlap(state), pair.overlap(state.excite(d[:, [1, 3]]))], 0)
    with pytest.raises(ValueError, match="already filled"):
        pair.excite(d[:, 3])


@pytest.mark.parametrize("seed", range(4))
def test_ground_state_is_the_lowest_fock_state(seed):
    terms = gaussian.random_terms(np.random.default_rng(seed), 5)
    state = GaussianState.ground_state(hb.Hamiltonian(*terms))
    assert_close(abs(np.vdot(as_vector(state), fock_space(5).ground_state(*terms))), 1)


def test_exact_zero_mode_gives_a_ground_state_of_each_parity():
    terms = gaussian.kitaev_terms(5, 0, 0.7)
    ground = GaussianState.ground_state(hb.Hamiltonian(*terms))
    partner = ground.excite(ground.quasiparticles[:, 0])
    assert ground.parity == -partner.parity
    for vector in map(as_vector, (ground, partner)):
        assert_close(fock_space(5).apply(*terms, vector), -4 * vector)


@pytest.mark.parametrize(("orbitals", "parity"), [(3, 1), (6, -1), (10, 1), (10, -1)])
def test_wick_expectations_match(orbitals, parity):
    rng = np.random.default_rng(orbitals)
    state, vector = random_state(rng, orbitals, parity)
    space, modes = fock_space(orbitals), gaussian.complex_normal(rng, 2 * orbitals, 6) / orbitals
    for given, operators in ((None, space.a), (modes, [space.mode(m) for m in modes.T])):
        for points in (0, 2, 3, 4, 6):
            products = rng.integers(len(operators), size=(12, points))
            expected = [fock.expectation(vector, [operators[i] for i in p]) for p in products]
            assert_close(state.expectation(products, given), expected)
    images = np.array([a @ vector for a in space.a])
    assert_close(state.covariance(), (1j * images.conj() @ images.T).real)
    assert_close((-1j) ** orbitals * state.expectation(range(2 * orbitals)), parity)


@pytest.mark.parametrize("orbitals", [4, pytest.param(7, marks=pytest.mark.slow)])
def test_evolution_has_one_phase_for_all_states(orbitals):
    rng = np.random.default_rng(orbitals)
    H, matrices = gaussian.driven(rng, *gaussian.random_terms(rng, orbitals))
    states, vectors = zip(*(random_state(rng, orbitals, p) for p in (1, 1, -1)), strict=True)
    times = [0, 1, 3]
    expected = fock_space(orbitals).evolve(matrices, np.transpose(vectors), times)
    evolved = [state.evolve(H, times, tol=1e-11) for state in states]
    assert_close(states[0].overlap(evolved[0][0]), 1)
    for index in range(len(times)):
        actual = np.transpose([as_vector(history[index]) for history in evolved])
        assert_close(fock.without_common_phase(actual, expected[index]), expected[index], 1e-9)
    across_times = evolved[0][1].overlap(evolved[1][2])
    assert_close(abs(across_times), abs(np.vdot(expected[1, :, 0], expected[2, :, 1])), 1e-9)


def test_slightly_inexact_quasiparticles_give_a_normalized_state():
    rng = np.random.default_rng(0)
    u, v = random_bogoliubov(rng, 6)
    state = GaussianState.from_bogoliubov(u + 1e-6 * rng.normal(size=(6, 6)), v)
    assert_close(state.covariance() @ state.covariance(), -np.eye(12))
    assert_close(state.overlap(GaussianState.from_bogoliubov(u, v)), 1, 1e-4)


def test_state_survives_pickling_and_changes_to_its_inputs():
    u, v = paired([0.4])
    state = GaussianState.from_bogoliubov(u, v)
    u[:] = state.quasiparticles[:] = state.covariance()[:] = 0
    assert_close(pickle.loads(pickle.dumps(state)).amplitude(), np.cos(0.4))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda s: GaussianState(np.eye(2), np.eye(2)), "from_bogoliubov"),
        (lambda s: s.from_bogoliubov(np.eye(2), np.eye(2)), r"u\^\+ u"),
        (lambda s: s.from_bogoliubov([[0.6]], [[0.8]]), r"u\^T v"),
        (lambda s: s.from_bogoliubov([[1e200]], [[1e200j]]), r"u\^\+ u"),
        (lambda s: s.from_bogoliubov(np.eye(2), np.zeros((2, 3))), "N x N"),
        (lambda s: s.overlap(s.from_bogoliubov([[1]], [[0]])), "2 orbitals"),
        (lambda s: s.overlap(np.ones(4)), "GaussianState"),
        (lambda s: s.excite([0, 1]), "2N = 4"),
        (lambda s: s.excite(np.zeros(4)), "destroys"),
        (lambda s: s.expectation([0, 4]), "from 0 to 3"),
        (lambda s: s.expectation([0.5, 1]), "integers"),
        (lambda s: s.amplitude([1, 1]), "only once"),
        (lambda s: s.evolve(hb.Hamiltonian([[1]]), [0, 1]), "2 orbitals"),
        (lambda s: s.evolve(hb.Hamiltonian(np.eye(2)), 1.0), r"\[0, T\]"),
    ],
)
def test_bad_arguments_are_explained(call, message):
    with pytest.raises((TypeError, ValueError), match=message):
        call(GaussianState.from_bogoliubov(*paired([0.4])))
