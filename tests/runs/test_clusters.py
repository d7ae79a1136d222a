"""Dask and MPI, for real, on the loopback interface."""

import json
import os
import shutil
import sys
from pathlib import Path

import psutil
import pytest
import xarray as xr

import hybraid as hb
from studies import COMMAND, ensemble, saved_points, started, wait_until, write

pytestmark = pytest.mark.slow

SEEDS = 150


@pytest.fixture(scope="module")
def spec(tmp_path_factory):
    return write(tmp_path_factory.mktemp("spec"), ensemble(SEEDS, duration=600))


@pytest.fixture(scope="module")
def local(spec):
    return hb.sweep(spec, workers=2)


def test_dask_gives_the_local_result_though_a_worker_is_killed(spec, local, tmp_path):
    distributed = pytest.importorskip("distributed")
    output = tmp_path / "dask.nc"
    with distributed.LocalCluster(
        n_workers=0,
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        scheduler_kwargs={"dashboard": False},
        processes=True,
    ) as cluster:
        address = cluster.scheduler_address
        worker = [sys.executable, "-m", "distributed.cli.dask_worker", address, "--no-nanny"]
        worker += ["--nthreads=1", "--host=127.0.0.1", "--no-dashboard"]
        worker += ["--dashboard-address=127.0.0.1:0", f"--local-directory={tmp_path / 'dask'}"]
        quiet = {"stdout": None, "stderr": None}
        with started(*worker, **quiet) as victim, started(*worker, **quiet):
            cluster.wait_for_workers(2, timeout=300)
            with started(*COMMAND, "run", spec, "-o", output, "--scheduler", address) as client:
                wait_until(lambda: saved_points(output) > 0, client)
                victim.kill()
                saved = saved_points(output)
                _, complaints = client.communicate()
    assert client.returncode == 0, complaints
    assert 0 < saved < SEEDS
    xr.testing.assert_identical(hb.load(output), local)


def test_mpi_gives_the_local_result_though_only_rank_0_has_the_spec(spec, local, tmp_path):
    pytest.importorskip("mpi4py")
    mpiexec = shutil.which("mpiexec.hydra", path=Path(sys.executable).parent)
    if mpiexec is None:
        pytest.skip("needs the mpich wheel, whose launcher can be kept on loopback")
    first, others = tmp_path / "first", tmp_path / "others"
    first.mkdir()
    others.mkdir()
    shutil.copy(spec, first)
    loopback = next(name for name in psutil.net_if_addrs() if name.startswith("lo"))
    environment = os.environ | {"UCX_NET_DEVICES": loopback, "FI_TCP_IFACE": loopback}
    command = [*COMMAND, "run", spec.name, "-o", "mpi.nc", "--mpi"]
    launch = [mpiexec, "-iface", loopback, "-n", "1", "-wdir", first, *command]
    with started(*launch, ":", "-n", "2", "-wdir", others, *command, env=environment) as job:
        summary, complaints = job.communicate(timeout=600)
    assert job.returncode == 0, complaints
    assert summary.count("time taken") == 1
    assert not list(others.iterdir())
    xr.testing.assert_identical(hb.load(first / "mpi.nc"), local)


@pytest.mark.parametrize("size", [[], ["--workers", "4"]])
def test_a_killed_dask_scheduler_gets_one_line(tmp_path, size):
    pytest.importorskip("distributed")
    spec, output = write(tmp_path, ensemble(5000, duration=600)), tmp_path / "dask.nc"
    card, quiet = tmp_path / "scheduler.json", {"stdout": None, "stderr": None}
    loopback = ["--host=127.0.0.1", "--no-dashboard", "--dashboard-address=127.0.0.1:0"]
    loopback.append(f"--scheduler-file={card}")
    scheduler = [sys.executable, "-m", "distributed.cli.dask_scheduler", "--port=0", *loopback]
    worker = [sys.executable, "-m", "distributed.cli.dask_worker", "--no-nanny", *loopback]
    with started(*scheduler, **quiet) as victim:
        wait_until(lambda: card.exists() and card.read_text().endswith("}"), victim)
        words = ["run", spec, "-q", "-o", output, *size]
        with (
            started(*worker, "--nthreads=1", f"--local-directory={tmp_path / 'dask'}", **quiet),
            started(
                *COMMAND, *words, "--scheduler", json.loads(card.read_text())["address"]
            ) as run,
        ):
            wait_until(lambda: saved_points(output) > 0, run)
            victim.kill()
            _, complaints = run.communicate(timeout=120)
    assert (run.returncode, complaints.count("\n")) == (3, 1), complaints
    assert "the same command resumes" in complaints


def test_mpi_with_one_rank_warns(tmp_path):
    pytest.importorskip("mpi4py")
    loopback = next(name for name in psutil.net_if_addrs() if name.startswith("lo"))
    environment = os.environ | {"UCX_NET_DEVICES": loopback, "FI_TCP_IFACE": loopback}
    with started(*COMMAND, "run", write(tmp_path, ensemble(2)), "--mpi", env=environment) as job:
        _, complaints = job.communicate(timeout=120)
    assert job.returncode == 0, complaints
    assert "only one rank" in complaints
