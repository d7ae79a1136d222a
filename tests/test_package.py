import subprocess
import sys

import pytest

import hybraid as hb
from hybraid import _simd, _threads


def test_import_loads_only_numpy_and_scipy():
    heavy = [
        "matplotlib",
        "xarray",
        "pandas",
        "h5py",
        "pydantic",
        "tqdm",
        "dask",
        "loky",
        "psutil",
        "threadpoolctl",
    ]
    code = f"import sys, hybraid; print([name for name in {heavy} if name in sys.modules])"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"


def test_every_public_name_is_there_and_documented():
    assert all(getattr(hb, name).__doc__ for name in hb.__all__)
    assert set(hb.__all__) <= set(dir(hb))


@pytest.mark.parametrize(
    ("own", "omp", "argument", "expected"),
    [
        ("", "", None, 8),
        ("", "3,2", None, 3),
        ("2", "3", None, 2),
        ("2", "", 5, 5),
        ("64", "", None, 8),
    ],
)
def test_thread_count_follows_argument_then_environment_within_affinity(
    monkeypatch, own, omp, argument, expected
):
    monkeypatch.setattr("os.sched_getaffinity", lambda _: range(8), raising=False)
    monkeypatch.setenv("HYBRAID_THREADS", own)
    monkeypatch.setenv("OMP_NUM_THREADS", omp)
    assert _threads.thread_count(argument) == expected


def test_blas_is_serial_during_a_call_and_restored_after():
    from threadpoolctl import threadpool_info, threadpool_limits

    def counts():
        return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}

    with _threads.using_threads(1):
        pass  # loads SciPy's BLAS
    with threadpool_limits(2):
        before = counts()
        assert 2 in before
        with _threads.using_threads(2):
            assert counts() == {1}
        assert counts() == before


def test_bad_environment_is_explained(monkeypatch):
    monkeypatch.setenv("HYBRAID_THREADS", "many")
    monkeypatch.setenv("HYBRAID_SIMD", "sse9")
    with pytest.raises(ValueError, match="HYBRAID_THREADS must be a positive integer"):
        _threads.thread_count()
    with pytest.raises(ValueError, match="HYBRAID_SIMD must be one of"):
        _simd.apply_environment()
