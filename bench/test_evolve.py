import copy

import numpy as np
import pytest

import hybraid as hb
import peers
import workloads
from workloads import DURATION


def real_form(columns):
    return np.ascontiguousarray(hb.qubits.nambu_to_majorana(columns)).view(float)


def timed(benchmark, H, columns, **options):
    """Each round starts from a copy of H, so it pays for the assembly too."""
    return benchmark.pedantic(
        lambda fresh: hb.evolve(fresh, columns, [0, DURATION], **options)[-1],
        setup=lambda: ((copy.copy(H),), {}),
        rounds=5,
    )


@pytest.mark.parametrize("staggered", [False, True], ids=["together", "staggered"])
@pytest.mark.parametrize("system", ["chain", "disordered_chain", "lattice"])
def test_against_scipy(benchmark, report, system, staggered):
    H = getattr(workloads, system)(staggered)
    columns = workloads.random_columns(H)
    exact = hb.evolve(H, columns, [0, DURATION], 1e-10)[-1]
    error = peers.largest_error(timed(benchmark, H, columns, threads=1), exact)
    ramps, start, end = peers.Ramps.of(H), real_form(columns), real_form(exact).view(complex)
    seconds, peer_error, rtol = peers.at_target_error(
        lambda rtol: peers.dop853(ramps, start, DURATION, rtol),
        lambda found: peers.largest_error(found.view(complex), end),
        rtol=2e-8,
    )
    own = benchmark.stats["min"]
    report(seconds=own, error=error, scipy_seconds=seconds, scipy_error=peer_error, rtol=rtol)
    report(ratio=seconds / own)
    assert error <= peers.TARGET_ERROR


@pytest.mark.parametrize("staggered", [False, True], ids=["together", "staggered"])
def test_two_cores_on_one_run(benchmark, report, staggered):
    H = workloads.chain(staggered)
    columns = workloads.random_columns(H)

    def run(threads):
        return hb.evolve(copy.copy(H), columns, [0, DURATION], threads=threads)

    assert np.array_equal(*peers.one_core_against_two(benchmark, report, run, rounds=12))
