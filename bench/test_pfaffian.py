import time

import numpy as np
import pfapack.ctypes
import pytest
from scipy import sparse
from threadpoolctl import threadpool_limits

import hybraid as hb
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
