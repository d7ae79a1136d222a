"""Gathering records into arrays, and labelling those as a dataset."""

import json
import math
import re
from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

import hybraid
from hybraid._checks import RealArray
from hybraid.devices import Units
from hybraid.results._netcdf import FORMAT_VERSION
from hybraid.results._record import Record
from hybraid.specs._internal import ARGUMENT, NOTES, STATES, VARIABLES, Axis, Study, label

if TYPE_CHECKING:
    import xarray


# By the last word of a swept key.
_UNITS = {
    **dict.fromkeys(["duration", "hold", "time", "ramp_time"], "{time}"),
    **dict.fromkeys(["t", "delta", "mu", "mu_topo", "mu_triv", "zeeman", "strength"], "{energy}"),
    **dict.fromkeys(["onsite", "hopping", "pairing", "onsite_pairing"], "{energy}"),
    **dict.fromkeys(["spacing", "correlation_length", "gate_length"], "{length}"),
    "spin_orbit": "{energy} {length}",
    "band": "1/({time})",
    "mass": "m_e",
}


class Results:
    """One row a point. A row shorter than others, such as one with fewer modes, ends in NaN."""

    def __init__(self, study: Study) -> None:
        self._study = study
        self._arrays = {
            name: np.full((study.size, *[0] * len(VARIABLES[name].dimensions)), np.nan)
            for name in ("leakage", "rotation")
        }
        self._notes = {name: np.full(study.size, "", dtype=object) for name in NOTES}
        self.done = np.zeros(study.size, dtype=bool)
        self._computed_by: dict[str, NDArray[np.bool_]] = defaultdict(
            lambda: np.zeros(study.size, dtype=bool)
        )

    def add(self, records: Iterable[Record]) -> None:
        for point, values, error, warning, versions in records:
            for name, value in values.items():
                row = self._array(name, value.shape)[point, ...]
                row[tuple(slice(size) for size in value.shape)] = value
            self._notes["error"][point] = error
            self._notes["warning"][point] = warning
            self.done[point] = not error
            for points in self._computed_by.values():
                points[point] = False
            for version in versions:
                self._computed_by[version][point] = True

    def _array(self, name: str, shape: tuple[int, ...]) -> RealArray:
        if name not in self._arrays:
            self._arrays[name] = np.full((self._study.size, *shape), np.nan)
        array = self._arrays[name]
        missing = [max(0, new - old) for new, old in zip(shape, array.shape[1:], strict=True)]
        if any(missing):
            widths = [(0, each) for each in (0, *missing)]
            array = self._arrays[name] = np.pad(array, widths, constant_values=np.nan)
        return array

    def adopt(self, dataset: "xarray.Dataset") -> None:
        """Start from an earlier dataset of the same study."""
        swept = [axis.name for axis in self._study.axes]
        for name, variable in VARIABLES.items():
            if name in dataset.data_vars:
                data = dataset[name]
                data = data.expand_dims([d for d in variable.dimensions if d not in data.dims])
                values = data.transpose(*swept, *variable.dimensions).values.copy()
                self._arrays[name] = values.reshape(self._study.size, *values.shape[len(swept) :])
        self._notes = {name: dataset[name].values.astype(object).ravel() for name in NOTES}
        self.done = np.asarray(self._notes["error"] == "")
        if "points_by_version" in dataset.attrs:
            for version, ranges in json.loads(dataset.attrs["points_by_version"]).items():
                for start, stop in ranges:
                    self._computed_by[version][start:stop] = True
        else:
            self._computed_by[dataset.attrs["hybraid_version"]] = self.done.copy()

    def agrees_with(self, record: Record, within: float) -> bool:
        """Whether a finished point has the rotation of `record`."""
        stored = self._arrays["rotation"][record.point]
        stored, found = stored[~np.isnan(stored)], np.ravel(record.values["rotation"])
        return stored.shape == found.shape and bool(np.abs(stored - found).max() <= within)

    def give_up(self, reason: str) -> None:
        """Make `reason` the error of each point that has neither a result nor an error."""
        self._notes["error"][~self.done & (self._notes["error"] == "")] = reason

    def _versions(self) -> dict[str, str]:
        versions = [version for version, points in self._computed_by.items() if points.any()]
        versions.sort(key=lambda version: [int(part) for part in re.findall(r"\d+", version)])
        attributes = {"hybraid_version": ", ".join(versions) or hybraid.__version__}
        if len(versions) > 1:
            ranges = {version: _ranges(self._computed_by[version]) for version in versions}
            attributes["points_by_version"] = json.dumps(ranges)
        return attributes

    def dataset(self, units: Units | None) -> "xarray.Dataset":
        """If the `units` are not known, no attribute states any."""
        import xarray

        study, known, units = self._study, units is not None, units or Units()
        swept = [axis.name for axis in study.axes]
        sizes: dict[str, int] = {}
        for name, array in self._arrays.items():
            for dimension, size in zip(VARIABLES[name].dimensions, array.shape[1:], strict=True):
                sizes[dimension] = max(size, sizes.get(dimension, 0))

        variables: dict[str, Any] = {}
        for name, (dimensions, long_name, quantity) in VARIABLES.items():
            if name in self._arrays and name not in swept:
                shape = tuple(sizes[dimension] for dimension in dimensions)
                values = self._array(name, shape).reshape((*study.shape, *shape))
                labels = {"long_name": long_name, "units": _unit(units, quantity)}
                variables[name] = ((*swept, *dimensions), values, labels)
        for name, long_name in NOTES.items():
            notes = self._notes[name].reshape(study.shape)
            variables[name] = (swept, notes, {"long_name": long_name})

        coordinates = {axis.name: _coordinate(axis, units) for axis in study.axes}
        for dimension in sorted(sizes):
            coordinates[dimension] = _inner_coordinate(dimension, sizes[dimension])
        dataset = xarray.Dataset(variables, coordinates, _attributes(study) | self._versions())
        for variable in () if known else dataset.variables.values():
            if variable.attrs.get("units", "1") != "1":
                del variable.attrs["units"]
        return dataset.squeeze("qubit", drop=True) if sizes.get("qubit") == 1 else dataset


def _ranges(chosen: NDArray[np.bool_]) -> Any:
    """Each run of true values, as [start, stop]."""
    return np.flatnonzero(np.diff(chosen, prepend=False, append=False)).reshape(-1, 2).tolist()


def _unit(units: Units, quantity: str | None) -> str:
    return "1" if quantity is None else str(getattr(units, quantity))


def spec_text(description: Any) -> str:
    """As JSON, in which only half characters need an escape for a file to hold them."""
    return json.dumps(description, ensure_ascii=False).encode(errors="backslashreplace").decode()


def _attributes(study: Study) -> dict[str, Any]:
    tables: Mapping[str, Any] = study.template.tables
    return {
        "title": tables.get("title", ""),
        "study": study.name,
        "engine": tables["run"]["engine"],
        "swept": json.dumps([axis.name for axis in study.axes]),
        "spec": spec_text(study.description),
        "format_version": FORMAT_VERSION,
    }


def _coordinate(axis: Axis, units: Units) -> Any:
    values: NDArray[Any] = axis.values
    labels = {"long_name": axis.name}
    if values.dtype.kind not in "if":
        return axis.name, np.array([label(value) for value in values], dtype=object), labels
    word = next(part for part in reversed(axis.path) if isinstance(part, str))
    if axis.path == ("device", "spacing"):  # a count of sites, unlike the wire's
        word = "sites"
    if axis.path[0] == ARGUMENT:  # only its function knows the unit
        return axis.name, values, labels
    return axis.name, values, labels | {"units": _UNITS.get(word, "1").format(**units._asdict())}


def _inner_coordinate(dimension: str, size: int) -> Any:
    labels = {"long_name": dimension.replace("_", " ")}
    if dimension == "axis":
        return dimension, np.array([*"xyz"], dtype=object), labels
    if dimension in STATES:
        bits = [f"{state:0{int(math.log2(size))}b}" for state in range(size)]
        return dimension, np.array(bits, dtype=object), labels
    return dimension, np.arange(size), labels | {"units": "1"}
