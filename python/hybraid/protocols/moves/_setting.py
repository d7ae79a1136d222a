"""The state of a device's gates between two moves, and its modes."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from hybraid._checks import RealArray
from hybraid.bdg import GapClosed
from hybraid.bdg._internal import LowSpace, low_space, transport
from hybraid.devices import Device
from hybraid.devices._internal import Walls, structure_of
from hybraid.protocols._path import continued_signs, overlaps, rotated, signed, signs_of
from hybraid.protocols._trail import Trail
from hybraid.protocols.moves._ramps import Ramp, ramped_hamiltonian
from hybraid.protocols.moves._signs import (
    RECOGNIZABLE,
    carried_from_home,
    clean_space,
    crowded,
    localized_along_backbone,
)
from hybraid.qubits._internal import localize

_DESCENDED = 0.5  # the overlap of a mode with one that has been carried to its place


class Origin(NamedTuple):
    """A setting to take signs from, and the ramps that lead away from it."""

    anchor: "Setting"
    ramps: Trail[Ramp]
    duration: float = 0.0


@dataclass(frozen=True, eq=False)
class Setting:
    """A chemical potential for each site."""

    device: Device
    mu: RealArray
    walls: Walls | None  # None unless the topological sites are segments of the backbone
    origin: Origin | None = None  # unless the walls say all about mu

    def after(self, mu: RealArray, ramps: Sequence[Ramp]) -> "Setting":
        """The setting `mu` at the end of these ramps. With none, the modes are back in place."""
        if self.same_as(mu):
            return self
        walls = _walls_of(self.device, mu)
        if walls is not None and np.array_equal(mu, structure_of(self.device).mu_for(walls)):
            return Setting(self.device, mu, walls)
        origin = Origin(self, Trail())
        if ramps:
            anchor, earlier, delay = self.origin if self.origin and self.origin.ramps else origin
            later = [ramp.at(ramp.start + delay, ramp.stop + delay) for ramp in ramps]
            origin = Origin(anchor, earlier.extended(later), max(ramp.stop for ramp in later))
        return Setting(self.device, mu, walls, origin)

    def keeps_signs(self, end: "Setting", ramps: Sequence[Ramp]) -> bool:
        """Whether a move's own ramps carry these modes to those of `end`.

        Signs belong to settings, but where modes overlap they can depend on the way there.
        """
        device, (ramp,) = self.device, ramps
        tight = any(crowded(device, setting.walls or ()) for setting in (self, end))
        if self.origin or not (tight or _is_rough(device)):
            return True
        key = f"signs kept from {self.walls} to {end.walls} with alpha {ramp.alpha}"
        found = structure_of(device).found
        if key not in found:
            try:
                start = self.space.frame
            except ValueError:  # there are no modes to begin with, which a run will report
                return True
            try:
                path = ramped_hamiltonian(device, self.mu, [ramp.at(0.0, 1.0)])
                carried = transport(path, start, [0.0, 1.0], tol=1e-2)[-1]
                found[key] = overlaps(end.space.frame, carried).min() > _DESCENDED
            except ValueError:
                found[key] = False
        return bool(found[key])

    def same_as(self, mu: RealArray) -> bool:
        return mu is self.mu or np.array_equal(mu, self.mu)

    @cached_property
    def space(self) -> LowSpace:
        """With the localized, ordered and signed modes as its frame."""
        device, structure = self.device, structure_of(self.device)
        if self.walls is not None and self.origin is None and structure.potential is None:
            return clean_space(device.clean, self.walls)
        space = low_space(ramped_hamiltonian(device, self.mu, ()), device.modes, 0.0)
        if self.walls is None:
            space = rotated(space, localize(space.frame, device.positions))
        else:
            space = localized_along_backbone(device, space)
        if self.origin is None:
            assert self.walls is not None
            if self.walls != structure.walls and _is_rough(device):
                with suppress(GapClosed):
                    home = Setting(device, device.mu, structure.walls).space.frame
                    carried = carried_from_home(device, home, self.walls)
                    return signed(space, signs_of(overlaps(space.frame, carried)))
            return signed(space, self._signs_from_clean(space.frame, self.walls))
        for earlier in reversed(self._unsigned_anchors()):
            _ = earlier.space  # oldest first, or a long protocol would exhaust the stack
        anchor, ramps = self.origin.anchor, list(self.origin.ramps)
        if not ramps:
            return signed(space, signs_of(overlaps(space.frame, anchor.space.frame)))
        path = ramped_hamiltonian(device, anchor.mu, ramps)
        carried = transport(path, anchor.space.frame, [0.0, self.origin.duration], tol=1e-4)[-1]
        if self.walls is not None:
            anchor = Setting(device, structure.mu_for(self.walls), self.walls)
        sites = np.flatnonzero(anchor.mu != self.mu).astype(np.int32)
        line = Ramp(sites, anchor.mu[sites], self.mu[sites], 0.0, 1.0, 0.0)
        shortcut = partial(ramped_hamiltonian, device, anchor.mu, [line])
        return signed(space, continued_signs(space.frame, anchor.space.frame, carried, shortcut))

    def _unsigned_anchors(self) -> list["Setting"]:
        chain = [self]
        while (origin := chain[-1].origin) and "space" not in vars(origin.anchor):
            chain.append(origin.anchor)
        return chain[1:]

    def _signs_from_clean(self, modes: RealArray, walls: Walls) -> RealArray:
        device = self.device
        clean = clean_space(device.clean, walls).frame
        kept = overlaps(modes, clean)
        if np.abs(kept).min() < RECOGNIZABLE:
            # Disorder can shift an oscillating mode past a node, which would turn its braids round.
            sites, cancelled = np.arange(device.sites, dtype=np.int32), self.mu + device.potential
            switching_on = Ramp(sites, cancelled, self.mu, 0.0, 1.0, 0.0)
            path = ramped_hamiltonian(device, cancelled, [switching_on])
            with suppress(GapClosed):
                kept = overlaps(modes, transport(path, clean, [0.0, 1.0], tol=1e-2)[-1])
        return signs_of(kept)

    def __getstate__(self) -> dict[str, object]:
        return {name: value for name, value in vars(self).items() if name != "space"}


def _is_rough(device: Device) -> bool:
    """Whether disorder may reshape a mode so much that the clean one is no guide to its sign."""
    potential = structure_of(device).potential
    return potential is not None and np.abs(potential).max() > device.wire.gap / 2


def _walls_of(device: Device, mu: RealArray) -> Walls | None:
    low, high = device.wire.topological_range
    topological = (low < mu) & (mu < high)
    on_backbone = topological[device.backbone]
    walls = np.flatnonzero(np.diff(on_backbone, prepend=False, append=False))
    if len(walls) != device.modes or on_backbone.sum() != topological.sum():
        return None
    return tuple(walls.tolist())
