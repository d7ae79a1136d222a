"""Realistic nanowires, and how the cost of `simulate` grows with stiffness and with modes."""

import pytest

import hybraid as hb
import peers
import workloads
from hybraid.bdg._internal import evolve_majorana, terms_of


def test_a_nanowire_against_compiled_dop853(benchmark, report):
    import compiled

    protocol = workloads.nanowire_move()
    H, modes, times = (
        protocol.hamiltonian(),
        protocol._initial_space().frame,
        [0, protocol.duration],
    )
    benchmark(lambda: hb.simulate(protocol, threads=1))
    exact, solve = (
        evolve_majorana(H, modes, times, 1e-9)[-1],
        compiled.solver(peers.Ramps.of(H), times[1], 2),
    )
    # Stability limits the peer's steps, so a looser rtol would save nothing.
    seconds, found = peers.best_of(1, lambda: solve(modes, 1e-7))
    error = peers.largest_error(evolve_majorana(H, modes, times)[-1], exact)
    own = benchmark.stats["min"]
    report(seconds=own, error=error, numba_seconds=seconds, ratio=seconds / own)
    report(numba_error=peers.largest_error(found, exact))
    assert error <= peers.TARGET_ERROR


def test_a_nanowire_braid(benchmark, report):
    protocol = workloads.nanowire_braid()
    loosely, loose = peers.best_of(1, lambda: hb.simulate(protocol, tol=1e-4, threads=1))
    run = benchmark.pedantic(hb.simulate, [protocol], {"threads": 1})
    report(seconds=benchmark.stats["min"], seconds_at_1e_4=loosely)
    report(difference=peers.largest_error(loose.rotation, run.rotation))


@pytest.mark.parametrize("finer", [1, 2, 4])
def test_growth_with_stiffness(benchmark, report, finer):
    """One wire and one move, on ever finer lattices."""
    wire = hb.RashbaWire(spacing=hb.RashbaWire().spacing / finer)
    device = hb.chain(wire, 260 * finer, [(0, 200 * finer)])
    duration = workloads.nanowire_move().duration
    protocol = hb.Protocol(device, alpha=0.025 / finer).move(1, 40 * finer, duration)
    benchmark.pedantic(hb.simulate, [protocol], {"threads": 1}, rounds=3)
    norm = wire.units.hbar * terms_of(protocol.hamiltonian()).norm_bound(0.0)
    report(seconds=benchmark.stats["min"], sites=device.sites, norm_over_gap=norm / wire.gap)


@pytest.mark.parametrize("modes", [4, 10, 20, 40, 80])
def test_growth_with_modes(benchmark, report, modes):
    protocol = workloads.random_exchanges(modes)
    benchmark.pedantic(hb.simulate, [protocol], {"threads": 1})
    report(seconds=benchmark.stats["min"], sites=protocol.device.sites)
