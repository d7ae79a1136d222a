"""Choosing the steps of a gate: the simplest sequence that the predictor says will do."""

import math
from collections.abc import Iterable, Iterator, Set
from dataclasses import replace

import numpy as np

from hybraid._checks import RealArray
from hybraid.gates._decompose import Turn, Word, decompositions
from hybraid.gates._plan import Plan
from hybraid.gates._repertoire import Repertoire
from hybraid.gates._steps import Step
from hybraid.qubits import plane_rotation

_WORDS = 4  # how many of the simplest words are fitted
_STARTS = 8  # random starts for the shortest general sequence; longer ones need fewer
_LENGTHS = (1, 1.3, 1.7, 2.3, 3, 4, 6, 8, 12, 16)  # relative to the shortest general sequence
_MOST_STEPS = 100

Spelling = tuple[RealArray, Word]  # a target, and a word for it


def spellings(target: RealArray, signs: Iterable[int], allowed: float) -> list[Spelling]:
    slack = math.sqrt(allowed) / len(target)
    return [(s * target, word) for s in signs for word in decompositions(s * target, slack)]


def turned_by(step: Step, turn: Turn) -> float:
    """About the hold with which a step makes a turn."""
    return step.hold_for(_rotation(step, turn))


def _rotation(step: Step, turn: Turn) -> RealArray:
    return plane_rotation(len(step.base), turn.plane, turn.plane + 1, turn.angle)


def _exchanges(turn: Turn, braidable: Set[int]) -> int:
    return (turn.quarters or 0) if turn.plane in braidable else 0


class Search:
    """For a plan whose predicted infidelity is at most `allowed`."""

    def __init__(self, repertoire: Repertoire, words: list[Spelling], allowed: float) -> None:
        self._can, self._words, self._allowed = repertoire, words, allowed
        self._sector = repertoire.sector
        self._planes = range(self._sector.size - 1)
        self._drivers: dict[int, Step] = {}

    def best(self, braid: bool) -> Plan:
        """The first that will do or, failing that, the one that comes closest."""
        tried: list[Plan] = []
        for batch in self._batches(braid):
            if good := [plan for plan in batch if self.error(plan) <= self._allowed]:
                return min(good, key=lambda plan: plan.duration)
            tried += batch
        return min(tried, key=self.error)

    def error(self, plan: Plan) -> float:
        return self._sector.infidelity(plan.rotation(), plan.target)

    def _batches(self, braid: bool) -> Iterator[list[Plan]]:
        targets = [sign * self._words[0][0] for sign in self._sector.signs]
        yield [Plan((), np.zeros(0), target) for target in targets]
        if self._can.can_wait:
            wait = self._can.wait
            yield [Plan((wait,), np.array([wait.hold_for(t)]), t).fitted() for t in targets]
        if braid and self._can.can_braid:
            yield from self._braided()
        plain = self._spelled(set())
        yield plain
        plan: Plan | None = min(plain, key=self.error)
        while plan := plan and self._extended(plan):
            yield [plan]
        yield from self._general(targets)

    def _braided(self) -> Iterator[list[Plan]]:
        """With every exchange that helps, and then with only those that are close to ideal."""
        planes = {turn.plane for _, word in self._words for turn in word if turn.quarters}
        if not self._simplest(planes)[1]:
            return
        errors = {
            plane: self._sector.infidelity(step.base, _rotation(step, Turn(plane, math.pi / 2)))
            for plane in planes
            if (step := self._can.exchange(plane, False))
        }
        limits = math.inf, self._allowed, self._allowed / 16  # errors add up as amplitudes
        choices = (frozenset(p for p in errors if errors[p] <= limit) for limit in limits)
        for braidable in dict.fromkeys(choices):
            if self._simplest(braidable)[1]:
                yield self._spelled(braidable)

    def _simplest(self, braidable: Set[int]) -> tuple[list[Spelling], int]:
        """The words with the fewest hybridizations and then exchanges, and how many exchanges."""

        def cost(spelling: Spelling) -> tuple[int, int]:
            counts = [abs(_exchanges(turn, braidable)) for turn in spelling[1]]
            return counts.count(0), sum(counts)

        least = min(map(cost, self._words))
        return [spelling for spelling in self._words if cost(spelling) == least][:_WORDS], least[1]

    def _spelled(self, braidable: Set[int]) -> list[Plan]:
        """The simplest words, with exchanges for the right angles in these planes."""
        plans = []
        for target, word in self._simplest(braidable)[0]:
            steps, holds = [], []
            for turn in word:
                count = _exchanges(turn, braidable)
                exchange = self._can.exchange(turn.plane, count < 0) if count else None
                steps += [exchange] * abs(count) if exchange else [self._driver(turn.plane)]
                holds += [0.0] * abs(count) if exchange else [turned_by(steps[-1], turn)]
            plans.append(Plan(tuple(steps), np.array(holds), target).fitted())
        return plans

    def _driver(self, plane: int) -> Step:
        """The step that turns a plane soonest, allowing for how little of it may get through."""

        def aim(step: Step) -> float:
            along = step.generator[plane, plane + 1]
            return float(2 * along**2 / np.square(step.generator).sum())

        def cost(step: Step) -> float:
            return step.typical_time / ((aim(step) + 0.25) * step.mixing(plane) ** 2 + 1e-300)

        if plane not in self._drivers:
            waits = self._can.can_wait and aim(self._can.wait) > 0.9
            options = [self._can.wait] if waits else self._can.pulses(plane)
            self._drivers[plane] = min(options, key=cost)
        return self._drivers[plane]

    def _extended(self, plan: Plan) -> Plan | None:
        """With one more full turn, put where a change of it mends most of what the rest cannot."""
        size = self._sector.size
        if len(plan.steps) >= size * (size - 1) // 2 or self.error(plan) > 0.01:
            return None
        products = plan.remainders(plan.holds)
        slopes = plan.slopes(plan.holds).reshape(len(plan.steps), size**2).T
        unmended = np.eye(size**2) - slopes @ np.linalg.pinv(slopes, 1e-6)
        miss, options = unmended @ np.ravel(plan.target - products[0]), []
        for plane in self._planes:
            turning = np.zeros((size, size))
            turning[plane + 1, plane], turning[plane, plane + 1] = 1, -1
            news = (products @ turning @ products.swapaxes(1, 2) @ products[0]).reshape(-1, size**2)
            news = news @ unmended
            gains = (news @ miss) ** 2 / (np.square(news).sum(axis=1) + 1e-4)
            options.append((gains.max(), plane, int(gains.argmax())))
        gain, plane, place = max(options)
        if gain <= 0.2 * miss @ miss:
            return None
        step = self._driver(plane)
        steps = (*plan.steps[:place], step, *plan.steps[place:])
        holds = np.insert(plan.holds, place, turned_by(step, Turn(plane, 0.0)))
        return replace(plan, steps=steps, holds=holds).fitted()

    def _general(self, targets: list[RealArray]) -> Iterator[list[Plan]]:
        """Ever longer brickwork from random starts, for couplings that never switch off."""
        size, random = self._sector.size, np.random.default_rng(0)
        layers = [self._driver(plane) for plane in (*self._planes[::2], *self._planes[1::2])]
        shortest = size * (size - 1) // 2
        for count in dict.fromkeys(math.ceil(shortest * length) for length in _LENGTHS):
            if count > max(_MOST_STEPS, 1.5 * shortest):
                return
            steps = tuple(layers[k % len(layers)] for k in range(count))
            periods = np.array([step.period for step in steps])
            for start in range(max(2, _STARTS * shortest // count)):
                holds = random.random(count) * periods
                yield [Plan(steps, holds, targets[start % len(targets)]).fitted()]
