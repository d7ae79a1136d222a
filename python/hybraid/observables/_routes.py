"""The two ways to the values at each time: the state goes forward, or the operators backward."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from hybraid._checks import RealArray
from hybraid.bdg._internal import Journey
from hybraid.observables._levels import above_the_modes, fillings, levels_of
from hybraid.observables._plan import Plan
from hybraid.observables._request import Indices
from hybraid.observables._start import Start
from hybraid.protocols._internal import modes_at

Report = Callable[[float], None]
Values = Iterator[tuple[int, dict[str, Any]]]  # each time's place, and what is seen there

_NUMBERS_IN_CACHE = 2**16
_DENSE_ENTRIES = 0.02  # of all; beyond this, a matrix product finds them sooner


def forward(plan: Plan, report: Report) -> Values:
    request, probes = plan.request, plan.probes
    times, region = request.times, request.region_rows
    order = np.argsort(times, kind="stable")
    evolution = plan.evolution([request.start, *times[order]])
    start = Start(request)
    initial, polarizations = start.pairs
    modes_in_frame = initial.T @ start.modes
    modes = modes_at(request.protocol, times) if request.protocol else np.zeros(len(times), int)
    matrix: Any = None
    levels = None
    done = 0

    def tell(share: float) -> None:
        report((share + done / len(times)) / 2)

    for index, frame in zip(order.tolist(), evolution.follow(initial, report=tell), strict=True):
        time = float(times[index])
        found: dict[str, Any] = probes.values(
            _entries(frame, polarizations, probes.left, probes.right), time
        )
        if plan.entropy:
            part = frame[region]
            covariance = _covariance(part, polarizations)
            found["entropy"] = plan.entropy(covariance, part @ part.T, part @ modes_in_frame)
        if request.needs_levels:
            earlier, matrix = matrix, request.H.majorana(time)
            if levels is None or (matrix != earlier).nnz:
                levels = levels_of(matrix)
            filled = fillings(levels, frame, polarizations)
            found["energy"] = request.units.hbar * levels.energies @ filled
            found["excitations"] = above_the_modes(levels, int(modes[index])) @ filled
        done += 1
        yield index, found


def _covariance(frame: RealArray, polarizations: RealArray) -> RealArray:
    half = (frame[:, 1::2] * polarizations) @ np.ascontiguousarray(frame[:, 0::2]).T
    return np.asarray(half - half.T)


def _entries(frame: RealArray, weights: RealArray, left: Indices, right: Indices) -> RealArray:
    if len(left) > _DENSE_ENTRIES * frame.size:
        return np.asarray(_covariance(frame, weights)[left, right])
    pairs, entries = frame.view(np.complex128), np.empty(len(left))
    step = max(1, _NUMBERS_IN_CACHE // len(frame))
    for first in range(0, len(left), step):
        part = slice(first, first + step)
        entries[part] = ((pairs[left[part]] * pairs[right[part]].conj()) @ weights).imag
    return entries


def backward(plan: Plan, report: Report) -> Values:
    request, probes, region = plan.request, plan.probes, plan.request.region_rows
    spans = np.abs(request.times - request.start)
    work = 0.1 + spans / (spans.max() or 1)
    applied = len(region) + sum(len(batch.applied) for batch in plan.batches)
    columns = len(region) + sum(len(batch.rows) for batch in plan.batches)
    total, done = float(work.sum()) * columns, 0.0
    start: Start | None = None

    def evolved(evolution: Journey | None, rows: Indices, weight: float) -> RealArray:
        """The operators `rows` at the evolution's first time, in terms of those at the start."""
        nonlocal done
        result = np.empty((request.rows, len(rows)))
        for first in range(0, len(rows), plan.chunk):
            part = rows[first : first + plan.chunk]
            block = np.zeros((request.rows, len(part)))
            block[part, np.arange(len(part))] = 1
            if evolution is not None:
                tell = _within(report, done / total, weight * len(part) / total)
                (block,) = evolution.follow(block, report=tell)
            result[:, first : first + len(part)] = block
            done += weight * len(part)
            report(done / total)
        return result

    # The longest run goes first, so that a tol out of reach is refused before any work.
    for index in np.argsort(-spans, kind="stable").tolist():
        time = float(request.times[index])
        evolution = plan.evolution([time, request.start]) if spans[index] else None
        if start is None:
            start, width = Start(request), max(1, min(applied, plan.chunk // 2))
            start.prepare(len(spans) * -(-applied // width), width, plan.start_tol)
        entries = np.empty(len(probes.left))
        for rows, places, which in plan.batches:
            block = _between(start, evolved(evolution, rows, work[index]), places, plan.chunk)
            left = np.searchsorted(rows, probes.left[which])
            entries[which] = block[left, np.searchsorted(rows[places], probes.right[which])]
        found: dict[str, Any] = probes.values(entries, time)
        if plan.entropy:
            inside = evolved(evolution, region, work[index])
            covariance = _between(start, inside, np.arange(len(region)), plan.chunk)
            found["entropy"] = plan.entropy(covariance, inside.T @ inside, inside.T @ start.modes)
            del inside
        yield index, found


def _between(start: Start, columns: RealArray, places: Indices, chunk: int) -> RealArray:
    """``columns^T G columns[:, places]``."""
    parts = np.split(places, range(chunk, len(places), chunk))
    return np.hstack([columns.T @ start.applied(columns.take(part, axis=1)) for part in parts])


def _within(report: Report, first: float, width: float) -> Report:
    return lambda share: report(first + width * share)
