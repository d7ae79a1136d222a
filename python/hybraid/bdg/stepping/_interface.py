"""What every way to advance real columns in time offers."""

from typing import NamedTuple, Protocol

from hybraid import _core
from hybraid._checks import RealArray
from hybraid.bdg.stepping._watch import Snapshot


class Course(NamedTuple):
    """The fields of `_core.Itinerary`, and the sign of all changes of time if they share one."""

    early: float
    late: float
    length: float
    intervals: float
    tol: float
    direction: int = 0

    def itinerary(self) -> _core.Itinerary:
        return _core.Itinerary(*self[:5])


class Stepper(Protocol):
    @property
    def time(self) -> float: ...

    def advance(self, target: float, seconds: float) -> None:
        """Go toward `target` for about so long, on the clock."""

    def write(self, out: RealArray) -> None: ...

    def run_on(self, targets: RealArray, out: RealArray, seconds: float) -> int:
        """A quicker `advance` and `write` for each of the first targets. How many, if any."""

    def notes(self) -> Snapshot:
        """What a snapshot needs besides the time and the columns."""

    def restore(self, saved: Snapshot) -> None: ...
