"""The exchanges in a user's own Hamiltonian, read from the world lines of its modes.

Only a braid shows the relative sign of two pairs. Modes are named by their places along the line
from the first to the last, and link k joins the places k and k + 1.
"""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from hybraid import _core
from hybraid._checks import RealArray
from hybraid.bdg import Hamiltonian
from hybraid.bdg._internal import STATIC, Entries, eliminate, terms_of, transport

_TOLERANCE = 1e-2
_BACK = 0.999  # the overlap from which a mode on its way counts as back in a first mode's place
_ASIDE = 0.05  # of the modes' least distance at the start: passing nearer has no sense


class Crossing(NamedTuple):
    """Two neighbours trade places."""

    node: int  # the first one after it
    link: int
    turn: int  # 1 if anticlockwise, -1 if clockwise, and 0 if they pass through each other
    side: int  # the turn that a device counts as positive at such a junction; 0 if unclear


class WorldLines:
    """Raises `_core.GapClosed`."""

    def __init__(self, H: Hamiltonian, duration: float, frame: RealArray, positions: RealArray):
        plan, span = eliminate(terms_of(H).generator(0.0, duration)), np.array([0.0, duration])
        found = _core.survey_path(plan, frame, span, span[:0], positions, _TOLERANCE)
        self._H, self._frame, modes = H, frame, frame.shape[1]
        self.times = found["times"].ravel()
        self._localizers = found["localizers"].reshape(-1, modes, modes)
        points = (found["centres"] @ [1, 1j]).reshape(-1, modes)
        self._points = points * np.exp(-1j * np.angle(points[0, -1] - points[0, 0]))
        self.crossings = _crossings(self._points)

    def braid(self, senses: RealArray, start: float = 0.0, stop: float = np.inf) -> RealArray:
        """The ideal rotation, if an anticlockwise exchange on each link has the given sense."""
        total = np.eye(len(senses) + 1)
        for node, link, turn, _ in self.crossings:
            if start < self.times[node] <= stop:
                sense = senses[link] * (turn or 1)
                total[[link, link + 1]] = total[[link + 1, link]] * [[-sense], [sense]]
        return total

    def returns(self) -> list[tuple[float, RealArray]]:
        """After each crossing, the time nearest to the start and the signs of the modes there."""
        offsets = np.abs(self._points[:, :, None] - self._points[0]).min(axis=1).sum(axis=1)
        edges = np.unique([*(crossing.node for crossing in self.crossings), len(offsets)])
        nodes = [first + int(offsets[first:last].argmin()) for first, last in pairwise(edges)]
        frames = transport(self._H, self._frame, [0.0, *self.times[nodes]], _TOLERANCE)[1:]
        overlaps = self._frame.T @ frames @ self._localizers[nodes]
        return list(zip(self.times[nodes], overlaps * (np.abs(overlaps) > _BACK), strict=True))

    def signs_at_end(self, modes: RealArray) -> RealArray:
        """The overlaps of these final modes with the ones that have been carried there."""
        frame = transport(self._H, self._frame, [0.0, self.times[-1]], _TOLERANCE)[-1]
        return np.asarray(modes.T @ frame @ self._localizers[-1])

    def senses(self, sightings: Sequence[tuple[float, RealArray]]) -> RealArray:
        """Of an anticlockwise exchange on each link, or 0 if these rotations do not show it.

        Other senses give the same braid between flipped modes, ``D @ braid @ D``. So each entry
        of a rotation gives the product of two entries of D.
        """
        modes = self._frame.shape[1]
        flips, family = np.ones(modes), np.arange(modes)
        for time, rotation in sightings:
            products = rotation * self.braid(np.ones(modes - 1), stop=time)
            for i, j in np.argwhere(np.abs(products) > 0.5):
                agreement = np.sign(products[i, j]) * flips[i] * flips[j]
                if family[i] != family[j]:
                    joined = family == family[j]
                    flips[joined], family[joined] = agreement * flips[joined], family[i]
                elif agreement < 0:  # the world lines do not explain this rotation
                    return np.zeros(modes - 1)
        return np.asarray(flips[1:] * flips[:-1] * (family[1:] == family[:-1]))


def stay_in_line(sources: Sequence[Hamiltonian], frame: RealArray, positions: RealArray) -> bool:
    """Whether modes have no room to pass each other, which saves following them."""
    width, points = sources[0].orbitals // len(positions), positions @ [1, 1j]
    entries = Entries.join([part for source in sources for part in _entries(source)])
    if (np.abs(entries.row // width - entries.column // width) <= 1).all():
        return True
    # In a plane, modes leave their line only if something changes beside it.
    centres = np.repeat(points, 2 * width) @ frame**2
    aside = np.abs(((points - centres[0]) * np.exp(-1j * np.angle(centres[-1] - centres[0]))).imag)
    changing = entries.row[(entries.drive != STATIC) | (len(sources) > 1)] // width
    peaks = np.abs(frame).argmax(axis=0) // (2 * width)
    return bool(aside[np.append(changing, peaks)].max() < 1e-3 * aside.max())


def _entries(H: Hamiltonian) -> tuple[Entries, Entries]:
    terms = terms_of(H)
    if terms.drive_count is None:
        return terms.entries_of(terms.shown(_TOLERANCE))
    return terms.h, terms.delta


def _crossings(points: np.ndarray) -> list[Crossing]:
    """`points` (nodes, modes) are x + i y, with the modes starting along x."""
    home, order, found = points[0], list(range(points.shape[1])), []
    least = max(_ASIDE * np.abs(np.diff(home)).min(), 1e-6 * np.abs(points - home[0]).max())
    # Modes that start out of line cross only once they have been in order.
    lead = np.maximum(home.real[:, None] - home.real, 0) * np.triu(np.ones((len(home),) * 2))
    for node, (before, now) in enumerate(pairwise(points), 1):
        link = 0
        while link < len(order) - 1:
            left, right = order[link : link + 2]
            if now[left].real - now[right].real <= lead[left, right] + least:
                link += 1
                continue
            pair = [left, right]
            line = home[link + 1] - home[link]
            aside = ((now[pair] - home[link]) * np.exp(-1j * np.angle(line))).imag
            apart = (now[right] - now[left]).imag
            turn = int(np.sign(apart)) if abs(apart) > least else 0
            found.append(Crossing(node, link, turn, _side(aside, np.abs(now - before)[pair])))
            order[link : link + 2] = right, left
            link = max(link - 1, 0)
    return found


def _side(aside: RealArray, steps: RealArray) -> int:
    """At a junction one mode waits in the leg, further from their line, while the other passes."""
    far = int(np.abs(aside).argmax())
    if abs(aside.sum()) < 0.5 * abs(aside[1] - aside[0]) and steps.max() < 3 * steps.min():
        return 1  # they go round each other
    if steps[far] > 3 * steps[1 - far]:
        return 0
    return 1 if aside[far] < aside[1 - far] else -1
