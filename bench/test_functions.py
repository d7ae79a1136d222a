"""H(t) from one function, against the same drives given by hand."""

import timeit

import numpy as np
import pytest
import scipy.sparse as sp

import hybraid as hb
import peers
import workloads


@pytest.mark.parametrize(
    ("sites", "duration"), [(2_000, 200), (20_000, 20), (20_000, 200), (200_000, 50)]
)
def test_a_function_against_drives(benchmark, report, sites, duration):
    bond, rng = sp.eye(sites, k=1, format="csr"), np.random.default_rng(0)
    h, delta = -0.5 * sp.eye(sites, format="csr") - bond - bond.T, bond - bond.T
    first, second = (sp.diags(rng.uniform(-1, 1, sites), format="csr") for _ in range(2))

    def ramp(t):
        return np.sin(np.pi * t / 2 / duration) ** 2

    def hum(t):
        return 0.2 * np.cos(t / 4)

    def by_hand():
        return hb.Hamiltonian(h, delta, [hb.Drive(ramp, first), hb.Drive(hum, second)])

    def by_function():
        return hb.Hamiltonian.from_function(
            lambda t: (h + ramp(t) * first + hum(t) * second, delta), (0, duration)
        )

    def run(build, tol=1e-6):
        return hb.evolve(build(), columns, [0, duration], tol, threads=1)[-1]

    columns = workloads.random_columns(by_hand())
    found = benchmark.pedantic(run, (by_function,), rounds=3)
    seconds = min(timeit.repeat(lambda: run(by_hand), number=1, repeat=3))
    own, error = benchmark.stats["min"], peers.largest_error(found, run(by_hand, 1e-9))
    report(seconds=own, error=error, by_hand_seconds=seconds, ratio=own / seconds)
    assert error <= 1e-6
