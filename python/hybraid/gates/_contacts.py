"""Where to put two neighbouring modes, so that they couple strongly under a wide gap."""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from hybraid._checks import IndexArray, RealArray
from hybraid.bdg import GapClosed
from hybraid.bdg._internal import LowSpace
from hybraid.devices import Device, Wire
from hybraid.devices._internal import structure_of, velocity_of
from hybraid.protocols import Protocol
from hybraid.protocols._internal import initial_space, resting_space

_WEAKEST = 1e-5  # of the gap; with less, a turn would take far longer than any ramp
_LONGEST_STRETCH = 24  # coherence lengths; to tune a longer one as a whole narrows the gap
_SHORT_STRETCH = 4
_REFINEMENTS = 3
_DEEPER = 8  # how much further from the transition a barrier is taken to close it


class Contact(NamedTuple):
    """Arguments of `Protocol.hybridize`, and what they give as angular frequencies."""

    plane: int
    separation: int
    mu: float | None
    sides: tuple[float, ...] = ()  # if given, mu on the stretches to either side meanwhile
    coupling: float = 0.0  # what is added to the one at rest
    highest: float = 0.0  # of the modes' levels
    gap: float = 0.0

    def after(self, protocol: Protocol, hold: float, ramp_time: float | None) -> Protocol:
        def hybridized(start: Protocol) -> Protocol:
            modes = self.plane, self.plane + 1
            return start.hybridize(*modes, hold, self.separation, mu=self.mu, ramp_time=ramp_time)

        if not self.sides:
            return hybridized(protocol)
        assert protocol.device is not None
        sites, mu = _on_sides(protocol.device, self.plane, self.sides)
        tuned = hybridized(protocol.ramp(sites, mu, ramp_time, alpha=0))
        return tuned.ramp(sites, protocol.device.mu[sites], ramp_time, alpha=0)


def is_tunable(device: Device, plane: int) -> bool:
    """Whether two modes are close enough to be coupled without moving either."""
    return _sites_between(device, plane) <= _LONGEST_STRETCH * _coherence_length(device.wire)


def _sites_between(device: Device, plane: int) -> int:
    left, right = structure_of(device).walls[plane : plane + 2]
    return right - left


def _coherence_length(wire: Wire) -> float:
    return max(1.0, velocity_of(wire) / wire.gap)


def _on_sides(device: Device, plane: int, values: Sequence[float]) -> tuple[IndexArray, RealArray]:
    """The sites between the next modes to the left and to the right, and a value for each."""
    walls, last = structure_of(device).walls, device.modes - 1
    ends = [(max(plane - 1, 0), plane), (plane + 1, min(plane + 2, last))]
    parts = [device.backbone[walls[left] : walls[right]] for left, right in ends]
    return np.concatenate(parts), np.repeat(values, [len(part) for part in parts])


class ContactSearch:
    """For the modes `plane` and ``plane + 1``, from static spectra alone."""

    def __init__(self, rest: Protocol, plane: int, wanted: float) -> None:
        assert rest.device is not None
        self._rest, self._device, self._plane, self._wanted = rest, rest.device, plane, wanted
        self._wire, self._space = rest.device.wire, initial_space(rest)
        self._present = _sites_between(rest.device, plane)
        self._critical = self._wire.topological_range[self._wire.mu_triv > self._wire.mu_topo]

    def approaching(self, separation: int | None = None) -> Contact | None:
        """By moving one mode towards the other."""
        if separation is not None:
            return self._best([self._measure(separation, None)])
        farthest = min(self._present - 1, math.ceil(8 * self._wire.decay_lengths[self._plane % 2]))
        seen = []
        for sites in np.unique(np.linspace(1, farthest, 24).round())[::-1] if farthest else ():
            seen.append(self._measure(int(sites), None))
            if seen[-1].coupling > self._wanted:
                break
        return self._best(seen)

    def detuning(
        self, separation: int | None = None, sides: tuple[float, ...] = ()
    ) -> Contact | None:
        """By taking the sites between them towards the phase transition, which lengthens tails."""
        wire = self._wire
        if separation is None:
            short = math.ceil(_SHORT_STRETCH * _coherence_length(wire))
            separation = self._present if is_tunable(self._device, self._plane) else short
        home = wire.mu_triv if self._plane % 2 else wire.mu_topo

        def measure(halvings: float) -> Contact:
            mu = self._critical + (home - self._critical) * 2**-halvings
            return self._measure(separation, float(f"{mu:.6g}"), sides)

        def is_enough(contact: Contact) -> bool:
            return contact.coupling > self._wanted or contact.gap == 0

        seen: list[Contact] = []
        step, halvings = 0.5, 0.0
        while halvings < 10 and not (seen and is_enough(seen[-1])):
            halvings += step
            seen.append(measure(halvings))
        for _ in range(_REFINEMENTS):
            step /= 2
            halvings += -step if is_enough(seen[-1]) else step
            seen.append(measure(halvings))
        return self._best(seen)

    def quiet_sides(self) -> tuple[float, ...]:
        """The mu at which the stretch to either side couples its modes least."""
        if self._plane % 2 == 0:
            return (self._critical + _DEEPER * (self._wire.mu_triv - self._critical),) * 2
        low, high = self._wire.topological_range
        pairs, best = np.array([self._plane - 1, self._plane + 1]), np.full(2, (low + high) / 2)

        def splittings(sides: RealArray) -> RealArray:
            mu = self._device.mu.copy()
            sites, values = _on_sides(self._device, self._plane, sides.tolist())
            mu[sites] = values
            if (space := self._space_at(mu)) is None or space.gap < self._space.gap / 2:
                return np.full(2, np.inf)
            return np.asarray(np.abs(space.couplings[pairs, pairs + 1]))

        for reach in (0.3, 0.04, 0.005):
            trials = best + reach * (high - low) * np.linspace(-1, 1, 15)[:, None]
            best = trials[np.argmin([splittings(sides) for sides in trials], axis=0), [0, 1]]
        return tuple(float(f"{mu:.6g}") for mu in best)

    def _space_at(self, mu: RealArray) -> LowSpace | None:
        try:
            return resting_space(self._device, mu)
        except GapClosed:
            return None

    def _measure(self, separation: int, mu: float | None, sides: tuple[float, ...] = ()) -> Contact:
        contact = Contact(self._plane, separation, mu, sides)
        draft = contact.after(self._rest, 1.0, 1.0)
        if (space := self._space_at(draft.mu(draft.duration / 2))) is None:
            return contact
        now, before = (abs(s.couplings[self._plane, self._plane + 1]) for s in (space, self._space))
        return contact._replace(
            coupling=float(abs(now - before) if len(draft.stages) > 1 else now),
            highest=float(np.linalg.norm(space.couplings, 2)),
            gap=space.gap,
        )

    def _best(self, contacts: Iterable[Contact]) -> Contact | None:
        def cost(contact: Contact) -> float:
            room = contact.gap - contact.highest
            return abs(math.log(contact.coupling / self._wanted)) - 2 * math.log(room)

        usable = [c for c in contacts if c.coupling > _WEAKEST * c.gap and c.gap > 1.3 * c.highest]
        return min(usable, key=cost, default=None)
