"""Protocols whose modes the user gives, and the models from the literature that need them."""

import cloudpickle
import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose
from scipy.linalg import expm, null_space, polar
from scipy.stats import ortho_group

import hybraid as hb
from dense import kitaev_terms, propagate
from hybraid.specs._digest import digest

UNIT = np.eye(4)
STEP = 200


def link(first, second, size=4):
    matrix = np.zeros((size, size))
    matrix[first, second], matrix[second, first] = 1, -1
    return matrix


def star(order=(3, 1, 2, 3), signs=(1, 1, 1), residual=0.0, step=STEP):
    """Majoranas 1 to 3, coupled in turn to Majorana 0."""

    def strength(leg):
        knots, on = step * np.arange(len(order)), np.equal(order, leg)
        return lambda t: np.sin(np.pi / 2 * np.interp(t, knots, on)) ** 2

    drives = [(strength(leg), sign * link(0, leg)) for leg, sign in enumerate(signs, 1)]
    return hb.Hamiltonian.from_majorana(residual * (link(0, 1) + 2 * link(0, 2)), drives=drives)


def flow(H, stop, kinks=()):
    """O with a(stop) = O a(0), from SciPy."""
    size = 2 * H.orbitals
    return propagate(lambda t: 1j * H.majorana(t).toarray(), np.eye(size), [0, stop], kinks)[
        -1
    ].real


@pytest.mark.parametrize("signs", [(1, 1, 1), (-1, 1, 1), (1, 1, -1)])
def test_three_majoranas_on_a_fourth_braid_with_the_right_sense(signs):
    # A zero mode stays orthogonal to the vector of couplings: 1 -> -s1 s3 3 -> s1 s2 2.
    braid = signs[0] * signs[1] * np.array([[0, -1], [1, 0]])
    protocol = hb.Protocol.from_hamiltonian(star(signs=signs), 3 * STEP, modes=UNIT[:, 1:3])
    assert_allclose(hb.simulate(protocol).rotation, braid, atol=1e-3)
    assert_allclose(hb.simulate(protocol.reverse()).rotation, braid.T, atol=1e-3)
    assert_allclose(hb.simulate(protocol.repeat(2).hold(1)).rotation, -np.eye(2), atol=2e-3)
    assert_allclose(hb.predict(protocol).at().rotation, braid, atol=1e-3)
    other_way = hb.Protocol.from_hamiltonian(star((3, 2, 1, 3), signs), 3 * STEP, UNIT[:, 1:3])
    assert_allclose(hb.simulate(other_way).rotation, braid.T, atol=1e-3)


@pytest.mark.parametrize("seed", range(3))
def test_the_ideal_braid_does_not_depend_on_where_the_modes_lie(seed):
    turn = ortho_group.rvs(6, random_state=seed)
    drives = [
        (drive.f, turn @ link(0, leg, 6) @ turn.T) for leg, drive in enumerate(star().drives, 1)
    ]
    H = hb.Hamiltonian.from_majorana(turn @ link(4, 5, 6) @ turn.T, drives)
    forecast = hb.predict(hb.Protocol.from_hamiltonian(H, 3 * STEP, turn[:, 1:3]))
    assert forecast.braid.tolist() == [[0, -1], [1, 0]]
    assert_allclose(forecast.berry_angles, 0, atol=1e-6)


@pytest.mark.parametrize("residual", [0, 0.1])
def test_modes_are_kept_as_given_even_where_they_reach_into_the_bulk(residual):
    H, modes = star(residual=residual, step=1), UNIT[:, 1:3] @ [[0.6, 0.8], [0.8, -0.6]]
    given = modes.copy()
    protocol = cloudpickle.loads(cloudpickle.dumps(hb.Protocol.from_hamiltonian(H, 3, given)))
    given[:] = 0
    run, final = hb.simulate(protocol, tol=1e-10), modes.T @ flow(H, 3, [1, 2])
    assert_allclose(run.rotation, final @ modes, atol=1e-9)
    # The least rotation from the lowest levels to the modes also turns the bulk's vacuum.
    A = H.majorana(0).toarray()
    low, own = null_space(A) @ null_space(A).T, modes @ modes.T
    turn = polar(own @ low + (UNIT - own) @ (UNIT - low))[0]
    start = modes @ link(1, 0, 2) @ modes.T - turn @ A @ turn.T / np.linalg.norm(A, 2)
    assert_allclose(run.covariance(), final @ start @ final.T, atol=1e-9)


def test_what_needs_modes_within_the_lowest_levels_says_so():
    protocol = hb.Protocol.from_hamiltonian(star(residual=0.01), 3 * STEP, UNIT[:, 1:3])
    plain = hb.simulate(protocol).rotation
    with pytest.warns(RuntimeWarning, match="2.0e-02 away from the lowest levels"):
        assert_allclose(hb.simulate(protocol, samples=2).rotation[-1], plain, atol=1e-3)
    with pytest.warns(RuntimeWarning, match="away from the lowest levels"):
        hb.predict(protocol)


def test_any_mixture_of_a_devices_modes_serves_every_analysis():
    braid = hb.Protocol(hb.t_junction(hb.Kitaev(mu_topo=0.3), 8, (4, 4))).exchange(1, 2)
    mixing = ortho_group.rvs(4, random_state=1)
    modes = hb.predict(braid).mode_vectors(0) @ mixing
    protocol = hb.Protocol.from_hamiltonian(braid.hamiltonian(), braid.duration, modes)
    expected = mixing.T @ hb.simulate(braid).rotation @ mixing
    run = hb.simulate(protocol, many_body=True)
    assert_allclose(run.rotation, expected, atol=1e-5)
    assert abs(np.vdot(run.amplitudes(), run.unitary())) == pytest.approx(2, abs=1e-4)
    assert_allclose(hb.simulate(protocol, samples=3).rotation[-1], expected, atol=1e-5)
    assert_allclose(hb.predict(protocol).at().rotation, expected, atol=1e-3)


def test_modes_that_do_not_come_back_are_transported_or_those_of_the_next_part():
    there = hb.Protocol.from_hamiltonian(star((3, 1)), STEP, UNIT[:, 1:3])
    assert_allclose(hb.simulate(there).rotation, np.eye(2), atol=1e-3)
    still = hb.Protocol.from_hamiltonian(star((1, 1)), 1, UNIT[:, 2:])
    assert_allclose(hb.simulate(there + still).rotation, [[0, 1], [-1, 0]], atol=1e-3)
    weaker = hb.Hamiltonian.from_majorana(link(0, 3) + link(1, 2) / 8, [(np.sin, link(0, 3) / 2)])
    run = hb.simulate(hb.Protocol.from_hamiltonian(weaker, 4, UNIT[:, 1:3]))
    assert_allclose(run.rotation, expm(link(0, 1, 2) / 2), atol=1e-6)


def test_two_pairs_of_quantum_dots_oscillate_with_their_coupling():
    h, delta = (m.toarray() for m in kitaev_terms(4, 0.0))
    middle = np.zeros((4, 4))
    middle[1, 2] = middle[2, 1] = 1
    pulse = hb.Drive(lambda t: 0.02 * np.sin(np.pi * t / 80) ** 2, h * middle, delta * middle)
    H = hb.Hamiltonian(h * (1 - middle), delta * (1 - middle), [pulse])
    modes = np.eye(8)[:, ~H.majorana().toarray().any(axis=0)]
    run = hb.simulate(hb.Protocol.from_hamiltonian(H, 80, modes))
    coupling = modes.T @ H.majorana(40) @ modes
    assert abs(coupling[1, 2]) == pytest.approx(0.04)
    assert_allclose(run.rotation, expm(40 * coupling), atol=1e-6)


@pytest.mark.parametrize(("turns", "filled"), [(1, 1), (2, 0)])
def test_a_josephson_junction_is_filled_by_one_turn_and_emptied_by_the_second(turns, filled):
    h, delta = (sp.block_diag([m, m]) for m in kitaev_terms(20, 0.3))
    tunnel = sp.coo_matrix(([-0.1], ([19], [20])), (40, 40))
    right = sp.diags(np.repeat([0.0, 1.0], 20)) @ delta
    winding = hb.Drive.with_conjugate(lambda t: np.exp(2j * np.pi * t / 300), delta=right)
    H = hb.Hamiltonian(h + tunnel + tunnel.T, delta - right, [winding])
    bound = hb.lowest_modes(H, 2)[1][:, 1]
    evolved = hb.evolve(H, np.roll(bound, 40).conj(), [0, 300 * turns])[-1]
    assert abs(np.vdot(bound, evolved)) ** 2 == pytest.approx(filled, abs=1e-3)


def test_other_modes_make_another_study():
    first, second = (hb.Protocol.from_hamiltonian(star(), 1, UNIT[:, k]) for k in ([1, 2], [2, 1]))
    assert digest(first) != digest(second)


@pytest.mark.parametrize(
    ("modes", "message"),
    [
        (2 * UNIT[:, 1:3], "orthonormal, but column 0 has a squared norm of 4; scipy"),
        (UNIT[:, [1, 1]], "columns 0 and 1 overlap by 1"),
        (UNIT[1:3], r"4 rows.*has the shape \(2, 4\)"),
        (UNIT[:, :3], "even number of columns"),
        (1j * UNIT[:, 1:3], "real amplitudes.*nambu_to_majorana"),
        (np.nan * UNIT[:, 1:3], "finite"),
        (UNIT[:, 2:], "lie mostly in the 1 lowest levels.*column 1"),
        (2, "positions are needed"),
    ],
)
def test_bad_modes_are_explained(modes, message):
    with pytest.raises((ValueError, TypeError), match=message):
        hb.simulate(hb.Protocol.from_hamiltonian(star(), 1, modes))


def test_own_modes_are_not_joined_to_localized_ones():
    own, localized = (
        hb.Protocol.from_hamiltonian(star(), 3 * STEP, m, [0, 1]) for m in (UNIT[:, 1:3], 2)
    )
    with pytest.raises(ValueError, match="all have modes of your own"):
        own + localized
