"""Which sites a move switches, and in what order."""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from hybraid._checks import IndexArray
from hybraid.devices._device import Device, Walls
from hybraid.devices._tree import Leg

_AMPLE = 30.0  # decay lengths; modes this far apart are coupled at the level of rounding
_SHORTEST_DECAY = 0.25  # sites; keeps a few between modes that have no tails at all


class Sweep(NamedTuple):
    """One stage: these sites change their phase, in this order."""

    part: str
    sites: IndexArray
    topological: bool

    @property
    def name(self) -> str:
        return f"{self.part} to {'topological' if self.topological else 'trivial'}"

    def reversed(self) -> "Sweep":
        return Sweep(self.part, self.sites[::-1], not self.topological)


class Site(NamedTuple):
    """Where an exchange takes place, and where the modes must stand for it."""

    leg: Leg
    walls: Walls


def shift(device: Device, walls: Walls, mode: int, by: int) -> Sweep:
    """Move one mode along the backbone, or say what is in its way."""
    low = walls[mode - 1] + 1 if mode > 0 else 0
    high = walls[mode + 1] - 1 if mode + 1 < len(walls) else len(device.backbone)
    here, there = walls[mode], walls[mode] + by
    if not low <= there <= high:
        other = mode + (1 if by > 0 else -1)
        obstacle = f"meet mode {other}" if 0 <= other < len(walls) else "leave the backbone"
        raise ValueError(
            f"mode {mode} cannot move by {by} sites, because it would {obstacle}; "
            f"from where it is, it can move by {low - here} to {high - here}"
        )
    sites = device.backbone[min(here, there) : max(here, there)]
    grows = (by > 0) == bool(mode % 2)
    return Sweep(f"way of mode {mode}", sites if by > 0 else sites[::-1], grows)


def exchange_site(device: Device, walls: Walls, first: int) -> Site | None:
    """The best junction for exchanging the modes `first` and ``first + 1``, if any will do."""
    left, right = walls[first : first + 2]
    # Within a segment, the shorter arm is all that is left of it at one point.
    least_arm = 1 if first % 2 else max(1, (right - left) // 4)

    def arm(leg: Leg) -> int:
        return min(leg.junction - left, right - leg.junction - 1)

    if ready := [leg for leg in device._tree.legs if arm(leg) >= least_arm]:
        return Site(
            max(ready, key=lambda leg: (min(arm(leg), len(leg.sites)), len(leg.sites))), walls
        )

    lengths = [max(length, _SHORTEST_DECAY) for length in device.wire.decay_lengths]
    options = []
    for leg in device._tree.legs:
        if room := _make_room(walls, first, leg.junction, len(device.backbone), lengths):
            clearance, moved = room
            travel = sum(abs(new - old) for new, old in zip(moved, walls, strict=True))
            options.append((min(clearance, len(leg.sites) / lengths[0]), -travel, Site(leg, moved)))
    return max(options, key=lambda option: option[:2])[2] if options else None


def rearrange(device: Device, walls: Walls, target: Walls) -> list[Sweep]:
    """Move the modes along the backbone, one after another, so that none is in another's way."""
    sweeps, current = [], list(walls)
    rightward = [k for k in reversed(range(len(walls))) if target[k] > walls[k]]
    for mode in rightward + [k for k in range(len(walls)) if target[k] < walls[k]]:
        sweeps.append(shift(device, tuple(current), mode, target[mode] - walls[mode]))
        current[mode] = target[mode]
    return sweeps


def exchange(device: Device, walls: Walls, first: int, site: Site) -> list[Sweep]:
    """The route on which the mode `first` enters the leg. Reversed, it is the other sense."""
    approach = rearrange(device, walls, site.walls)
    backbone, junction, leg = device.backbone, site.leg.junction, site.leg.sites
    left, right = site.walls[first : first + 2]
    left_arm, right_arm = backbone[left:junction], backbone[junction + 1 : right]
    across = bool(first % 2)  # through a trivial region, so the junction itself is switched too
    turn = [
        Sweep("left arm", backbone[left : junction + across], across),
        Sweep("leg", leg, True),
        Sweep("right arm", right_arm[::-1], across),
        Sweep("left arm", left_arm[::-1], not across),
        Sweep("leg", leg[::-1], False),
        Sweep("right arm", backbone[junction + 1 - across : right], not across),
    ]
    return _without_detours(approach + turn + reverse(approach))


def reverse(sweeps: list[Sweep]) -> list[Sweep]:
    return [sweep.reversed() for sweep in reversed(sweeps)]


def _make_room(
    walls: Walls, first: int, junction: int, length: int, decay_lengths: list[float]
) -> tuple[float, Walls] | None:
    """Push modes away until the junction lies after the mode `first`.

    Returns how many decay lengths remain in the stretches that had to shrink, and the new walls.
    """
    spacings = [after - before for before, after in pairwise(walls)]

    def push(clearance: float, modes: range, edge: int) -> list[int]:
        places = []
        for mode in modes:
            behind = mode - 1 if modes.step > 0 else mode
            wanted = math.ceil(min(clearance * decay_lengths[behind % 2], spacings[behind]))
            edge += modes.step * max(1, wanted)
            edge = max(edge, walls[mode]) if modes.step > 0 else min(edge, walls[mode])
            places.append(edge)
        return places

    def widest(modes: range, edge: int) -> tuple[float, list[int]] | None:
        for clearance in (*np.geomspace(_AMPLE, 0.01, 200).tolist(), 0.0):
            places = push(clearance, modes, edge)
            if 0 <= places[-1] <= length:
                return clearance, places
        return None

    before = widest(range(first, -1, -1), junction)
    after = widest(range(first + 1, len(walls)), junction + 1)
    if before is None or after is None:
        return None
    return min(before[0], after[0]), (*before[1][::-1], *after[1])


def _without_detours(sweeps: list[Sweep]) -> list[Sweep]:
    """Drop the sites that one stage switches last and the next one switches back first."""
    kept: list[Sweep] = []
    for sweep in sweeps:
        while kept and len(sweep.sites) and kept[-1].sites[-1] == sweep.sites[0]:
            last = kept.pop()
            count = min(len(last.sites), len(sweep.sites))
            undone = int(np.argmin(np.append(last.sites[::-1][:count] == sweep.sites[:count], 0)))
            sweep = sweep._replace(sites=sweep.sites[undone:])
            if undone < len(last.sites):
                kept.append(last._replace(sites=last.sites[:-undone]))
        if len(sweep.sites):
            kept.append(sweep)
    return kept
