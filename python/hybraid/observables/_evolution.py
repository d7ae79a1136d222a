"""The one step that carries columns through time, forward or backward."""

from collections.abc import Callable, Iterator

import numpy as np

from hybraid._checks import RealArray
from hybraid.bdg import Hamiltonian
from hybraid.bdg._internal import Curves, Journey, normal_form, sparse_at
from hybraid.observables._levels import dense_seconds

Report = Callable[[float], None]

SECONDS_PER_CELL = 1.5e-9
_SECONDS_PER_PRODUCT = 5e-11  # in a product of dense matrices


class Evolution:
    """From the first of `times` to the others, with the errors of a `Journey`.

    If H comes to rest, as after a quench, a `whole` frame may turn in its levels from then on.
    """

    def __init__(
        self, H: Hamiltonian, times: RealArray, tol: float, margin: float, whole: bool
    ) -> None:
        self._journey = journey = Journey(H, times, tol, "auto", margin)
        self._resting, start, end = times[:0], float(times[0]), float(times[-1])
        if not whole or start == end or (np.diff(times) < 0).any():
            return
        self._rest = rest = max(start, rest_of(journey.assembly.curves, end))
        resting, rows = times[times > rest], 2 * H.orbitals
        stepping = SECONDS_PER_CELL * journey.assembly.stencil.work(journey.itinerary, rows)
        if stepping * (end - rest) / (end - start) > turning_seconds(rows, len(resting)):
            self._matrix = sparse_at(journey.assembly.generator, (rest + end) / 2)
            self._journey = Journey(H, np.append(times[times <= rest], rest), tol, "auto", margin)
            self._resting = resting

    def follow(self, columns: RealArray, report: Report) -> Iterator[RealArray]:
        """The columns at each time but the first. `report` hears the share that is done."""
        if not len(self._resting):
            yield from self._journey.follow(columns, report=report)
            return
        stepped = len(self._journey.times) - 2
        share = (stepped + 1) / (stepped + 1 + len(self._resting))
        states = self._journey.follow(columns, report=lambda done: report(share * done))
        for _ in range(stepped):
            yield next(states)
        energies, frame = normal_form(self._matrix)
        # Each pair of levels is one complex amplitude, which turns at its energy.
        amplitudes = np.ascontiguousarray((next(states).T @ frame).view(np.complex128).T)
        bipartite = not (frame[0::2, 1::2].any() or frame[1::2, 0::2].any())
        rows = (slice(0, None, 2), slice(1, None, 2)) if bipartite else (slice(None),) * 2
        firsts, seconds = (np.ascontiguousarray(frame[rows[k], k::2]) for k in (0, 1))
        for count, time in enumerate(self._resting, 1):
            turned = np.exp(-1j * energies * (time - self._rest))[:, None] * amplitudes
            state = np.zeros(columns.shape)
            state[rows[0]] = firsts @ turned.real.copy()
            state[rows[1]] += seconds @ turned.imag.copy()
            report(share + (1 - share) * count / len(self._resting))
            yield state


def turning_seconds(rows: int, times: int) -> float:
    return dense_seconds(rows) + _SECONDS_PER_PRODUCT * (times + 1) * rows**3


def rest_of(curves: Curves, end: float) -> float:
    """A time from which no curve changes by more than rounding, until `end`."""
    first_piece, knots, coefficients = curves
    owner = np.repeat(np.arange(len(first_piece) - 1), np.diff(first_piece))
    later = np.arange(len(knots)) > first_piece[owner]
    last = first_piece[:-1] + np.bincount(
        owner[later & (knots < end)], minlength=len(first_piece) - 1
    )
    sizes = np.abs(coefficients[last])
    # A first piece also holds before its knot, for any length of time.
    reach = np.where(later[last], end - knots[last], np.inf)
    moving = sizes[:, 1:].any(axis=1)
    with np.errstate(over="ignore", invalid="ignore"):
        drift = sizes[moving, 1:] * reach[moving, None] ** np.arange(1, sizes.shape[1])
    if not (drift.sum(axis=1) <= 1e-15 * sizes[moving, 0]).all():
        return end
    return float(knots[last][later[last]].max(initial=-np.inf))
