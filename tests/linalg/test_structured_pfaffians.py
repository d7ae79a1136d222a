"""Pfaffians of the matrices that physicists bring, against exact answers."""

import ctypes
import warnings
from decimal import Context, Decimal, localcontext

import numpy as np
import pytest
from scipy import sparse
from scipy.linalg import cython_blas

import dense
import hybraid as hb
import lattices
from families import cases
from hybraid.linalg import _pfaffian

pytestmark = pytest.mark.filterwarnings("error")


def majorana(h, delta):
    return sparse.csr_array(hb.Hamiltonian(h, delta).majorana())


def assert_slogpf(a, sign, logabs, turn=0.3):
    """Sparse and dense; as it is, and made complex by a phase on each row."""
    phases = sparse.diags(np.exp(1j * turn * np.arange(a.shape[0])))
    for matrix, factor in (a, 1), (phases @ a @ phases, phases.diagonal().prod()):
        for form in matrix, matrix.toarray():
            found = hb.slogpf(form)
            assert abs(found.sign - sign * factor) < 1e-7
            assert abs(found.logabs - logabs) < 1e-7


def rescaled(a, sign, logabs, scales):
    d = sparse.diags(scales)
    return d @ a @ d, sign * np.sign(scales).prod(), logabs + np.log(abs(scales)).sum()


def shuffled(rng, a, sign, logabs):
    order = rng.permutation(a.shape[0])
    inversions = np.triu(order[:, None] > order).sum()
    return sparse.csr_array(a)[order][:, order], sign * (-1) ** inversions, logabs


def wild_scales(rng, n):
    span = rng.choice([2, 8, 30, 140])
    powers = [
        rng.uniform(-1, 1, n),
        rng.choice([-1, 1], n),
        rng.choice([-1, 1]) * np.linspace(-1, 1, n),
        np.sin(rng.uniform(0, 1) * np.arange(n)),
        1.0 * (rng.random(n) < 0.05),
    ][rng.integers(5)]
    return rng.choice([-1, 1], n) * 10.0 ** (span * powers)


def open_chain(mu, t, delta, phase=0.0):
    """The Pfaffian is a tridiagonal determinant, which Decimal takes with digits to spare."""
    h, pairing = dense.kitaev_terms(len(mu), mu, t, delta)
    with localcontext(Context(prec=200)):
        bond, before, value = Decimal(t) ** 2 - Decimal(delta) ** 2, 0, 1
        for level in mu:
            before, value = value, -Decimal(level) * value - bond * before
        return (
            majorana(h, np.exp(1j * phase) * pairing),
            int(np.sign(value)),
            float(abs(value).ln()),
        )


def test_long_rashba_ring_is_odd():
    ring = lattices.rashba_ring(1000, mu=2.5, zeeman=0.7, alpha=0.7, delta=0.3)
    assert ring.slogpf() == pytest.approx((-1, 1062.327200), abs=1e-6)
    assert hb.slogpf(majorana(ring.h, ring.delta)) == pytest.approx(ring.slogpf(), abs=1e-9)
    assert hb.ground_state_parity(hb.Hamiltonian(ring.h, ring.delta)) == -1


def test_entries_that_close_a_kitaev_ring_do_not_grow(simd):
    ring = lattices.kitaev_ring(400, mu=0.4, t=0.1, delta=-0.6)
    assert ring.slogpf() == pytest.approx((1, -77.191352), abs=1e-6)
    assert_slogpf(majorana(ring.h, ring.delta), *ring.slogpf())


@pytest.mark.parametrize(("sites", "mu"), [(300, 0.125), (301, 0.125), (8, 1e-60), (3, 1e-200)])
def test_splitting_below_the_smallest_float_keeps_its_logarithm(sites, mu):
    a = majorana(*dense.kitaev_terms(sites, mu))
    assert_slogpf(a, (-1) ** sites, sites * np.log(mu))
    assert _pfaffian.absolute_slogpf(a.toarray())[1] == pytest.approx(sites * np.log(mu))


def test_splitting_of_a_very_long_wire_keeps_its_sign():
    a, sign, logabs = open_chain(np.full(20_000, 0.3), 1.0, 0.8)
    assert hb.slogpf(a) == pytest.approx((sign, logabs), abs=1e-7)


@pytest.mark.parametrize("symmetry", lattices.CLASSES)
def test_rings_and_tori_obey_blochs_theorem(symmetry):
    for rng in cases(2):
        for shape in [rng.integers(3, 130)], rng.integers(2, 9, 2):
            lattice = lattices.gapped_lattice(rng, shape, symmetry, rng.integers(1, 3))
            H = hb.Hamiltonian(lattice.h, lattice.delta)
            assert_slogpf(H.majorana(), *lattice.slogpf())
            assert hb.ground_state_parity(H) == lattice.slogpf()[0]


def test_flat_bands_give_a_power_of_their_levels():
    for rng in cases(6):
        cells, levels = rng.integers(2, 60), rng.choice([-1, 1, 2, -1e-4], rng.integers(2, 5))
        ring = lattices.flat_ring(rng, cells, levels)
        a = majorana(ring.h, ring.delta)
        assert_slogpf(a, np.sign(levels).prod() ** cells, cells * np.log(abs(levels)).sum())


def test_flat_band_at_zero_has_no_parity():
    for rng in cases(6):
        ring = lattices.flat_ring(rng, rng.integers(2, 40), [0, -1, 2])
        H = hb.Hamiltonian(ring.h, ring.delta)
        assert hb.ground_state_parity(H) == 0
        assert hb.pfaffian(H.majorana()) == hb.pfaffian(H.majorana().toarray()) == 0


def test_open_chains_keep_their_exponentially_small_splitting():
    for rng in cases(10):
        sites, delta = rng.integers(2, 250), rng.choice([1, 0.999, rng.uniform(0.1, 1.5)])
        mu = rng.choice([0.01, 0.3, 1.5]) * (1 + rng.choice([0, 0.5]) * rng.normal(size=sites))
        chain = open_chain(mu, 1.0, delta, rng.choice([0, 0.7]))
        assert_slogpf(*chain)
        assert_slogpf(*shuffled(rng, *chain))


def test_decoupled_pieces_multiply_whatever_their_scales():
    for rng in cases(8):
        pieces = [open_chain(np.full(rng.integers(1, 40), 0.2), 1.0, 0.9)]
        for symmetry in rng.choice(lattices.CLASSES, 3):
            ring = lattices.gapped_lattice(rng, [rng.integers(1, 25)], symmetry)
            pieces.append((majorana(ring.h, ring.delta), *ring.slogpf()))
        blocks, signs, logs = zip(*pieces, strict=True)
        scales = np.repeat(10 ** rng.uniform(-140, 140, 4), [block.shape[0] for block in blocks])
        whole = rescaled(sparse.block_diag(blocks), np.prod(signs), sum(logs), scales)
        assert_slogpf(*shuffled(rng, *whole))


def test_rescaling_a_lattice_multiplies_by_the_scales():
    for rng in cases(20):
        shape = [rng.integers(2, 130)] if rng.random() < 0.8 else rng.integers(2, 8, 2)
        lattice = lattices.gapped_lattice(rng, shape, rng.choice(lattices.CLASSES))
        a = majorana(lattice.h, lattice.delta)
        assert_slogpf(*rescaled(a, *lattice.slogpf(), wild_scales(rng, a.shape[0])))


def test_long_ring_may_be_graded_through_the_whole_range_of_floats():
    rng = np.random.default_rng(91)
    symmetry = rng.choice(lattices.CLASSES)
    ring = lattices.gapped_lattice(rng, [rng.integers(300, 2000)], symmetry, rng.integers(1, 3))
    a = majorana(ring.h, ring.delta)
    a, sign, logabs = rescaled(a, *ring.slogpf(), np.logspace(140, -140, a.shape[0]))
    assert hb.slogpf(a) == pytest.approx((sign, logabs), abs=1e-7)


def test_rescaling_an_open_chain_multiplies_by_the_scales():
    for rng in cases(8):
        chain = open_chain(rng.uniform(0.1, 1, rng.integers(2, 150)), 1.0, rng.choice([1, 0.6]))
        assert_slogpf(*rescaled(*chain, wild_scales(rng, chain[0].shape[0])))


@pytest.mark.parametrize("n", [4, 8, 16, 18, 60])
def test_each_matrix_of_a_stack_may_have_scales_of_its_own(n):
    for rng in cases(3):
        # Small integers cancel exactly, and leave rounding noise for the scales to blow up.
        mixing = np.eye(n) + np.triu(
            rng.integers(-1, 2, (8, n, n)) * (rng.random((n, n)) < 3 / n), 1
        )
        mixing = mixing[:, rng.permutation(n)]
        stack = mixing @ np.kron(np.eye(n // 2), [[0, 1], [-1, 0]]) @ mixing.swapaxes(1, 2)
        scales = np.array([wild_scales(rng, n) for _ in stack])
        sign, logabs = hb.slogpf(stack * (scales[:, None] * scales[..., None]))
        assert (sign == np.linalg.slogdet(mixing)[0] * np.sign(scales).prod(axis=1)).all()
        np.testing.assert_allclose(logabs, np.log(abs(scales)).sum(axis=1), rtol=0, atol=1e-7)


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array])
def test_singular_matrix_gets_no_sign_in_silence(form):
    for rng in cases(20):
        n = rng.choice([4, 6, 16, 40])
        b = rng.normal(size=(n, n - 2)) + rng.choice([0, 1j]).item() * rng.normal(size=(n, n - 2))
        b = b if b.imag.any() else b.real
        a = b[:, ::2] @ b[:, 1::2].T
        assert hb.pfaffian(form(a - a.T)) == 0
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            sign, _ = hb.slogpf(form(a - a.T))
        assert sign == 0 or "rounding noise" in str(caught[0].message)


def test_warning_names_the_singular_matrix_of_a_stack(rng):
    b = rng.normal(size=(3, 10, 10))
    b[2, :, :2] = 0
    a = b[..., ::2] @ b[..., 1::2].swapaxes(1, 2)
    with pytest.warns(RuntimeWarning, match=r"a\[2\] are rounding noise"):
        hb.slogpf(a - a.swapaxes(1, 2))


def test_blas_with_long_integers_is_not_called(monkeypatch):
    assert _pfaffian._gemm(False) is not None
    assert _pfaffian._gemm(True) is not None
    signature = repr(_pfaffian._gemm(False)).split('"')[1].replace("int *", "int64_t *").encode()
    make = ctypes.PYFUNCTYPE(ctypes.py_object, ctypes.c_void_p, ctypes.c_char_p, ctypes.c_void_p)
    capsule = make(("PyCapsule_New", ctypes.pythonapi))(1, signature, None)
    monkeypatch.setitem(cython_blas.__pyx_capi__, "dgemm", capsule)
    monkeypatch.setattr(_pfaffian, "_gemm", _pfaffian._gemm.__wrapped__)
    assert _pfaffian._gemm(False) is None
    ring = lattices.kitaev_ring(200, mu=0.4, t=0.1, delta=-0.6)
    assert hb.slogpf(majorana(ring.h, ring.delta).toarray()) == pytest.approx(ring.slogpf())
