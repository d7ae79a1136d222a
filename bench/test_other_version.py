"""This version against the one whose Python is named by HYBRAID_BASELINE, in fresh processes."""

import os
import subprocess
import sys

import numpy as np
import pytest

import timed

BASELINE = os.environ.get("HYBRAID_BASELINE")


@pytest.mark.skipif(not BASELINE, reason="HYBRAID_BASELINE is not set")
@pytest.mark.parametrize("name", timed.WORKLOADS)
def test_against_the_baseline(benchmark, report, tmp_path, name):
    def run(python, **settings):
        settings = {**os.environ, "HYBRAID_THREADS": "1", "OMP_NUM_THREADS": "1", **settings}
        subprocess.check_call([python, timed.__file__, name, tmp_path / "run.npz"], env=settings)
        with np.load(tmp_path / "run.npz") as saved:
            return float(saved["seconds"]), saved["result"]

    seconds, result = benchmark.pedantic(run, [sys.executable])
    baseline_seconds, baseline_result = run(BASELINE, PYTHONPATH="")
    report(seconds=seconds, baseline_seconds=baseline_seconds, ratio=baseline_seconds / seconds)
    report(difference=float(np.abs(result - baseline_result).max()))
