import ast
import subprocess
import sys
import threading
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from types import SimpleNamespace

import pytest

import hybraid as hb
from hybraid import _simd, _threads

ROOT = Path(__file__).parents[1]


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


def test_no_folder_has_more_than_20_source_files():
    counts = Counter(
        path.parent
        for top in ("python", "cpp", "tests", "bench", "examples")
        for path in (ROOT / top).rglob("*")
        if path.suffix in (".py", ".pyi", ".cpp", ".hpp")
    )
    assert counts
    assert not {folder: count for folder, count in counts.items() if count > 20}


def test_a_door_only_reexports_its_own_package():
    doors = list(Path(hb.__file__).parent.glob("*/_internal.py"))
    assert doors
    for door in doors:
        _docstring, *imports, listing = ast.parse(door.read_text("utf-8")).body
        own = f"hybraid.{door.parent.name}."
        assert all(isinstance(i, ast.ImportFrom) and i.module.startswith(own) for i in imports), (
            door
        )
        names = [alias.asname or alias.name for i in imports for alias in i.names]
        assert sorted(names) == sorted(ast.literal_eval(listing.value)), door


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


def test_the_version_is_the_same_wherever_it_is_stated():
    assert f'version = "{hb.__version__}"' in (ROOT / "pyproject.toml").read_text("utf-8")
    assert f"\nversion: {hb.__version__}\n" in (ROOT / "CITATION.cff").read_text("utf-8")


@pytest.mark.parametrize("kind", ["mkl", "openblas"])
def test_a_blas_with_a_limit_for_each_thread_is_serial_in_every_thread(monkeypatch, kind):
    class Library:
        internal_api, threading_layer = kind, "openmp"
        own, shared = threading.local(), 4
        dynlib = SimpleNamespace(MKL_Set_Num_Threads=lambda n: setattr(Library, "shared", n))
        num_threads = property(lambda self: getattr(self.own, "count", 0) or self.shared)

        def set_num_threads(self, count):
            before, self.own.count = getattr(self.own, "count", 0), count
            return before

    def second_call():
        library.set_num_threads(3)
        with _threads.using_threads(1):
            inside = library.num_threads
        return inside, library.num_threads

    library = Library()
    monkeypatch.setattr(_threads._serial_blas, "_libraries", [library])
    with _threads.using_threads(1), ThreadPoolExecutor(1) as pool:
        assert pool.submit(second_call).result() == (1, 3)
        assert library.num_threads == 1
    assert (library.num_threads, library.shared) == (4, 4)
