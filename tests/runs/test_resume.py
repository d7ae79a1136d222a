"""However a study is stopped, running it again gives the result of an unbroken run."""

import re
import signal
import sys
from contextlib import contextmanager

import numpy as np
import psutil
import pytest
import xarray as xr

import hybraid as hb
from hybraid.cli import main
from hybraid.results import _snapshots
from studies import COMMAND, SPEC, braid, ensemble, saved_points, started, wait_until, write

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="uses POSIX signals and limits")


@pytest.fixture
def output(tmp_path):
    return tmp_path / "out.nc"


@pytest.fixture
def half_done(tmp_path, output, computed):
    """The spec of six points, of which four are in the checkpoint."""
    spec = write(tmp_path, ensemble(6))
    computed.limit = 4
    with pytest.raises(KeyboardInterrupt):
        hb.sweep(spec, output=output, workers=1)
    computed.clear()
    computed.limit = None
    return spec


@pytest.fixture
def journal(output):
    return output.with_name("out.nc.checkpoint") / "journal"


@pytest.mark.parametrize("force", [False, True])
def test_resuming_computes_only_the_missing_points(half_done, output, computed, force):
    with pytest.raises(ValueError, match="not finished"):
        hb.load(output)
    resumed = hb.sweep(half_done, output=output, workers=1, force=force)
    hb.sweep(half_done, output=output, workers=1)
    assert computed == [4, 5]
    xr.testing.assert_identical(resumed, hb.sweep(half_done, workers=1))


def test_damaged_lines_are_reported_and_computed_again(
    half_done, output, journal, computed, capsys
):
    lines = journal.read_bytes().splitlines(keepends=True)
    lines[2] = lines[2][:60] + lines[2][60:70].swapcase() + lines[2][70:]
    journal.write_bytes(b"".join(lines)[:-20])
    resumed = hb.sweep(half_done, output=output, workers=1)
    assert "2 damaged" in capsys.readouterr().err
    assert computed == [1, 3, 4, 5]
    xr.testing.assert_identical(resumed, hb.sweep(half_done, workers=1))


def test_a_checkpoint_without_its_first_line_is_refused(half_done, output, journal, computed):
    journal.write_bytes(journal.read_bytes()[5:])
    with pytest.raises(ValueError, match=r"damaged.*--force"):
        hb.sweep(half_done, output=output)
    hb.sweep(half_done, output=output, workers=1, force=True)
    assert len(computed) == 6


def test_a_changed_spec_is_noticed(half_done, output):
    with pytest.raises(ValueError, match=r"run\.duration was 60\.0 and is now 70\.0"):
        hb.sweep(half_done, run={"duration": 70}, output=output)
    assert saved_points(output) == 4


def test_a_dry_run_counts_what_is_done_and_changes_nothing(half_done, output, computed, capsys):
    assert main(["run", str(half_done), "-o", str(output), "--dry-run"]) == 0
    assert "4 of 6 points" in capsys.readouterr().out
    assert (computed, saved_points(output), output.exists()) == ([], 4, False)


def test_running_again_retries_the_points_that_failed(output, computed):
    unlucky = {0.2}

    def flaky(mu):
        if mu in unlucky:
            raise MemoryError
        return braid(mu)

    study = (flaky, {"mu": [0.1, 0.2, 0.3]})
    with pytest.warns(RuntimeWarning, match="MemoryError"):
        hb.sweep(*study, run={"duration": 30}, output=output, workers=1)
    unlucky.clear()
    hb.sweep(*study, run={"duration": 30}, output=output, workers=1)
    assert computed == [0, 1, 2, 1]
    xr.testing.assert_identical(hb.load(output), hb.sweep(*study, run={"duration": 30}, workers=1))


@contextmanager
def disk_with_room_for(size):
    import resource

    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)


def test_a_snapshot_that_does_not_fit_is_no_fault_of_the_point(tmp_path, output, monkeypatch):
    monkeypatch.setattr(_snapshots, "_SAVE_SECONDS", 0)
    spec = write(tmp_path, SPEC)
    with pytest.raises(OSError, match="point-0"), disk_with_room_for(1000):
        hb.sweep(spec, output=output)
    xr.testing.assert_identical(hb.sweep(spec, output=output), hb.sweep(spec))


@pytest.mark.parametrize(("room", "culprit"), [(2000, "journal"), (8000, "out.nc'")])
def test_a_full_disk_stops_the_study_and_loses_nothing(tmp_path, output, computed, room, culprit):
    spec = write(tmp_path, ensemble(8))
    unbroken = hb.sweep(spec, workers=1)
    with pytest.raises(OSError, match=culprit), disk_with_room_for(room):
        hb.sweep(spec, output=output, workers=1)
    saved = saved_points(output)
    assert saved > 0
    assert sorted(path.name for path in tmp_path.iterdir()) == ["out.nc.checkpoint", "study.toml"]
    computed.clear()
    xr.testing.assert_identical(hb.sweep(spec, output=output, workers=1), unbroken)
    assert len(computed) == 8 - saved


@pytest.mark.parametrize(
    ("stop", "code"),
    [
        (signal.SIGKILL, -signal.SIGKILL),
        pytest.param(signal.SIGTERM, 143, marks=pytest.mark.slow),
        pytest.param(signal.SIGINT, 130, marks=pytest.mark.slow),
    ],
)
def test_a_killed_sweep_resumes_and_leaves_no_worker(tmp_path, output, capsys, stop, code):
    spec = write(tmp_path, ensemble(100))
    words = ["run", str(spec), "-o", str(output), "--workers"]
    with started(*COMMAND, *words, "2") as process:
        wait_until(lambda: saved_points(output) > 0, process)
        process.send_signal(signal.SIGSTOP)
        assert main([*words, "1"]) == 2
        assert "another process" in capsys.readouterr().err
        workers = psutil.Process(process.pid).children()
        process.send_signal(stop)
        process.send_signal(signal.SIGCONT)
        _, complaints = process.communicate()  # ends once the workers have closed the pipes too
    assert process.returncode == code
    assert "Traceback" not in complaints
    assert len(workers) >= 2
    assert not output.exists()

    assert main([*words, "1"]) == 0
    assert re.search(r"resuming: [1-9]\d* of 100", capsys.readouterr().err)
    xr.testing.assert_identical(hb.load(output), hb.sweep(spec, workers=1))


# The command line, saving often, and killed once it has saved part of an evolution.
DOOMED = """
import os, signal
from hybraid.bdg.stepping import _journey
from hybraid.cli import main
from hybraid.results import _snapshots

_journey._SECONDS_BETWEEN_REPORTS = 0
_snapshots._SAVE_SECONDS = _snapshots._WORK_PER_SAVE = 0
reached = _snapshots.PointWatcher.reached

def dying(self, key, fraction, snapshot):
    reached(self, key, fraction, snapshot)
    if 0 < fraction < 1 and len(self._fractions) == {which}:
        os.kill(os.getpid(), signal.SIGKILL)

_snapshots.PointWatcher.reached = dying
main()
"""


@pytest.mark.parametrize(
    ("engine", "duration", "which"),
    [("simulate", 8e5, 1), pytest.param("many_body", 2e5, 2, marks=pytest.mark.slow)],
)
def test_a_killed_single_run_resumes_from_within_its_evolution(
    tmp_path, output, capsys, monkeypatch, engine, duration, which
):
    spec = write(
        tmp_path, SPEC.replace("duration = 60", f'duration = {duration}\nengine = "{engine}"')
    )
    script = DOOMED.format(which=which)
    with started(sys.executable, "-c", script, "run", spec, "-o", output) as process:
        assert process.wait() == -signal.SIGKILL
    assert not output.exists()

    snapshots, resume = [], _snapshots.PointWatcher.resume

    def recording(self, key):
        snapshots.append(resume(self, key))
        return snapshots[-1]

    monkeypatch.setattr(_snapshots.PointWatcher, "resume", recording)
    resumed = hb.sweep(spec, output=output)
    assert 0 < snapshots[which - 1]["time"] < duration
    assert "resuming an evolution" in capsys.readouterr().err
    xr.testing.assert_identical(resumed, hb.sweep(spec))
    assert sorted(path.name for path in tmp_path.iterdir()) == ["out.nc", "study.toml"]


@pytest.mark.parametrize("damage", ["cut", "flipped", "pickled"])
def test_a_damaged_snapshot_is_reported_and_not_used(tmp_path, monkeypatch, damage):
    monkeypatch.setattr(_snapshots, "_SAVE_SECONDS", 0)
    state = np.arange(100.0)
    _snapshots.PointWatcher(0, [1], tmp_path, [].append).reached("key", 0.5, lambda: {"v": state})
    news = []
    watcher = _snapshots.PointWatcher(0, [1], tmp_path, news.append)
    assert (watcher.resume("key")["v"] == state).all()

    (path,) = tmp_path.iterdir()
    data = path.read_bytes()
    if damage == "pickled":
        np.savez(path, v=np.array([{}]))
    else:
        flipped = data.replace(state[50].tobytes(), state[51].tobytes())
        path.write_bytes(data[:-30] if damage == "cut" else flipped)
    assert watcher.resume("key") is None
    assert "damaged" in news[-1].message
