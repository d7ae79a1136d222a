"""The ways to advance real columns in time, behind one interface."""

from typing import NamedTuple, Protocol

import numpy as np

from hybraid import _core, _memory, _threads
from hybraid._checks import RealArray
from hybraid.bdg._assembly import Assembly
from hybraid.bdg.stepping._watch import Snapshot

# The series has a bound and the implicit steps an estimate, so they must be clearly quicker.
_IMPLICIT_ADVANTAGE = 3
_LEAST_WORK_FOR_IMPLICIT = 2e6  # about 5 ms
_SPREADING = 8  # how many times their own share of the rows the columns may come to fill
_SHARE_OF_IMPLICIT = 0.9  # of tol; the series may have to finish the run


class Course(NamedTuple):
    """The fields of `_core.Itinerary`."""

    early: float
    late: float
    length: float
    intervals: float
    tol: float

    def itinerary(self) -> _core.Itinerary:
        return _core.Itinerary(*self)


class Stepper(Protocol):
    @property
    def time(self) -> float: ...

    def advance(self, target: float, seconds: float) -> None:
        """Go toward `target` for about so long, on the clock."""

    def write(self, out: RealArray) -> None: ...

    def notes(self) -> Snapshot:
        """What a snapshot needs besides the time and the columns."""

    def restore(self, saved: Snapshot) -> None: ...


class Explicit:
    """The series, or a Magnus method."""

    def __init__(
        self, assembly: Assembly, course: Course, method: int, columns: RealArray, time: float
    ) -> None:
        self._run = _core.Evolution(assembly.stencil, course.itinerary(), method, columns, time)
        self._threads = _threads.thread_count()

    @property
    def time(self) -> float:
        return self._run.time

    def advance(self, target: float, seconds: float) -> None:
        self._run.advance(target, self._threads, seconds)

    def write(self, out: RealArray) -> None:
        self._run.write(out)

    def notes(self) -> Snapshot:
        return {}

    def restore(self, saved: Snapshot) -> None:
        self._run.restore(saved["columns"], float(saved["time"]))


class Implicit:
    """Radau collocation. Where that falls behind the series, the series takes over for good."""

    def __init__(
        self,
        assembly: Assembly,
        course: Course,
        rival_work: float,
        columns: RealArray,
        time: float,
    ) -> None:
        assert assembly.tree is not None
        own = course._replace(tol=_SHARE_OF_IMPLICIT * course.tol).itinerary()
        self._assembly, self._course, self._start = assembly, course, (columns, time)
        self._run = _core.ImplicitEvolution(assembly.tree, own, rival_work, columns, time)
        self._series: Explicit | None = None

    @property
    def time(self) -> float:
        return (self._series or self._run).time

    def advance(self, target: float, seconds: float) -> None:
        if self._series is not None:
            return self._series.advance(target, seconds)
        self._run.advance(target, seconds)
        if self._run.given_up:
            columns = np.empty(self._start[0].shape)
            self._run.write(columns)
            self._hand_over({"columns": columns, "time": np.array(self.time)}, self._run.error)

    def write(self, out: RealArray) -> None:
        (self._series or self._run).write(out)

    def notes(self) -> Snapshot:
        return {"progress": self._run.progress}

    def restore(self, saved: Snapshot) -> None:
        if "progress" not in saved:  # of a version that had the series alone
            return self._hand_over(saved, 0.0)
        self._run.restore(saved["columns"], saved["progress"])
        if self._run.given_up:
            self._hand_over(saved, self._run.error)

    def _hand_over(self, state: Snapshot, spent: float) -> None:
        self._run.give_up()
        course = self._course._replace(tol=self._course.tol - spent)
        self._series = Explicit(self._assembly, course, 0, *self._start)
        self._series.restore(state)


def _filled_share(columns: RealArray) -> float:
    """The series works only where the columns are, for as long as they stay there."""
    return float(np.mean(np.abs(columns) > 1e-14 * np.abs(columns).max()))


def quickest(assembly: Assembly, course: Course, columns: RealArray, time: float) -> Stepper:
    """The choice depends on the problem alone, and not on the machine's speed or threads."""
    count, itinerary = columns.shape[1], course.itinerary()
    work = assembly.stencil.work(itinerary, count) if course.length else 0.0
    if work > _LEAST_WORK_FOR_IMPLICIT:
        rival = work * min(1, _SPREADING * _filled_share(columns)) / _IMPLICIT_ADVANTAGE
        # The first test spares the tree where even a plain chain would lose.
        if (
            _core.least_implicit_work(assembly.generator, None, itinerary, count) < rival
            and (tree := assembly.tree)
            and _core.least_implicit_work(assembly.generator, tree, itinerary, count) < rival
        ):
            _memory.require_memory(
                80.0 * tree.pivot_entries + (24.0 * count + 400) * len(columns),
                f"evolving {count} real columns of {len(columns)} rows",
                "evolve fewer at a time",
            )
            return Implicit(assembly, course, rival, columns, time)
    return Explicit(assembly, course, 0, columns, time)
