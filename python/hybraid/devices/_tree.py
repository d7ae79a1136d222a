"""The geometry of a device: straight runs of sites that form a tree."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hybraid import _memory
from hybraid._checks import IndexArray, RealArray

_BYTES_PER_SITE = 400  # of a Hamiltonian with one orbital a site
_MOST_ORBITALS = 10**8  # the compiled core counts its entries in 32 bits


class Run(NamedTuple):
    """Sites in a straight line. The first also belongs to the run that this one continues."""

    sites: IndexArray
    step: tuple[float, float]  # from one site to the next, in lattice spacings

    @property
    def angle(self) -> float:
        return math.atan2(self.step[1], self.step[0])


class Leg(NamedTuple):
    """The longest way into a side branch."""

    junction: int  # along the backbone
    sites: IndexArray  # outward, without the junction
    side: int  # 1 on the left of the backbone, looking along it, and -1 on the right


class Tree:
    """A backbone with side branches.

    Parameters
    ----------
    spine : runs from one end of the backbone to the other
    branches : runs that point outward, each after the one that it starts from
    origin : the position of the backbone's first site, in lattice spacings
    phase_offset : the pairing phase of a p-wave bond along +x
    """

    def __init__(
        self,
        name: str,
        spine: Sequence[Run],
        branches: Sequence[Run] = (),
        origin: tuple[float, float] = (0.0, 0.0),
        phase_offset: float = 0.0,
    ) -> None:
        self.name, self.phase_offset = name, phase_offset
        self.runs = (*spine, *branches)
        self.sites = 1 + sum(len(run.sites) - 1 for run in self.runs)
        self.backbone = np.concatenate([spine[0].sites[:1], *(run.sites[1:] for run in spine)])
        self.positions = np.empty((self.sites, 2))
        self.positions[self.backbone[0]] = origin
        for run in self.runs:
            steps = np.arange(len(run.sites))[:, None] * run.step
            self.positions[run.sites] = self.positions[run.sites[0]] + steps
        # Each site's place along the backbone; a branch shares that of its junction.
        self.along = np.empty(self.sites, np.int32)
        self.along[self.backbone] = np.arange(len(self.backbone))
        for run in branches:
            self.along[run.sites] = self.along[run.sites[0]]
        self._corners = np.array([self.along[run.sites[0]] for run in spine[1:]], np.int32)
        self._headings = np.array([run.angle for run in spine])
        if len(spine) > 1:
            self._headings = np.unwrap(self._headings)
        self.legs = self._find_legs(branches)
        for array in (self.backbone, self.positions):
            array.flags.writeable = False

    def headings(self, places: IndexArray | int) -> RealArray:
        """The backbone's direction as it leaves these places, without jumps of 2 pi."""
        return np.asarray(self._headings[np.searchsorted(self._corners, places, side="right")])

    def _find_legs(self, branches: Sequence[Run]) -> tuple[Leg, ...]:
        longest: dict[int, IndexArray] = {}
        legs = []
        for run in reversed(branches):
            root = int(run.sites[0])
            way = np.concatenate([run.sites[1:], longest.get(int(run.sites[-1]), run.sites[:0])])
            place = int(self.along[root])
            if self.backbone[place] != root:
                longest[root] = max(way, longest.get(root, way), key=len)
            elif 0 < place < len(self.backbone) - 1:
                ahead, behind = float(self.headings(place)), float(self.headings(place - 1))
                on_left = (run.angle - ahead) % math.tau < (behind + math.pi - ahead) % math.tau
                legs.append(Leg(place, way, 1 if on_left else -1))
        return tuple(sorted(legs, key=lambda leg: (leg.junction, leg.side)))


def span(start: int, stop: int, step: int = 1) -> IndexArray:
    return np.arange(start, stop, step, dtype=np.int32)


def sprout(root: int, first: int, count: int) -> IndexArray:
    """The site `root`, and then `count` new ones from `first` on."""
    sites = span(first - 1, first + count)
    sites[0] = root
    return sites


def straight(length: int) -> Tree:
    return Tree("chain", [Run(span(0, length), (1.0, 0.0))])


def require_room(sites: int, orbitals: int) -> None:
    if sites * orbitals**2 > _MOST_ORBITALS:
        raise ValueError(
            f"a device of this wire can have at most {_MOST_ORBITALS // orbitals**2:,} sites, "
            f"but this one has {sites:,}; make it smaller"
        )
    _memory.require_memory(
        _BYTES_PER_SITE * sites * orbitals**2, f"a device of {sites:,} sites", "make it smaller"
    )
