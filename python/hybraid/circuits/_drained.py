"""The model in which the bulk is traced out after each protocol, and put back in its vacuum."""

from collections.abc import Callable

import numpy as np

from hybraid._checks import RealArray
from hybraid._threads import parallel_map
from hybraid.analysis import simulate
from hybraid.analysis._internal import mode_channel
from hybraid.circuits._channel import Channel
from hybraid.circuits._circuit import Measure
from hybraid.circuits._course import Choice, Course
from hybraid.circuits._states import Parity
from hybraid.protocols import Protocol
from hybraid.protocols._internal import final_space, initial_space


class Drained:
    """A state is that of the present modes. No probability is off by more than `tol`."""

    def __init__(self, course: Course, tol: float, report: Callable[[float], None]) -> None:
        share, unit = tol / 2 / course.runs, np.eye(course.modes)
        distinct, done = list(dict.fromkeys(course.protocols.values())), []

        def run(protocol: Protocol) -> tuple[RealArray, RealArray]:
            found = mode_channel(simulate(protocol, tol=share / course.modes))
            done.append(protocol)
            report(len(done) / len(distinct))
            return found

        runs = dict(zip(distinct, parallel_map(run, distinct), strict=True))
        shared: dict[tuple[Protocol, int, int], Channel] = {}
        self._channels: dict[Choice, Channel] = {}
        for (index, applies), protocol in course.protocols.items():
            before, after = course.frames[index : index + 2]
            if (key := (protocol, id(before), id(after))) not in shared:
                # The signs of a protocol's own modes may depend on the way that it came.
                into = np.rint(initial_space(protocol).frame.T @ before)
                out = np.rint(after.T @ final_space(protocol).frame)
                rotation, bulk = runs[protocol]
                shared[key] = Channel(out @ rotation @ into, out @ bulk @ out.T, share)
            self._channels[index, applies] = shared[key]
        self._parities = {
            index: Parity(unit[:, step.modes])
            for index, step in enumerate(course.steps)
            if isinstance(step, Measure)
        }
        self._unit = unit

    def channel(self, choice: Choice) -> Channel | None:
        return self._channels[choice]

    def parity(self, index: int, choices: tuple[bool, ...]) -> Parity:
        return self._parities[index]

    def modes(self, index: int, choices: tuple[bool, ...]) -> RealArray:
        return self._unit
