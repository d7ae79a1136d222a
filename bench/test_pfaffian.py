import time

import numpy as np
import pfapack.ctypes
import pytest
from scipy import sparse
from threadpoolctl import threadpool_limits

import hybraid as hb
import lattices
import peers

# Real input is quicker from the upper triangle. Complex input is as quick from either, and from the
# upper one pfapack 1.1.1 reads past the end of the matrix.
TRIANGLE = {float: "U", complex: "L"}
SIZES = [8, 16, 32, 64, 128, 192, 256, 320, 512, 2000]


def antisymmetric(shape, kind):
    """Scaled so that the Pfaffian fits in a float, which spares pfapack its slower form."""
    rng = np.random.default_rng(0)
    a = rng.normal(size=shape) + (1j * rng.normal(size=shape) if kind is complex else 0)
    return (a - np.swapaxes(a, -1, -2)) * np.sqrt(np.e / (2 * shape[-1] * np.var(a)))


def pfapack_seconds(a, kind, calls, rounds):
    """On Fortran-ordered copies, its best layout. It overwrites them; making them is not timed."""
    seconds = []
    for _ in range(rounds):
        copies = [np.array(a, order="F") for _ in range(calls)]
        began = time.perf_counter()
        values = [pfapack.ctypes.pfaffian(copy, TRIANGLE[kind]) for copy in copies]
        seconds.append((time.perf_counter() - began) / calls)
    return min(seconds), values[0]


@pytest.mark.parametrize("kind", [float, complex])
@pytest.mark.parametrize("n", SIZES)
def test_slogpf_against_pfapack(benchmark, report, n, kind):
    a = antisymmetric((n, n), kind)
    calls, rounds = max(1, min(200, 10**6 // n**2)), 3 if n > 1000 else 15
    slogpf = hb.slogpf
    sign, log = benchmark.pedantic(slogpf, (a,), {"threads": 1}, rounds=rounds, iterations=calls)
    with threadpool_limits(1):
        seconds, expected = pfapack_seconds(a, kind, calls, rounds)
    own, difference = benchmark.stats["min"], abs(sign * np.exp(log) / expected - 1)
    report(seconds=own, pfapack_seconds=seconds, difference=difference, ratio=seconds / own)
    assert difference < 1e-9
    assert n < 512 or seconds / own >= 2


@pytest.mark.parametrize("kind", [float, complex])
def test_stack_against_a_loop_over_pfapack(benchmark, report, kind):
    stack = antisymmetric((10_000, 8, 8), kind)
    values = benchmark.pedantic(hb.pfaffian, (stack,), {"threads": 1}, rounds=20)
    with threadpool_limits(1):
        seconds, expected = peers.best_of(
            3, lambda: [pfapack.ctypes.pfaffian(a, TRIANGLE[kind]) for a in stack]
        )
    own, difference = benchmark.stats["min"], abs(values / expected - 1).max()
    report(seconds=own, pfapack_seconds=seconds, difference=difference, ratio=seconds / own)
    assert difference < 1e-9


@pytest.mark.parametrize("sites", [10**4, 10**5, 10**6])
def test_parity_of_a_ring(benchmark, report, sites):
    bond = sparse.eye(sites, k=1) + sparse.eye(sites, k=1 - sites)
    H = hb.Hamiltonian(-0.8 * sparse.eye(sites) - bond - bond.T, np.exp(0.7j) * (bond - bond.T))
    assert benchmark.pedantic(hb.ground_state_parity, (H,), rounds=2) == -1
    report(seconds=benchmark.stats["min"], seconds_per_site=benchmark.stats["min"] / sites)


def random_gapped_ring(case):
    """Kitaev rings, Rashba rings and random ones of every class, in turn."""
    rng = np.random.default_rng(case)
    while True:
        sites, (mu, *others) = rng.integers(20, 201), rng.uniform(-1, 1, 4)
        if case % 3 == 0:
            ring = lattices.kitaev_ring(2 * sites + case % 2, mu, *others[:2])
        elif case % 3 == 1:
            ring = lattices.rashba_ring(sites, 3 * mu, *others)
        else:
            ring = lattices.random_lattice(rng, [sites // 2], rng.choice(lattices.CLASSES), 2)
        if ring.energies[0] > 1e-3 * ring.energies[-1]:
            return hb.Hamiltonian(ring.h, ring.delta).majorana(), ring.slogpf()


def test_gapped_rings_against_blochs_theorem(benchmark, report):
    def errors():
        found = []
        for a, expected in map(random_gapped_ring, range(5000)):
            found += [np.subtract(hb.slogpf(form), expected) for form in (a, a.toarray())]
        return np.abs(found)

    signs, logarithms = benchmark.pedantic(errors, rounds=1).T
    report(wrong_signs=np.count_nonzero(signs), difference=logarithms.max())
    assert not signs.any()
    assert logarithms.max() < 1e-7


@pytest.mark.parametrize("shape", ["ring", "open", "rescaled"])
def test_sparse_cost_is_linear(benchmark, report, shape):
    def matrix(sites):
        ring = lattices.rashba_ring(sites, mu=2.5, zeeman=0.7, alpha=0.7, delta=0.3)
        a = sparse.csr_array(hb.Hamiltonian(ring.h, ring.delta).majorana())
        if shape == "open":
            return a[4:, 4:]
        powers = np.random.default_rng(0).uniform(-30, 30, 4 * sites) * (shape == "rescaled")
        return sparse.diags(10**powers) @ a @ sparse.diags(10**powers)

    short, long = matrix(10**4), matrix(10**5)
    seconds, _ = peers.best_of(3, lambda: hb.slogpf(short))
    benchmark.pedantic(hb.slogpf, (long,), rounds=3)
    report(seconds=benchmark.stats["min"], growth=benchmark.stats["min"] / seconds)
    assert benchmark.stats["min"] < 20 * seconds


@pytest.mark.parametrize("grading", [0, 100])
def test_threads_change_no_digit_of_a_torus(benchmark, grading):
    torus = lattices.random_lattice(np.random.default_rng(0), (16, 16), "DIII", reach=5)
    scales = np.logspace(-grading, grading, 1024)
    a = hb.Hamiltonian(torus.h, torus.delta).majorana().toarray() * np.outer(scales, scales)
    assert benchmark.pedantic(hb.slogpf, (a,), {"threads": 2}) == hb.slogpf(a, threads=1)
