"""The [sweep] table: which key each entry varies, and over which values."""

import math
import re
from collections.abc import Iterator, Mapping
from decimal import Decimal
from typing import Annotated, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hybraid.specs import _limits
from hybraid.specs._digest import label
from hybraid.specs._errors import LimitError, SpecError
from hybraid.specs._study import Axis, KeyPath, key_name
from hybraid.specs.tables._fields import (
    Count,
    Number,
    Table,
    folded,
    is_storable,
    one_of,
    stated,
    validate,
)

_RANGE_KEYS = {"start", "stop", "count", "step"}


class Range(Table):
    always_stated = ("start", "spacing")

    start: Number = 0.0
    stop: Number | None = None
    count: Count | None = None
    step: Number | None = None
    spacing: Annotated[str, one_of("linear", "log")] = "linear"


class Entry(NamedTuple):
    """One line of the table, before its values are spelled out."""

    key: str
    values: list[Any] | Range
    size: int


def read_entries(table: Any, source: str) -> list[Entry]:
    if not isinstance(table, Mapping):
        raise SpecError(source, "sweep", "must be a table of keys, each with its values")
    entries = [_entry(key, values, source) for key, values in _flattened(table)]
    if len(entries) > _limits.SWEPT_KEYS:
        raise LimitError(
            source, "sweep", f"may vary at most {_limits.SWEPT_KEYS} keys, but has {len(entries)}"
        )
    if math.prod(entry.size for entry in entries) > _limits.POINTS:
        sizes = " x ".join(f"{Decimal(entry.size):,.10g}" for entry in entries)
        raise LimitError(
            source,
            f"sweep.{max(entries, key=lambda entry: entry.size).key}",
            f"a sweep may have at most {_limits.POINTS:,} points, but this has {sizes}; "
            "use fewer values, or split it into several studies",
        )
    return entries


def _flattened(table: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Without quotes, TOML reads ``wire.mu_topo = [...]`` as a table within a table."""
    for key, value in table.items():
        if isinstance(value, Mapping) and value and not _is_range(value):
            yield from _flattened(value, f"{prefix}{key}.")
        else:
            yield prefix + key, value


def _is_range(table: Mapping[str, Any]) -> bool:
    return any(
        folded(key) in _RANGE_KEYS and not isinstance(value, list | Mapping)
        for key, value in table.items()
    )


def _entry(key: str, values: Any, source: str) -> Entry:
    if isinstance(values, Mapping):
        span = validate(Range, values, source, ("sweep", key))
        try:
            return Entry(key, span, _size(span))
        except ValueError as error:
            raise SpecError(source, f"sweep.{key}", str(error)) from None
    if not isinstance(values, list) or not values:
        raise SpecError(
            source,
            f"sweep.{key}",
            f"must be a list of values or {{ start, stop, count }}, but is {label(values)[:100]}",
        )
    return Entry(key, values, len(values))


def _size(span: Range) -> int:
    if span.spacing == "log":
        if span.count is None or span.stop is None or span.step is not None:
            raise ValueError('spacing = "log" needs start, stop and count, and no step')
        if np.sign(span.start) * np.sign(span.stop) <= 0:
            raise ValueError('spacing = "log" needs start and stop of one sign, and not zero')
    if span.count is not None:
        if span.stop is not None and span.step is not None:
            raise ValueError("has stop, count and step; give only two of them")
        return span.count
    if span.stop is None:
        raise ValueError("needs a stop or a count, as in { start = 1, stop = 2, count = 11 }")
    step = 1.0 if span.step is None else span.step
    if span.step is None and not (span.start.is_integer() and span.stop.is_integer()):
        raise ValueError("needs a count or a step, as in { start = 1, stop = 2, count = 11 }")
    if step == 0 or (steps := (_exact(span.stop) - _exact(span.start)) / _exact(step)) < 0:
        raise ValueError(f"steps of {step:g} never lead from {span.start:g} to {span.stop:g}")
    return int(steps) + 1


def _exact(number: float) -> Decimal:
    """The number as it was typed."""
    return Decimal(repr(number))


def spell_out(span: Range, size: int) -> NDArray[np.float64]:
    """The values, rounded so that 0.1 + 0.2 is the 0.3 that a user would select."""
    if span.spacing == "log":
        assert span.stop is not None
        values = np.geomspace(span.start, span.stop, size)
        return np.array([float(f"{value:.14g}") for value in values])
    if span.count is not None and span.stop is not None:
        values = np.linspace(span.start, span.stop, size)
    else:
        with np.errstate(over="ignore"):
            values = span.start + (1.0 if span.step is None else span.step) * np.arange(size)
    scale = np.abs(values).max()
    if not 1e-8 < scale < 1e14:
        return values
    return np.round(values, 13 - math.floor(math.log10(scale))) + 0.0


def split_key(key: str) -> KeyPath:
    """``"device.segments[0]"`` and ``"device.segments.0"`` are both ("device", "segments", 0)."""
    parts = re.sub(r"\[(\d+)\]", r".\1", key).split(".")
    return tuple(int(part) if re.fullmatch(r"[0-9]{1,9}", part) else part.strip() for part in parts)


def check_labels(path: KeyPath, labels: NDArray[Any], source: str) -> None:
    """Refuse what a result file could not hold, or a user could not select."""
    key = f"sweep.{key_name(path)}"
    if "/" in key or not is_storable(key):
        raise SpecError(source, key, "cannot name a dimension of the result; rename it")
    for each in labels if labels.dtype == object else ():
        if not is_storable(each):
            problem = f"must be text without null or half characters, but is {each[:100]!r}"
            raise SpecError(source, key, problem)
    if labels.dtype != object and np.isnan(labels).any():
        raise SpecError(source, key, "has the value nan, which names no point; leave it out")


def make_axis(
    path: KeyPath, values: list[Any] | NDArray[Any], span: Range | None, source: str
) -> Axis:
    """An axis with a NumPy type of its own if its values are all numbers."""
    if isinstance(values, list):
        array = np.fromiter(values, dtype=object, count=len(values))
        if all(type(value) is int and abs(value) < 2**63 for value in values):
            array = array.astype(np.int64)
        elif all(type(v) is float or (type(v) is int and abs(v) < 2**53) for v in values):
            array = array.astype(np.float64)
    else:
        array = values
    labels = np.array([*map(label, array)], dtype=object) if array.dtype == object else array
    check_labels(path, labels, source)
    ordered = np.sort(labels)
    if len(repeated := ordered[1:][ordered[1:] == ordered[:-1]]):
        raise SpecError(
            source,
            f"sweep.{key_name(path)}",
            f"has the value {str(repeated[0])[:100]} twice; give each once, "
            "with a decimal point, not a decimal comma",
        )
    return Axis(path, array, stated(span) if span else array.tolist())
