"""A circuit under one model of the bulk, with the kind of state that suits it."""

import math
from collections import defaultdict
from collections.abc import Callable

import numpy as np

from hybraid._checks import ComplexArray, RealArray
from hybraid._memory import require_memory
from hybraid._threads import parallel_map, thread_count
from hybraid.circuits._circuit import Circuit, Measure, Record
from hybraid.circuits._closed import Closed
from hybraid.circuits._course import Course
from hybraid.circuits._drained import Drained
from hybraid.circuits._operators import BRA
from hybraid.circuits._states import BYTES_PER_AMPLITUDE, Gaussian, Mixed, Pure, State
from hybraid.circuits._walk import Node, Walk
from hybraid.protocols import Protocol

Report = Callable[[float], None]

_MOST_BRANCHINGS = 18  # measurements, and those with a readout error once more
_SUBTREES_PER_THREAD = 8


class Solver:
    """Half of `tol` is for the model. The rest is for dropped amplitudes and branches."""

    def __init__(
        self, circuit: Circuit, bulk: str, tol: float, exact: bool, report: Report
    ) -> None:
        self.course, self._closed, self.tol = Course(circuit), bulk == "closed", tol
        if exact:
            self._branchings(self.course.measurements, 0)
        self._require_room(exact)
        self._model = (
            Closed(self.course, tol / 2, Protocol(circuit.device))
            if self._closed
            else Drained(self.course, tol / 2, report)
        )

    def weights(
        self, shots: int | None, random: np.random.Generator | None, report: Report
    ) -> dict[Record, float]:
        """The number of shots that give each record, or else its probability."""
        branchings = 0 if shots else self._branchings(self.course.measurements, 0)
        walk = Walk(self.course, self._model, 0 if shots else self.tol / 8 / 2**branchings)
        start = self._start(exact=not shots)
        roots = [Node(shots or 1.0, lambda: start, random)]
        while 0 < len(roots) < _SUBTREES_PER_THREAD * (thread_count() - 1):
            if not (open_ := [root for root in roots if not walk.is_leaf(root)]):
                break
            heaviest = max(open_, key=lambda root: root.weight)
            roots = [root for root in roots if root is not heaviest] + walk.children(heaviest)
        done = [0.0] * len(roots)

        def explore(index: int) -> list[tuple[Record, float]]:
            found = []
            for leaf in walk.leaves(roots[index]):
                found.append((leaf.record, leaf.weight))
                done[index] += leaf.weight
                report(sum(done) / (shots or 1))
            return found

        parts = defaultdict(list)
        for found in parallel_map(explore, range(len(roots))):
            for record, weight in found:
                parts[record].append(weight)
        return {record: math.fsum(parts[record]) for record in sorted(parts, reverse=True)}

    def mean(
        self, record: Record, of: Callable[[State, RealArray], RealArray | ComplexArray]
    ) -> tuple[float, RealArray | ComplexArray]:
        """The probability of the start of a record, and a function of the state and its modes.

        A whole record stands for the end of the circuit, and any other for its last measurement.
        """
        steps = self.course.steps
        ends = [0, *(k + 1 for k, step in enumerate(steps) if isinstance(step, Measure))]
        end = len(steps) if len(record) == len(ends) - 1 else ends[len(record)]
        self._branchings(self.course.measurements[: len(record)], len(record))
        start, total, modes = self._start(exact=True), 0.0, None
        weighted: RealArray | ComplexArray = np.zeros(())
        for leaf in Walk(self.course, self._model, 0, record, end).leaves(Node(1.0, lambda: start)):
            modes = self._model.modes(end, leaf.choices) if modes is None else modes
            total, weighted = total + leaf.weight, weighted + leaf.weight * of(leaf.state(), modes)
        return total, weighted / (total or 1)

    @staticmethod
    def _branchings(measurements: list[Measure], settled: int) -> int:
        noisy = sum(0 < step.error < 1 for step in measurements)
        if (count := len(measurements) - settled + noisy) > _MOST_BRANCHINGS:
            raise ValueError(
                f"an exact result follows 2^{_MOST_BRANCHINGS} branches at most, but "
                f"{len(measurements)} measurements, {noisy} of them with a readout error, make "
                f"2^{count}; take shots instead, as in execute(circuit, shots=1000, seed=1)"
            )
        return count

    def _start(self, exact: bool) -> State:
        self._require_room(exact)
        course, mixed = self.course, exact and not self._closed
        if course.is_gaussian:
            return Gaussian.start(course.modes, course.filled)
        # Each operator may drop its share. A density matrix takes up to five for each stage.
        channels = filter(None, map(self._model.channel, course.protocols))
        operators = sum(len(channel.stages) for channel in channels) + 1
        operators += sum(len(step.modes) + 1 for step in course.measurements)
        pure = Pure.start(course.filled, self.tol / 8 / operators / (5 if mixed else 1))
        return Mixed.diagonal(pure.keys, np.ones(1), pure.negligible) if mixed else pure

    def _require_room(self, exact: bool) -> None:
        course = self.course
        if course.is_gaussian:
            return require_memory(64.0 * course.modes**2, "a covariance", "use fewer modes")
        mixed = exact and not self._closed
        way_out = "take shots, or use fewer qubits" if mixed else "use fewer qubits"
        if course.modes > (most := 2 * BRA if mixed else 4 * BRA):
            raise ValueError(
                f"a state that is not Gaussian has {most} modes at most, but this device has "
                f"{course.modes}; measure only two modes at a time, {way_out}"
            )
        qubits = math.ceil(course.modes / 4)
        require_memory(
            4.0 * BYTES_PER_AMPLITUDE * 2 ** (qubits * (1 + mixed)),
            f"the {'density matrix' if mixed else 'state'} of {qubits} qubits of four modes",
            way_out,
        )
