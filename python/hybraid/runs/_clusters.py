"""Executors on Dask and MPI, which are optional dependencies."""

import importlib
import logging
import time
from collections.abc import Iterator
from concurrent.futures import Executor
from contextlib import contextmanager
from typing import Any

from hybraid.runs._errors import ExecutorError
from hybraid.runs._workers import ExecutorWorkers

_CONNECT_SECONDS = 30
_RECOUNT_SECONDS = 5.0


def _require(module: str) -> Any:
    try:
        return importlib.import_module(module)
    except (ImportError, RuntimeError) as error:
        package = module.partition(".")[0]
        raise ValueError(
            f"{module} cannot be loaded ({str(error).splitlines()[0]}); install it with "
            f"pip install {package}" + ", beside an MPI library" * (package == "mpi4py")
        ) from None


@contextmanager
def dask_client(address: str) -> Iterator[Any]:
    distributed = _require("distributed")
    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise ValueError(
            f"no Dask scheduler answers at {address!r} ({error}); "
            "give the address that it prints, such as tcp://127.0.0.1:8786"
        ) from None
    # A lost scheduler is reported in one line; Dask's log would add pages of traceback.
    logging.getLogger("distributed").setLevel(logging.CRITICAL)
    with client:
        yield client


class DaskWorkers(ExecutorWorkers):
    """The workers of a Dask client, who may come and go."""

    def __init__(self, client: Any, count: int | None) -> None:
        super().__init__(client.get_executor(pure=False), count)
        self._client = None if count else client
        self._counted = -_RECOUNT_SECONDS

    def capacity(self, quick: bool) -> int:
        if self._client is not None and time.monotonic() - self._counted > _RECOUNT_SECONDS:
            try:
                self._count = max(1, sum(self._client.nthreads().values()))
            except Exception as error:
                raise ExecutorError.caused_by(error) from error
            self._counted = time.monotonic()
        return super().capacity(quick)


@contextmanager
def mpi_executor() -> Iterator[Executor | None]:
    """An executor on rank 0. The other ranks serve it until it closes, and then get None."""
    _require("mpi4py.MPI")
    with _require("mpi4py.futures").MPICommExecutor() as executor:
        yield executor
