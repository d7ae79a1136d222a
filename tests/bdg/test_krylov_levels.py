"""The Lanczos route of `lowest_modes`, with nothing to fall back on."""

import numpy as np
import pytest
import scipy.sparse as sp

import hybraid as hb
import lattices
from families import cases
from hybraid import _core
from hybraid.bdg._spectrum import eliminate, terms_of
from hybraid.bdg.levels._krylov import lowest_by_krylov


def chain(mu, pairing=1.0):
    bond = sp.eye(len(mu), k=1)
    return -bond - bond.T - sp.diags(np.asarray(mu, float)), pairing * (bond - bond.T)


def by_krylov(H, count, patience):
    matrix = sp.csr_matrix(H.majorana() / terms_of(H).norm_bound(0))
    plan = eliminate(terms_of(H).generator(0))
    return matrix, *lowest_by_krylov(matrix.copy(), plan, count, lambda columns: None, patience)


def assert_lowest_pairs(h, delta, count):
    matrix, energies, pairs = by_krylov(hb.Hamiltonian(h, delta), count, patience=20)
    exact = np.linalg.svd(matrix.toarray(), compute_uv=False)[::-2]
    x, y = pairs[:, 0::2], pairs[:, 1::2]
    assert np.abs(energies - exact[:count]).max() < 1e-13
    assert np.abs(matrix @ y - x * energies).max() < 2e-13
    assert np.abs(matrix @ x + y * energies).max() < 2e-13
    assert np.abs(pairs.T @ pairs - np.eye(2 * count)).max() < 1e-13


@pytest.mark.parametrize("pairing", [1.0, np.exp(0.7j)], ids=["real", "complex"])
class TestChains:
    def test_equal_segments_give_every_copy_of_their_level(self, pairing):
        for rng in cases(2):
            segments, length = rng.integers(7, 12), rng.integers(8, 16)
            mu = np.tile(np.repeat([rng.choice([0, 0.1, 0.3, 0.8]), 10], length), segments)
            assert_lowest_pairs(*chain(mu, pairing), rng.integers(1, segments + 1))

    def test_levels_spread_over_all_orders_of_magnitude(self, pairing):
        for rng in cases(2):
            lengths = np.column_stack([rng.integers(2, 30, 8), np.full(8, 8)]).ravel()
            mu = np.repeat(np.tile([rng.uniform(0.2, 0.8), 10], 8), lengths)
            assert_lowest_pairs(*chain(mu, pairing), rng.integers(1, 10))

    def test_copies_of_a_disordered_piece_above_its_zero_mode(self, pairing):
        for rng in cases(2):
            piece, copies = chain(rng.uniform(-3, 3, 40), pairing), rng.integers(5, 8)
            h, delta = (sp.block_diag([part] * copies) for part in piece)
            assert_lowest_pairs(h, delta, rng.integers(8, 20))

    def test_copies_that_are_split_just_above_rounding(self, pairing):
        for rng in cases(2):
            mu, split = rng.uniform(-5, 5, 30), 10.0 ** rng.uniform(-15, -9)
            pieces = [chain(mu + split * rng.normal(), 0.3 * pairing) for _ in range(7)]
            h, delta = (sp.block_diag(parts) for parts in zip(*pieces, strict=True))
            assert_lowest_pairs(h, delta, rng.integers(6, 17))


@pytest.mark.parametrize("disorder", [0, 2])
@pytest.mark.parametrize("phase", [0, 1, 1j])
def test_cubic_lattices(disorder, phase):
    for rng in cases(1):
        step, one = sp.eye(6, k=1), sp.eye(6)
        bonds = [sp.kron(step, sp.eye(36)), sp.kron(sp.kron(one, step), one)]
        hop, pair = sum(bonds) + sp.kron(sp.eye(36), step), abs(phase) * bonds[0] + phase * bonds[1]
        h = sp.diags(disorder * rng.uniform(-1, 1, 216) + rng.integers(2)) - hop - hop.T
        assert_lowest_pairs(h, 0.5 * (pair - pair.T), rng.integers(1, 9))


def test_a_flat_band_exhausts_the_krylov_space():
    for rng in cases(2):
        ring = lattices.flat_ring(rng, 100, [rng.choice([0, 1e-3, 0.5]), 1])
        assert_lowest_pairs(ring.h, 0 * ring.h, rng.integers(1, 9))


@pytest.mark.parametrize("cause", ["pattern", "interference"])
def test_many_exact_zero_modes_never_reach_an_undamped_factorization(cause, monkeypatch):
    """SuperLU can crash on such a matrix, so it must not be the one to find it singular."""
    factorize = sp.linalg.splu

    def only_if_regular(matrix, **options):
        assert np.linalg.svd(matrix.toarray(), compute_uv=False)[-1] > 1e-15
        return factorize(matrix, **options)

    monkeypatch.setattr(sp.linalg, "splu", only_if_regular)
    for rng in cases(2):
        links = sp.csr_matrix(1.0 * (rng.random((80, 160)) < 0.025))
        h = sp.bmat([[None, links], [links.T, None]])
        if cause == "interference":
            h = links.T @ links
            h = h + sp.diags(1.0 * (h.diagonal() == 0))
        assert_lowest_pairs(h, 0 * h, 5)


def test_a_crowded_band_edge_is_left_to_the_climbing_shift():
    with pytest.raises(_core.NotConverged):
        by_krylov(hb.Hamiltonian(chain(np.full(3000, 3.0))[0]), 2, patience=1)


@pytest.mark.parametrize("transposed", [False, True])
def test_substitution_agrees_with_a_dense_solve(rng, transposed):
    matrix = rng.normal(size=(30, 30)) * (rng.random((30, 30)) < 0.2) + np.eye(30)[::-1]
    lu = sp.linalg.splu(sp.csc_matrix(matrix))
    lower, upper = ((part.indptr, part.indices, part.data) for part in (lu.L, lu.U))
    rows = rng.normal(size=(7, 30))
    found = _core.Triangles(lower, upper, lu.perm_r, lu.perm_c).solve(rows, transposed)
    assert found @ (matrix if transposed else matrix.T) == pytest.approx(rows, abs=1e-10)
    with pytest.raises(ValueError, match="triangles"):
        _core.Triangles(upper, lower, lu.perm_r, lu.perm_c)
