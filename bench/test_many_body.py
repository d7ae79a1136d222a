import json
import subprocess
import sys
from pathlib import Path

import numpy as np

import hybraid as hb
import peers
import workloads


def x_gate(**options):
    return hb.simulate(workloads.x_gate(), 3600, **options)


def distance(found, exact):
    """The largest difference between two matrices, but for one common phase."""
    return float(abs(found * np.exp(1j * np.angle(np.vdot(found, exact))) - exact).max())


def test_x_gate_against_the_linear_route(benchmark, report):
    run = benchmark.pedantic(x_gate, kwargs={"many_body": True, "threads": 1}, rounds=3)
    seconds, _ = peers.best_of(10, lambda: x_gate(threads=1))
    error = distance(run.amplitudes(), x_gate(many_body=True, tol=1e-9).amplitudes())
    own = benchmark.stats["min"]
    report(seconds=own, error=error, linear_seconds=seconds, linear_runs=own / seconds)
    assert error <= peers.TARGET_ERROR


def test_two_cores_on_many_body_columns(benchmark, report):
    def run(threads):
        return x_gate(many_body=True, threads=threads).amplitudes()

    assert np.array_equal(*peers.one_core_against_two(benchmark, report, run, rounds=8))


def five_qubits():
    """The distance of the amplitudes from the O(N) route's gate, the leakage and the peak bytes."""
    segments = [(160 * k + 10, 160 * k + 110) for k in range(6)]
    line = hb.chain(hb.Kitaev(mu_topo=0.5, mu_triv=4), 1000, segments)
    protocol = hb.Protocol(line).hybridize(1, 2, time=20, separation=3, ramp_time=300)
    run = hb.simulate(protocol, many_body=True)
    peak = 1024 * int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0])
    return distance(run.amplitudes(), run.unitary()), float(run.leakage), peak


def test_thousand_sites_with_twelve_modes(benchmark, report):
    printed = benchmark.pedantic(subprocess.check_output, ([sys.executable, __file__],))
    difference, leakage, peak = json.loads(printed)
    report(seconds=benchmark.stats["min"], megabytes=peak / 1e6)
    report(difference=difference, leakage=leakage)
    assert difference <= 3 * leakage + peers.TARGET_ERROR
    assert peak < 1e9


if __name__ == "__main__":  # a process of its own, whose peak memory is that of this run
    print(json.dumps(five_qubits()))
