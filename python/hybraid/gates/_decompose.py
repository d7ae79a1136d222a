"""Short ways to write a rotation as turns of neighbouring modes."""

import itertools
import math
from typing import NamedTuple

import numpy as np

from hybraid._checks import RealArray

_MIXED_PIVOTS = 6  # how many patterns of signs to try, besides all positive


class Turn(NamedTuple):
    """``plane_rotation(m, plane, plane + 1, angle)``, with the angle from -pi to pi."""

    plane: int
    angle: float

    @property
    def quarters(self) -> int | None:
        """The signed number of exchanges that make this turn, if some do."""
        count = round(self.angle / (math.pi / 2))
        return count if self.angle == count * (math.pi / 2) else None


Word = tuple[Turn, ...]  # in the order of time


def decompositions(rotation: RealArray, slack: float) -> list[Word]:
    """Different words for a rotation. Angles within `slack` of a right one are made that."""
    size, words = len(rotation), []
    count = size * (size - 1) // 2
    patterns = [np.ones(count), *np.random.default_rng(0).choice([-1, 1], (_MIXED_PIVOTS, count))]
    for pivots, backward, mirrored in itertools.product(patterns, (False, True), (False, True)):
        matrix = rotation.T if backward else rotation
        turns = _givens(matrix[::-1, ::-1] if mirrored else matrix, pivots.tolist(), slack)
        if mirrored:
            turns = [Turn(size - 2 - plane, -angle) for plane, angle in turns]
        if backward:
            turns = [Turn(plane, -angle) for plane, angle in reversed(turns)]
        words.append(_simplified(turns, slack))
    return list(dict.fromkeys(words))


def _givens(rotation: RealArray, pivots: list[float], slack: float) -> list[Turn]:
    rest, turns = rotation.copy(), []
    for column in range(len(rest) - 1):
        for row in range(len(rest) - 2, column - 1, -1):
            upper, lower = rest[row : row + 2, column].tolist()
            if row > column and abs(lower) <= slack:
                continue
            sign = pivots.pop() if row > column else 1
            angle = _rounded(math.atan2(sign * lower, sign * upper), slack)
            cosine, sine = math.cos(angle), math.sin(angle)
            rest[row : row + 2] = np.array([[cosine, sine], [-sine, cosine]]) @ rest[row : row + 2]
            turns.append(Turn(row, angle))
    return turns[::-1]


def _rounded(angle: float, slack: float) -> float:
    angle = math.remainder(angle, 2 * math.pi)
    count = round(angle / (math.pi / 2))
    if abs(angle - count * (math.pi / 2)) > slack:
        return angle
    return (2 if count == -2 else count) * (math.pi / 2)


def _simplified(turns: list[Turn], slack: float) -> Word:
    while True:
        turns = [Turn(plane, _rounded(angle, slack)) for plane, angle in turns]
        turns = [turn for turn in turns if turn.angle]
        shorter = _merged(turns)
        if shorter is None:
            return tuple(turns)
        turns = shorter


def _merged(turns: list[Turn]) -> list[Turn] | None:
    """The word with two turns of one plane made one, if any two can be."""
    latest: dict[int, int] = {}
    for last, second in enumerate(turns):
        start, latest[second.plane] = latest.get(second.plane), last
        if start is None:
            continue
        first, between = turns[start], turns[start + 1 : last]
        both = Turn(first.plane, first.angle + second.angle)
        # A half turn passes through anything, and reverses the turns that share one of its modes.
        passed = [
            Turn(plane, -angle if abs(plane - both.plane) == 1 else angle)
            for plane, angle in between
        ]
        if passed == between or first.quarters == 2:
            return [*turns[:start], *passed, both, *turns[last + 1 :]]
        if second.quarters == 2:
            return [*turns[:start], both, *passed, *turns[last + 1 :]]
    return None
