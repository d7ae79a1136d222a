"""``hybraid info``."""

import platform
from argparse import Namespace
from importlib import metadata

import hybraid
from hybraid import _simd, _threads
from hybraid._memory import format_bytes, free_memory
from hybraid.cli._layout import columns


def _version(package: str) -> str:
    try:
        return metadata.version(package)
    except metadata.PackageNotFoundError:
        return "not installed"


def execute(arguments: Namespace) -> int:
    supported = ", ".join(_simd.supported_levels())
    cores = _threads.usable_cores()
    rows = [
        ("hybraid", hybraid.__version__),
        ("SIMD", f"{_simd.active_level()} (this CPU has {supported}; HYBRAID_SIMD caps it)"),
        ("threads", f"{_threads.thread_count()} (of {cores} usable; HYBRAID_THREADS sets them)"),
        ("free memory", format_bytes(free_memory())),
        ("Python", f"{platform.python_version()} on {platform.system()} {platform.machine()}"),
        *((name, _version(name)) for name in ("numpy", "scipy", "distributed", "mpi4py")),
    ]
    print(columns(rows))
    return 0
