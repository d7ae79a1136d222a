import pickle

import numpy as np
import pytest
import scipy.linalg
import scipy.sparse
from scipy.integrate import solve_ivp
from scipy.interpolate import PPoly

import hybraid as hb
from hybraid.bdg._spectrum import GapClosed, low_space, transport


def kitaev(sites, mu, phase=0.0):
    bond = scipy.sparse.eye(sites, k=1)
    h = -bond - bond.T - scipy.sparse.diags(np.broadcast_to(mu, sites).astype(float))
    return h, np.exp(1j * phase) * (bond - bond.T)


def random_matrices(rng, size, density=1.0):
    h, delta = rng.normal(size=(2, size, size, 2)) @ [1, 1j] * (rng.random((size, size)) < density)
    return h + h.conj().T, delta - delta.T


def dense_levels(H, time=0.0):
    return np.linalg.eigvalsh(H.bdg(time).toarray())[H.orbitals :]


def assert_canonical_eigenvectors(H, energies, vectors, scale=1.0):
    assert np.all(energies >= 0)
    assert np.all(np.diff(energies) >= 0)
    assert np.abs(H.bdg(0) @ vectors - vectors * energies).max() < 1e-11 * scale
    both = np.hstack([vectors, np.roll(vectors.conj(), H.orbitals, axis=0)])
    assert np.abs(both.conj().T @ both - np.eye(both.shape[1])).max() < 1e-12


@pytest.mark.parametrize(
    ("sites", "mu", "expected"),
    [(20, 0, [0, 2, 2, 2]), (200, 0, [0, 2, 2, 2]), (40, 0.2, [0, 1.800689])],
)
def test_exact_zero_modes_are_found(sites, mu, expected):
    H = hb.Hamiltonian(*kitaev(sites, mu))
    energies, vectors = hb.lowest_modes(H, len(expected))
    assert energies == pytest.approx(expected, abs=1e-6)
    assert energies[0] < 1e-14
    assert_canonical_eigenvectors(H, energies, vectors)


@pytest.mark.parametrize("copies", [2, 12])
def test_degenerate_levels_have_canonical_vectors(copies):
    H = hb.Hamiltonian(*(scipy.sparse.block_diag([m] * copies) for m in kitaev(8, 0.5, 0.7)))
    energies, vectors = hb.lowest_modes(H, min(copies, 10))
    assert energies == pytest.approx(2.861e-5, rel=1e-3)
    assert_canonical_eigenvectors(H, energies, vectors)


@pytest.mark.parametrize("scale", [1e-20, 1, 1e20])
@pytest.mark.parametrize(("size", "count"), [(1, 1), (12, 12), (120, 1), (120, 11)])
def test_levels_match_dense_diagonalization_at_any_scale(size, count, scale):
    h, delta = random_matrices(np.random.default_rng(size), size, min(1, 3 / size))
    H = hb.Hamiltonian(scale * h, scale * delta)
    energies, vectors = hb.lowest_modes(H, count)
    assert energies == pytest.approx(dense_levels(H)[:count], abs=1e-12 * scale)
    assert_canonical_eigenvectors(H, energies, vectors, scale)


def test_phases_do_not_depend_on_how_many_levels_are_asked_for():
    H = hb.Hamiltonian(*kitaev(60, 1.9, 0.4))
    assert np.abs(hb.lowest_modes(H, 3)[1] - hb.lowest_modes(H, 60)[1][:, :3]).max() < 1e-10


def test_dense_levels_at_a_band_edge_are_told_apart():
    sites = 5000
    H = hb.Hamiltonian(kitaev(sites, 3.0)[0])
    energies, vectors = hb.lowest_modes(H, 4)
    exact = 3 - 2 * np.cos(np.pi * np.arange(1, 5) / (sites + 1))
    assert energies == pytest.approx(exact, abs=1e-12)
    assert_canonical_eigenvectors(H, energies, vectors)


def test_a_vanishing_hamiltonian_has_only_zero_modes():
    H = hb.Hamiltonian(np.zeros((50, 50)))
    energies, vectors = hb.lowest_modes(H, 3)
    assert not energies.any()
    assert_canonical_eigenvectors(H, energies, vectors)


def test_more_levels_than_orbitals_are_refused():
    with pytest.raises(ValueError, match="at most the 4 orbitals of H, but is 5"):
        hb.lowest_modes(hb.Hamiltonian(*kitaev(4, 0)), 5)


@pytest.mark.parametrize("mu", [0.0, 0.8, 1.3])
def test_low_space_is_invariant_and_brackets_the_gap(mu):
    H = hb.Hamiltonian(*kitaev(60, np.repeat([mu, 6, mu], [6, 24, 30]), 0.3))
    frame, couplings, gap, floor = low_space(H, 4)
    levels = dense_levels(H)
    assert np.abs(H.majorana() @ frame - frame @ couplings).max() < 1e-12
    assert np.linalg.eigvalsh(1j * couplings)[2:] == pytest.approx(levels[:2], abs=1e-13)
    assert 0.95 * levels[2] <= floor <= levels[2] * (1 + 1e-8)
    assert gap == pytest.approx(levels[2], rel=1e-2)


@pytest.mark.parametrize("barrier", [1e5, 1e7])
def test_a_gap_far_below_the_largest_energy_is_resolved(barrier):
    H = hb.Hamiltonian(*kitaev(90, np.repeat([0.2, barrier, 0.2], 30), 0.3))
    gap = dense_levels(hb.Hamiltonian(*kitaev(30, 0.2)))[1]
    assert low_space(H, 4).gap == pytest.approx(gap, rel=1e-2)
    assert hb.lowest_modes(H, 3)[0] == pytest.approx([0, 0, gap], abs=1e-4)
    with pytest.raises(GapClosed):
        low_space(H, 2)


@pytest.mark.parametrize("modes", [2, 6])
def test_a_wrong_number_of_modes_is_refused(modes):
    H = hb.Hamiltonian(*kitaev(90, np.repeat([0.2, 6, 0.2], 30)))
    with pytest.raises(GapClosed, match="lowest levels are") as raised:
        low_space(H, modes, 2.5)
    assert pickle.loads(pickle.dumps(raised.value)).time == 2.5


def curved_path():
    """Four low modes that random drives mix strongly with the bulk."""
    rng = np.random.default_rng(3)
    shapes = [[[-1.0], [1], [0]], [[1.0], [0], [0]]]
    drives = [
        hb.Drive(PPoly(shape, [0, 1]), *(0.12 * m for m in random_matrices(rng, 6)))
        for shape in shapes
    ]
    return hb.Hamiltonian(np.diag([0, 0.1, 3, 4, -3, 5]), drives=drives)


def test_transport_solves_katos_equation_in_both_directions():
    H = curved_path()

    def projector(time):
        basis = scipy.linalg.svd(H.majorana(time).toarray())[0][:, -4:]
        return basis @ basis.T

    def kato(time, flat):
        rate = (projector(time + 1e-5) - projector(time - 1e-5)) / 2e-5
        return (rate @ flat.reshape(12, 4)).ravel()

    first, times = low_space(H, 4).frame, [0, 0.3, 1]
    exact = solve_ivp(kato, (0, 1), first.ravel(), "DOP853", times, rtol=1e-10, atol=1e-10).y
    frames = transport(H, first, times)
    assert np.abs(frames - exact.T.reshape(3, 12, 4)).max() < 2e-8
    assert np.abs(transport(H, frames[-1], times[::-1]) - frames[::-1]).max() < 2e-8


def test_an_uncoupled_level_that_crosses_zero_closes_the_gap():
    h, delta = (scipy.sparse.block_diag([m, [[0]]]) for m in kitaev(30, 0.2))
    level = np.diag(np.arange(31) == 30).astype(float)
    H = hb.Hamiltonian(h, delta, [hb.Drive(PPoly([[-100.0], [37]], [0, 1]), level)])
    with pytest.raises(GapClosed) as raised:
        transport(H, low_space(H, 2).frame, [0, 1])
    assert raised.value.time == pytest.approx(0.37, abs=1e-3)
