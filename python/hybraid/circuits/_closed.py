"""The model of a closed system. The state stays at the start, and measured modes go back to it.

There they span a few levels of the bulk, which join the state as further empty pairs.
"""

import threading
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from hybraid._checks import RealArray
from hybraid._memory import require_memory
from hybraid.bdg._internal import ThermalBulk, evolve_majorana
from hybraid.circuits._channel import Channel, orthonormal_rows
from hybraid.circuits._circuit import Measure, Then
from hybraid.circuits._course import Choice, Course
from hybraid.circuits._states import Parity
from hybraid.protocols import Protocol

_BYTES_KEPT = 2**28
_KEEPING = threading.Lock()


class _Stretch(NamedTuple):
    """The measurements between two conditional steps, after certain choices."""

    basis: RealArray  # the first modes, and then two columns for each level of the bulk
    parities: dict[int, Parity]


class Closed:
    """Its vectors change no probability by more than `tol`.

    `choices` say for each conditional step so far whether it has run.
    """

    def __init__(self, course: Course, tol: float, rest: Protocol) -> None:
        self._course = course
        # Each mode of a measurement enters a probability twice.
        vectors = 2 * sum(len(step.modes) for step in course.measurements) + course.modes
        self._error = tol / 3 / vectors
        self._rest = rest
        steps = enumerate(course.steps)
        self._forks = [k for k, step in steps if isinstance(step, Then) and step.conditions]
        self._stretches: dict[tuple[bool, ...], _Stretch] = {}
        self._bytes = 0

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_vacuum"}

    @cached_property
    def _vacuum(self) -> ThermalBulk:
        gap = self._course.start.gap_floor
        return ThermalBulk(self._rest.hamiltonian(), 0.0, 0.0, gap, self._error / 4, 1)

    def channel(self, choice: Choice) -> Channel | None:
        return None

    def parity(self, index: int, choices: tuple[bool, ...]) -> Parity:
        return self._stretch(choices).parities[index]

    def modes(self, index: int, choices: tuple[bool, ...]) -> RealArray:
        """All of them, before this step."""
        back = self._evolved_back({index: range(self._course.modes)}, choices)[index]
        return _coordinates(self._widened(self._stretch(choices).basis, back), back)

    def _stretch(self, choices: tuple[bool, ...]) -> _Stretch:
        known = len(choices)
        while known >= 0 and (found := self._stretches.get(choices[:known])) is None:
            known -= 1
        for count in range(known + 1, len(choices) + 1):
            found = self._find(found.basis if found else self._course.start.frame, choices[:count])
            with _KEEPING:
                self._bytes += found.basis.nbytes
                while self._stretches and self._bytes > _BYTES_KEPT:
                    self._bytes -= self._stretches.pop(next(iter(self._stretches))).basis.nbytes
                self._stretches[choices[:count]] = found
        assert found is not None
        return found

    def _find(self, basis: RealArray, choices: tuple[bool, ...]) -> _Stretch:
        steps = self._course.steps
        first, last = [0, *self._forks, len(steps)][len(choices) : len(choices) + 2]
        asked = {k: s.modes for k in range(first, last) if isinstance(s := steps[k], Measure)}
        back, parities = self._evolved_back(asked, choices), {}
        for index in asked:
            basis = self._widened(basis, back[index])
            parities[index] = Parity(_coordinates(basis, back[index]))
        return _Stretch(basis, parities)

    def _evolved_back(
        self, asked: Mapping[int, Sequence[int]], choices: tuple[bool, ...]
    ) -> dict[int, RealArray]:
        """These modes of the frames before these steps, at the start."""
        course, applies = self._course, dict(zip(self._forks, choices, strict=False))
        columns, places = course.start.frame[:, :0], {}
        fresh: dict[int, int] = {}  # the columns of the modes that join at this moment
        for index in range(max(asked, default=-1), -1, -1):
            if index in asked:
                for mode in asked[index]:
                    fresh.setdefault(mode, columns.shape[1] + len(fresh))
                places[index] = [fresh[mode] for mode in asked[index]]
            if index and isinstance(course.steps[index - 1], Measure):
                continue
            require_memory(
                40.0 * len(columns) * (columns.shape[1] + len(fresh)),
                "following the measured modes of a closed system",
                "use bulk='drained'",
            )
            columns, fresh = np.hstack([columns, course.frames[index][:, list(fresh)]]), {}
            if index:
                protocol = course.protocols[index - 1, applies.get(index - 1, True)]
                times, tol = [protocol.duration, 0.0], self._error / course.runs
                columns = evolve_majorana(protocol.hamiltonian(), columns, times, tol)[-1]
        return {index: columns[:, own] for index, own in places.items()}

    def _widened(self, basis: RealArray, vectors: RealArray) -> RealArray:
        for vector in vectors.T:
            if np.linalg.norm(rest := _outside(basis, vector)) > self._error:
                first = _unit(_outside(basis, rest))
                basis = np.column_stack([basis, first])
                # In the vacuum, a Majorana and its image under the covariance are an empty pair.
                second = self._vacuum.applied(first[:, None])[:, 0]
                basis = np.column_stack([basis, _unit(_outside(basis, second))])
        return basis


def _outside(basis: RealArray, vector: RealArray) -> RealArray:
    return np.asarray(vector - basis @ (vector @ basis))


def _unit(vector: RealArray) -> RealArray:
    return np.asarray(vector / np.linalg.norm(vector))


def _coordinates(basis: RealArray, vectors: RealArray) -> RealArray:
    return orthonormal_rows(vectors.T @ basis).T
