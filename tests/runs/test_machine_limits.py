"""Studies under the limits of shared machines, and in the processes of other programs."""

import errno
import functools
import multiprocessing
import os
import subprocess
import sys
import threading

import psutil
import pytest
import xarray as xr

import hybraid as hb
from hybraid import _cgroups, _memory
from hybraid.cli import main
from hybraid.runs._errors import ExecutorError
from hybraid.runs._plan import make_plan
from hybraid.specs._spec import read_study
from studies import COMMAND, SPEC, braid, ensemble, write

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="uses the limits of Linux")


@pytest.fixture
def groups(tmp_path, monkeypatch):
    def make(membership, files):
        for name, text in files.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(text)
        monkeypatch.setattr(_cgroups, "_MEMBERSHIPS", write(tmp_path, membership, "cgroup"))
        monkeypatch.setattr(_cgroups, "_ROOT", tmp_path)

    return make


@pytest.mark.parametrize(
    ("membership", "files"),
    [
        ("0::/job/step", {"job/cpu.max": "100000 100000", "job/step/cpu.max": "max 100000"}),
        (
            "3:cpu,cpuacct:/job",
            {"cpu/job/cpu.cfs_quota_us": "50000\n", "cpu/job/cpu.cfs_period_us": "100000\n"},
        ),
    ],
)
def test_a_quota_of_one_core_gets_one_worker(tmp_path, groups, monkeypatch, membership, files):
    monkeypatch.setattr("hybraid.runs.workers._capacity.thread_count", lambda: 8)
    monkeypatch.setattr("loky.cpu_count", lambda: 8)
    study = read_study(write(tmp_path, ensemble(5000)))
    groups(membership, files)
    assert make_plan(study, None, None, remote=False)[:2] == (1, 1)


def test_memory_used_by_a_child_group_is_not_free(groups):
    stat = "rss 0\ntotal_rss 3500000000\n"
    groups(
        "4:memory:/job/step",
        {"memory/job/memory.limit_in_bytes": "4000000000", "memory/job/memory.stat": stat},
    )
    assert _memory.free_memory() == 500_000_000


def test_each_worker_has_the_whole_limit_of_address_space(tmp_path, monkeypatch):
    study = read_study(write(tmp_path, ensemble(64)))
    limit = psutil.Process().memory_info().vms + 10**9
    monkeypatch.setattr(psutil.Process, "rlimit", lambda self, kind: (limit, limit))
    monkeypatch.setattr(_cgroups, "memory_headroom", lambda: [])
    plenty = psutil.virtual_memory()._replace(available=10**11)
    monkeypatch.setattr(psutil, "virtual_memory", lambda: plenty)
    assert _memory.free_memory() < 1.1e9
    assert make_plan(study, 32, None, remote=False).workers == 32


@pytest.mark.slow
@pytest.mark.parametrize("limit", ["-Sn 64", "-n 64"])
def test_eight_workers_run_with_few_open_files(tmp_path, limit):
    words = [*COMMAND, "run", write(tmp_path, ensemble(16)), "--workers", "8"]
    shell = ["sh", "-c", f'ulimit {limit}; exec "$@"', "sh"]
    run = subprocess.run([*shell, *words], capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
    assert ("of 8 workers" in run.stderr) == (limit == "-n 64")


@pytest.mark.parametrize("code", [errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP])
def test_without_flock_a_stale_lock_is_named(tmp_path, monkeypatch, capsys, code):
    def unsupported(*_):
        raise OSError(code, os.strerror(code))

    monkeypatch.setattr("fcntl.flock", unsupported)
    words = ["run", str(write(tmp_path, SPEC)), "-o", str(tmp_path / "out.nc")]
    lock = write(tmp_path, "4242\nanother-node\n", ".out.nc.lock")
    assert main(words) == 2
    assert f"remove the stale lock {lock}" in capsys.readouterr().err
    lock.unlink()
    assert main(words) == 0
    assert not lock.exists()


def test_an_overwritten_file_keeps_its_mode(tmp_path):
    files = {"output": tmp_path / "out.nc", "csv": tmp_path / "out.csv"}
    for path, mode in zip(files.values(), (0o600, 0o664), strict=True):
        path.touch()
        path.chmod(mode)
    hb.sweep(write(tmp_path, SPEC), **files)
    assert [path.stat().st_mode & 0o777 for path in files.values()] == [0o600, 0o664]


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_sweep_runs_inside_a_worker_of_a_pool(tmp_path):
    spec = write(tmp_path, ensemble(2))
    with multiprocessing.get_context("fork").Pool(1) as pool:
        inside = pool.apply(hb.sweep, (spec,), {"workers": 2})
    xr.testing.assert_identical(inside, hb.sweep(spec, workers=1))


def test_a_function_with_a_cache_runs_on_workers():
    @functools.lru_cache(maxsize=4)
    def potential(step):
        return 0.1 + potential(step - 1) if step else 0.1

    def making(step):
        return braid(potential(step))

    study = {"study": making, "over": {"step": range(3)}, "run": {"duration": 30}}
    xr.testing.assert_identical(hb.sweep(**study, workers=2), hb.sweep(**study, workers=1))


def test_a_function_that_cannot_be_sent_is_explained():
    lock = threading.Lock()

    def making(mu):
        with lock:
            return braid(mu)

    with pytest.raises(ExecutorError, match=r"making cannot be sent.*lock.*workers=1"):
        hb.sweep(making, {"mu": [0.1, 0.2]}, workers=2)
