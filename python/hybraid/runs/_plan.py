"""Trying a study's extreme points before it runs: to refuse it, or to size it."""

import itertools
import math
import time
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from hybraid._memory import free_job_memory, require_memory
from hybraid._threads import using_threads
from hybraid.devices import Units
from hybraid.devices._wire import GIVEN_UNITS
from hybraid.protocols import Protocol
from hybraid.runs import _costs
from hybraid.runs._capacity import granted_cores, startable_workers
from hybraid.runs._errors import LimitError, SpecError
from hybraid.runs._fields import blaming
from hybraid.runs._point import Point, prepare_point
from hybraid.runs._study import Study, key_name

_PROBE_SECONDS = 1.0
# Less work than this is over before worker processes have started.
_WORTH_WORKERS = 1.5
# The tables in which a swept key may cure a fault of each table.
_CURES = {
    "wire": {"wire"},
    "device": {"wire", "device"},
    "disorder": {"wire", "device", "disorder"},
    "noise": {"wire", "device", "noise"},
    "protocol": {"wire", "device", "protocol"},
}


class Plan(NamedTuple):
    workers: int
    threads: int
    sites: int
    modes: int
    point_seconds: float
    worker_bytes: float
    result_bytes: float
    units: Units
    faults: list[str]
    shortfall: str  # why there are fewer workers than were wanted, if there are


def extremes(study: Study) -> list[int]:
    """The largest point, the smallest, and those with one key at either end."""
    if not study.axes:
        return [0]
    low, high = zip(
        *(
            (0, len(values) - 1) if values.dtype == object else (values.argmin(), values.argmax())
            for values in (axis.values for axis in study.axes)
        ),
        strict=True,
    )
    corners = [high, low]
    for i in range(len(study.axes)):
        corners += [(*low[:i], high[i], *low[i + 1 :]), (*high[:i], low[i], *high[i + 1 :])]
    return list(dict.fromkeys(int(np.ravel_multi_index(at, study.shape)) for at in corners))


def _is_incurable(study: Study, error: Exception) -> bool:
    """Whether every point must fail as this one did."""
    if not isinstance(error, SpecError):
        return False
    swept = {axis.path[0] for axis in study.axes}
    if error.key in ("run.target", "run.state"):
        keys = {key_name(axis.path).split(".")[0] for axis in study.axes}
        return not ({error.key.removeprefix("run."), "device"} & keys or "argument" in swept)
    cures = _CURES.get(error.key.split(".")[0])
    return cures is not None and not cures & swept and "gate" not in error.key


def _probes(study: Study, faults: list[Exception]) -> Iterator[tuple[Point, float]]:
    """Points that can be set up, each with the seconds that took. The others add to `faults`."""
    corners = extremes(study)
    others = (point for point in range(study.size) if point not in corners)
    deadline = math.inf
    found = False
    for count, point in enumerate(itertools.chain(corners, others)):
        if count == 1:  # the first also pays for imports
            deadline = time.monotonic() + _PROBE_SECONDS
        if (found and count >= len(corners)) or time.monotonic() > deadline:
            return
        start = time.process_time()
        try:
            with using_threads(None):
                prepared = prepare_point(study.template, study.setting(point))
        except Exception as error:
            if isinstance(error, LimitError) or _is_incurable(study, error):
                raise
            faults.append(error)
            continue
        found = True
        yield prepared, time.process_time() - start
    if not found:
        raise faults[0]


def first_protocol(study: Study) -> Protocol | None:
    return next((point.protocol for point, _ in _probes(study, [])), None)


def further_protocols(study: Study) -> Iterator[tuple[int, Protocol]]:
    """Those of the smallest point and a middle one, where a change may show that is 0 at an end."""
    if all(axis.path[0] == "run" or len(axis.values) == 1 for axis in study.axes):
        return
    middle = int(np.ravel_multi_index([size // 2 for size in study.shape], study.shape))
    largest, smallest = extremes(study)[:2]
    for point in sorted({smallest, middle} - {largest}):
        try:
            with using_threads(None):
                protocol = prepare_point(study.template, study.setting(point)).protocol
        except Exception:  # the run records why
            continue
        yield point, protocol


def common_units(units: set[Units], source: str) -> Units:
    if GIVEN_UNITS in units:  # a swept hopping is not the unit of energy, also where it is 1
        units = units - {Units()}
    if len(units) > 1:
        raise SpecError(source, "sweep", "mixes wires with different units; split the study")
    return next(iter(units), Units())


def make_plan(study: Study, workers: int | None, threads: int | None, remote: bool) -> Plan:
    source = study.template.source
    faults: list[Exception] = []
    sites = modes = 0
    point_bytes = result_bytes = 0.0
    seconds, setups, units = [], [], set()
    protocols = math.prod(len(axis.values) for axis in study.axes if axis.path[0] != "run")
    for point, setup in _probes(study, faults):
        protocol, run = point.protocol, point.run
        sites, modes = max(sites, len(protocol.positions)), max(modes, protocol.modes)
        size = (len(protocol.positions), protocol.orbitals_per_site, protocol.modes, run)
        _costs.require_point_memory(source, "device", *size)
        point_bytes = max(point_bytes, _costs.point_bytes(*size))
        result_bytes = max(result_bytes, study.size * _costs.result_bytes(protocol.modes, run))
        shared = protocols / study.size if point.shares_forecast else 1
        seconds.append(1e-3 + shared * _costs.point_seconds(protocol, run))
        setups.append(setup * protocols / study.size)
        units.add(protocol.units)
    with blaming(source, "sweep" if study.axes else "run"):
        require_memory(result_bytes, f"the result of {study.size:,} points", "split the study")
    unit = common_units(units, source)
    point_seconds = (
        float(np.mean(seconds) + np.median(setups[1:] or setups)) if seconds else math.nan
    )

    shortfall = ""
    if remote:
        workers, threads = workers or 1, threads or 1
    else:
        cores = granted_cores()
        room = free_job_memory() - result_bytes
        fitting = max(1, int(room / (point_bytes + _costs.WORKER_BYTES)))
        if workers is None:
            quick = point_seconds * study.size < _WORTH_WORKERS
            workers = 1 if quick else min(fitting, max(1, cores // (threads or 1)))
        workers = min(workers, study.size)
        most, reason = startable_workers()
        if workers > most:
            shortfall = f"using {most} of {workers} workers, as {reason}"
            cores, workers = min(cores, workers), int(most)
        if workers > fitting:
            raise LimitError(
                source, "workers", f"the free memory holds {fitting}, not {workers}; ask for fewer"
            )
        threads = threads or max(1, cores // workers)
    return Plan(
        workers,
        threads,
        sites,
        modes,
        point_seconds,
        point_bytes + _costs.WORKER_BYTES,
        result_bytes,
        unit,
        [str(fault) for fault in faults],
        shortfall,
    )
