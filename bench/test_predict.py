import time

import numpy as np
import pytest

import hybraid as hb
import peers
import workloads
from hybraid.analysis._survey import survey
from hybraid.bdg.stepping._evolve import evolve_majorana

DURATION = 3600


def test_a_thousand_durations_against_one_scipy_run(benchmark, report):
    durations = np.linspace(DURATION, 8 * DURATION, 1000)

    def run():
        outcome = hb.predict(workloads.x_gate()).at(durations)
        return outcome, outcome.bloch()

    outcome, _ = benchmark(run)
    protocol = workloads.x_gate()
    simulated = hb.simulate(protocol, durations[::111], tol=1e-8).rotation
    error = float(np.abs(outcome.rotation[::111] - simulated).max())

    H, modes = protocol.hamiltonian(DURATION), protocol._initial_space().frame
    ramps, exact = peers.Ramps.of(H), evolve_majorana(H, modes, [0, DURATION], 1e-10)[-1]
    seconds, peer_error, _ = peers.at_target_error(
        lambda rtol: peers.dop853(ramps, modes, DURATION, rtol),
        lambda found: peers.largest_error(found, exact),
        3e-9,
    )
    own = benchmark.stats["min"]
    report(seconds=own, error=error, scipy_seconds=seconds, scipy_error=peer_error)
    report(ratio=seconds / own)
    assert error <= peers.TARGET_ERROR


@pytest.mark.parametrize("sites", [300, 3000, 30_000])
def test_forecast_of_a_long_chain(benchmark, report, sites):
    forecast = benchmark.pedantic(lambda: hb.predict(workloads.there_and_back(sites)), rounds=2)
    seconds = benchmark.stats["min"]
    report(
        samples=len(forecast.times), seconds=seconds, microseconds_per_site=1e6 * seconds / sites
    )


@pytest.mark.parametrize("modes", [4, 10, 20, 40])
def test_forecast_of_a_register_against_solving_for_all_sites(benchmark, report, modes):
    protocol = workloads.random_exchanges(modes, count=2)
    forecast = benchmark.pedantic(lambda: hb.predict(protocol), rounds=2)
    began = time.perf_counter()
    whole = hb.Forecast(protocol, survey(protocol, 1e-8, local=False))
    whole_seconds, seconds = time.perf_counter() - began, benchmark.stats["min"]
    error = float(np.abs(forecast.at().rotation - whole.at().rotation).max())
    report(seconds=seconds, whole_seconds=whole_seconds, ratio=whole_seconds / seconds, error=error)
    assert error <= 1e-8
