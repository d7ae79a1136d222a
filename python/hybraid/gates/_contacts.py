"""Where to put two neighbouring modes, so that they couple strongly under a wide gap."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from hybraid.bdg._spectrum import GapClosed, low_space
from hybraid.protocols import Protocol
from hybraid.protocols._ramps import ramped_hamiltonian
from hybraid.protocols._signs import localized_along_backbone

_WEAKEST = 1e-5  # of the gap; with less, a turn would take far longer than any ramp
_LONGEST_STRETCH = 24  # coherence lengths; to tune a longer one as a whole narrows the gap
_SHORT_STRETCH = 4
_REFINEMENTS = 3


class Contact(NamedTuple):
    """Arguments of `Protocol.hybridize`, and what they give as angular frequencies."""

    plane: int
    separation: int
    mu: float | None
    coupling: float = 0.0  # what is added to the one at rest
    highest: float = 0.0  # of the modes' levels
    gap: float = 0.0

    def after(self, protocol: Protocol, hold: float, ramp_time: float | None) -> Protocol:
        modes = self.plane, self.plane + 1
        return protocol.hybridize(*modes, hold, self.separation, mu=self.mu, ramp_time=ramp_time)


class ContactSearch:
    """For the modes `plane` and ``plane + 1``, from static spectra alone."""

    def __init__(self, rest: Protocol, plane: int, wanted: float) -> None:
        assert rest.device is not None
        self._rest, self._device, self._plane, self._wanted = rest, rest.device, plane, wanted
        self._wire, self._space = rest.device.wire, rest._initial_space()
        self._present = rest.device._walls[plane + 1] - rest.device._walls[plane]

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

    def detuning(self, separation: int | None = None) -> Contact | None:
        """By taking the sites between them towards the phase transition, which lengthens tails."""
        wire = self._wire
        if separation is None:
            coherence = max(1.0, wire._bulk.velocity / wire.gap)
            too_long = self._present > _LONGEST_STRETCH * coherence
            separation = math.ceil(_SHORT_STRETCH * coherence) if too_long else self._present
        home = wire.mu_triv if self._plane % 2 else wire.mu_topo
        critical = wire.topological_range[wire.mu_triv > wire.mu_topo]

        def measure(halvings: float) -> Contact:
            mu = critical + (home - critical) * 2**-halvings
            return self._measure(separation, float(f"{mu:.6g}"))

        def is_enough(contact: Contact) -> bool:
            return contact.coupling > self._wanted or contact.gap == 0

        seen, step, halvings = [], 0.5, 0.0
        while halvings < 10 and not (seen and is_enough(seen[-1])):
            halvings += step
            seen.append(measure(halvings))
        for _ in range(_REFINEMENTS):
            step /= 2
            halvings += -step if is_enough(seen[-1]) else step
            seen.append(measure(halvings))
        return self._best(seen)

    def _measure(self, separation: int, mu: float | None) -> Contact:
        contact, device = Contact(self._plane, separation, mu), self._device
        draft = contact.after(self._rest, 1.0, 1.0)
        held = ramped_hamiltonian(device, draft.mu(draft.duration / 2), ())
        try:
            space = localized_along_backbone(device, low_space(held, device.modes))
        except GapClosed:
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

        usable = [c for c in contacts if c.coupling > _WEAKEST * c.gap and c.gap > 2 * c.highest]
        return min(usable, key=cost, default=None)
