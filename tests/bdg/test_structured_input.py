"""Spectra and evolutions of rings, flat bands and stiff systems, against exact answers."""

import math
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pytest
import scipy.linalg
import scipy.sparse as sp
from scipy.interpolate import PPoly

import dense
import hybraid as hb
import lattices
from families import cases
from hybraid import _core
from hybraid.bdg import _spectrum, _vacuum
from hybraid.bdg.stepping import _journey


def draw_lattice(rng, symmetry):
    shape = [rng.integers(3, 400)] if rng.random() < 0.6 else rng.integers(3, 14, size=2)
    return lattices.random_lattice(rng, shape, symmetry, reach=rng.integers(1, 3))


def assert_lowest_modes(H, exact, count):
    energies, vectors = hb.lowest_modes(H, count)
    matrix, partners = H.bdg(), np.roll(vectors.conj(), H.orbitals, axis=0)
    both, norm = np.hstack([vectors, partners]), abs(matrix).sum(axis=1).max()
    assert np.abs(energies - exact[:count]).max() <= 1e-11 * norm
    assert np.abs(matrix @ vectors - vectors * energies).max() <= 1e-11 * norm
    assert np.abs(both.conj().T @ both - np.eye(2 * count)).max() <= 1e-11


@pytest.mark.parametrize("symmetry", lattices.CLASSES)
def test_lowest_levels_are_those_of_the_bands(symmetry):
    for rng in cases(2):
        lattice, unit = draw_lattice(rng, symmetry), 10.0 ** rng.integers(-30, 30)
        H = hb.Hamiltonian(unit * lattice.h, unit * lattice.delta)
        assert_lowest_modes(H, unit * lattice.energies, min(H.orbitals, rng.integers(1, 13)))


def test_lowest_levels_of_flat_bands():
    for rng in cases(4):
        levels = rng.choice([0, 1e-9, 1e-3, -0.5, 0.5, 1], size=rng.integers(2, 4))
        ring = lattices.flat_ring(rng, rng.integers(20, 120), levels)
        assert_lowest_modes(hb.Hamiltonian(ring.h), ring.energies, rng.integers(1, 10))


def test_lowest_levels_of_decoupled_pieces_of_graded_scales():
    for rng in cases(4):
        pieces = [lattices.random_lattice(rng, [rng.integers(3, 40)]) for _ in range(3)]
        chosen = [(pieces[k], 10.0 ** -rng.choice([0, 0, 3, 7])) for k in rng.integers(3, size=6)]
        h, delta = (sp.block_diag([s * getattr(p, n) for p, s in chosen]) for n in ("h", "delta"))
        exact = np.sort(np.concatenate([scale * piece.energies for piece, scale in chosen]))
        assert_lowest_modes(hb.Hamiltonian(h, delta), exact, rng.integers(1, 12))


@pytest.mark.parametrize("symmetry", lattices.CLASSES)
def test_modulated_lattice_evolves_by_blochs_theorem(symmetry):
    """H(t) = f(t) H commutes with itself, so only the integral of f counts."""
    for rng in cases(2):
        lattice, unit = draw_lattice(rng, symmetry), 10.0 ** rng.integers(-12, 12)
        length, depth, rate = 10 ** rng.uniform(-1, 1.7), rng.uniform(0, 2), rng.uniform(0.05, 2)
        start = float(rng.choice([0, -1e3, 1e6])) / unit
        times = start + np.array([0, 1, 0.4]) * length / unit
        h, delta, tol = unit * lattice.h, unit * lattice.delta, 10 ** rng.uniform(-10, -3)
        drive = hb.Drive(lambda t: depth * math.cos(rate * unit * (t - start)), h, delta)
        vectors = dense.random_columns(rng, 2 * h.shape[0], 2)
        vectors[:, 0] = np.eye(len(vectors))[0]
        method = rng.choice(["auto"] * 4 + ["chebyshev", "lanczos"]) if tol > 1e-8 else "auto"
        found = hb.evolve(hb.Hamiltonian(h, delta, [drive]), vectors, times, tol, method=method)
        for state, passed in zip(found, unit * (times - start), strict=True):
            exact = lattice.propagate(vectors, passed + depth * math.sin(rate * passed) / rate)
            assert dense.largest_error(state, exact) <= tol


def test_very_long_and_very_stiff_runs_keep_tol():
    """Dimers whose energies are powers of 2, so that each phase is exact."""
    for rng in cases(3):
        energies = 2.0 ** rng.integers(-20, 12, size=3)
        time = float(round(10 ** rng.uniform(3, 6) / energies.max() * 2**12)) / 2**12
        tol = max(10 ** rng.uniform(-11, -5), 1e-15 * energies.max() * time)
        h = sp.kron(sp.diags(energies), [[0, 1], [1, 0]])
        ramp = hb.Drive(PPoly([[2 / time], [-1.0]], [0, time]), h / 2)  # its integral is 0
        start = np.r_[[1, 0] * 3, [0] * 6] / math.sqrt(3)
        found = hb.evolve(hb.Hamiltonian(h, drives=[ramp]), start, [0, time], tol)[-1, :6]
        exact = np.c_[np.cos(energies * time), -1j * np.sin(energies * time)].ravel()
        assert np.linalg.norm(found - exact / math.sqrt(3)) <= tol


@pytest.mark.parametrize("gap", [1e-2, 1e-3, 2e-5])
def test_ground_state_of_a_stiff_system_is_the_sign_of_its_levels(rng, gap):
    turn = np.linalg.qr(rng.normal(size=(4, 4)))[0]
    H = hb.Hamiltonian(turn @ np.diag([gap, -1.5 * gap, 0.3, -1]) @ turn.T)
    vectors = np.linalg.qr(rng.normal(size=(8, 4)))[0]
    exact = -vectors.T @ scipy.linalg.polar(H.majorana().toarray())[0] @ vectors
    assert np.abs(_vacuum.bulk_covariance(H, 0, vectors, gap, 1e-8) - exact).max() <= 1e-8
    with pytest.raises(hb.bdg.AccuracyError, match="ground state must be found"):
        _vacuum.bulk_covariance(H, 0, vectors, 10 * gap, 1e-8)


@pytest.mark.slow
def test_sudden_move_on_a_finely_grained_nanowire_is_finite():
    device = hb.chain(hb.RashbaWire(spacing=2), 1700, [(0, 750), (950, 1700)])
    run = hb.simulate(hb.Protocol(device).move(1, -50), duration=0.01)
    assert run.bloch() == pytest.approx([0, 0, 0.642425], abs=1e-5)  # with a dense SVD's vacuum


def test_evolution_that_loses_its_norm_is_caught(monkeypatch):
    class Leaky(_core.Evolution):
        def write(self, out):
            super().write(out)
            out *= 1 - 1e-5

    monkeypatch.setattr(_journey._core, "Evolution", Leaky)
    with pytest.raises(hb.bdg.AccuracyError, match="keep their norms and angles"):
        hb.evolve(hb.Hamiltonian([[1.0]]), [1, 0], [0, 1])


def test_unsound_levels_fall_back_on_the_dense_solver(monkeypatch):
    class Unsound:
        def lowest_pairs(self, time, count, admit):
            return np.ones(count), np.eye(100, 2 * count)

    monkeypatch.setattr(_spectrum, "eliminate", lambda generator: Unsound())
    ring = lattices.kitaev_ring(50, 0.4, 1, 0.6)
    assert_lowest_modes(hb.Hamiltonian(ring.h, ring.delta), ring.energies, 3)
    monkeypatch.setattr(_spectrum, "_MOST_DENSE_ROWS", 0)
    with pytest.raises(hb.bdg.AccuracyError, match="lowest levels must solve H"):
        hb.lowest_modes(hb.Hamiltonian(ring.h, ring.delta), 3)


def test_overflow_is_an_error():
    H = hb.Hamiltonian([[0.0]], drives=[hb.Drive(PPoly([[1e300], [0], [0]], [0, 1]), [[1.0]])])
    for read in (H.bdg, H.majorana, lambda time: hb.lowest_modes(H, 1, time)):
        with pytest.raises(ValueError, match="overflows"):
            read(1e10)


@pytest.mark.parametrize("form", [np.asarray, sp.csr_matrix])
def test_single_precision_is_symmetric_to_its_own_rounding(rng, form):
    turn = np.linalg.qr(rng.normal(size=(6, 6)))[0].astype(np.float32)
    h = turn @ np.diag(np.arange(1, 7, dtype=np.float32)) @ turn.T
    h[0, 1] = np.nextafter(h[1, 0], np.float32(9))
    matrix = scipy.linalg.block_diag(h, -h)
    drive = hb.Drive(np.cos, form(h))
    for H in (
        hb.Hamiltonian(form(h)),
        hb.Hamiltonian.from_bdg(form(matrix)),
        hb.Hamiltonian(0 * h, drives=[hb.Drive(np.cos, drive.h)]),
    ):
        assert hb.lowest_modes(H, 6)[0] == pytest.approx(np.arange(1, 7), abs=1e-5)
    with pytest.raises(ValueError, match="Hermitian"):
        hb.Hamiltonian(form(h.astype(float)))


def test_exact_numbers_are_numbers():
    H = hb.Hamiltonian([[Fraction(1, 4), 1j], [-1j, Decimal("0.5")]])
    assert np.array_equal(H.bdg().toarray()[:2, :2], [[0.25, 1j], [-1j, 0.5]])
    protocol = hb.Protocol(hb.chain(hb.Kitaev(t=Fraction(1)), 6, [(0, 6)])).hold(Decimal(1))
    assert hb.simulate(protocol, duration=Fraction(200)).duration == 200
    with pytest.raises(TypeError, match="holds None"):
        hb.Hamiltonian([[Fraction(1), None], [0, 1]])


def test_sympy_numbers_are_numbers_and_symbols_are_not():
    sympy = pytest.importorskip("sympy")
    H = hb.Hamiltonian(sympy.Matrix([[0, sympy.I], [-sympy.I, 0]]))
    assert hb.evolve(H, [1, 0, 0, 0], [0, sympy.pi / 2])[-1, 1] == pytest.approx(-1, abs=1e-6)
    assert hb.Kitaev(delta=sympy.sqrt(2)).delta == math.sqrt(2)
    with pytest.raises(TypeError, match="holds x"):
        hb.Hamiltonian(sympy.Matrix([[sympy.Symbol("x")]]))


@pytest.fixture(params=["pint", "astropy.units"])
def unit(request):
    module = pytest.importorskip(request.param)
    return module.Unit if request.param != "pint" else module.UnitRegistry().Unit


def test_units_are_converted_or_refused_but_never_dropped(unit):
    wire = hb.Protocol(hb.chain(hb.RashbaWire(), 200, [(0, 200)])).hold(1)
    run = hb.simulate(wire, duration=2e-6 * unit("us"), times=[0, 1] * unit("ps"))
    assert run.duration == pytest.approx(2e-3)
    assert run.times == pytest.approx([0, 1e-3])
    H, lattice = hb.Hamiltonian([[1.0]]), hb.Protocol(hb.chain(hb.Kitaev(), 6, [(0, 6)])).hold(1)
    for call in (
        lambda: hb.simulate(lattice, duration=2 * unit("us")),
        lambda: hb.simulate(wire, duration=2 * unit("meV")),
        lambda: hb.evolve(H, [1, 0], np.arange(2) * unit("ns")),
        lambda: hb.evolve(H, [1, 0], [0, 1 * unit("ns")]),
        lambda: hb.Hamiltonian([np.ones(1) * unit("meV")]),
        lambda: hb.Hamiltonian([[0]], drives=[hb.Drive(lambda t: t * unit("meV"), [[1]])]).bdg(1),
        lambda: hb.RashbaWire(spacing=10 * unit("nm")),
        lambda: hb.pfaffian(np.array([[0, 1], [-1, 0]]) * unit("meV")),
    ):
        with pytest.raises(TypeError, match="without a unit"):
            call()
    assert hb.Hamiltonian(np.eye(1) * unit("meV") / unit("eV")).bdg()[0, 0] == pytest.approx(1e-3)


def test_labels_are_no_units_but_masks_count():
    import xarray

    times = xarray.DataArray([0, math.pi], attrs={"units": "ns"})
    assert hb.evolve(hb.Hamiltonian([[1.0]]), [1, 0], times)[-1, 0] == pytest.approx(-1, abs=1e-6)
    with pytest.raises(ValueError, match="1 are masked"):
        hb.evolve(hb.Hamiltonian([[1.0]]), [1, 0], np.ma.array([0, 1], mask=[0, 1]))
