"""The sequences of Hodge, Mascot, Crawford and Rachel, with calibrated holds."""

import math
from dataclasses import replace
from functools import reduce

import numpy as np

from hybraid._checks import RealArray
from hybraid.gates._decompose import Turn
from hybraid.gates._gate import Unreachable
from hybraid.gates._plan import Plan
from hybraid.gates._repertoire import Repertoire
from hybraid.gates._search import turned_by
from hybraid.gates._steps import Step
from hybraid.protocols import Protocol
from hybraid.qubits import plane_rotation

_WITHIN = 1e-6


def paper_plan(repertoire: Repertoire, target: RealArray) -> Plan:
    if (splittings := _splittings(target)) is not None:
        return _simultaneous(repertoire, splittings, target)
    root = plane_rotation(len(target), 1, 2, math.pi / 2)
    if len(target) == 3 and (splittings := _splittings(root @ target @ root.T)) is not None:
        return _between_exchanges(repertoire, splittings[0], target)
    raise ValueError(
        "recipe='paper' covers rotations about z and y on one qubit, and diagonal gates such as "
        "CT on more, but the target is none of these; leave out recipe to compile any gate"
    )


def _splittings(rotation: RealArray) -> list[Turn] | None:
    """The turn of each pair, if the rotation does nothing else."""
    size = len(rotation)
    turns = [Turn(i, math.atan2(rotation[i + 1, i], rotation[i, i])) for i in range(0, size - 1, 2)]
    product = reduce(np.matmul, (plane_rotation(size, i, i + 1, angle) for i, angle in turns))
    return turns if np.abs(product - rotation).max() <= _WITHIN else None


def _between_exchanges(repertoire: Repertoire, turn: Turn, target: RealArray) -> Plan:
    there, back = (repertoire.exchange(1, inverse) for inverse in (False, True))
    if there is None or back is None:
        raise Unreachable(
            "the paper's rotation about y exchanges modes 1 and 2, but this device cannot; "
            "use a t_junction with longer legs, or leave out recipe to hybridize instead"
        )
    pulse = repertoire.pulses(0)[0]
    return Plan((there, pulse, back), np.array([0, turned_by(pulse, turn), 0]), target).fitted()


def _simultaneous(repertoire: Repertoire, turns: list[Turn], target: RealArray) -> Plan:
    pulses = [repertoire.pulses(turn.plane)[0] for turn in turns]
    if len(pulses) > 1:
        pulses = [_confined(pulse, turn.plane) for pulse, turn in zip(pulses, turns, strict=True)]
    holds = np.array([turned_by(pulse, turn) for pulse, turn in zip(pulses, turns, strict=True)])
    return Plan(tuple(pulses), holds, target, _side_by_side).fitted()


def _confined(pulse: Step, plane: int) -> Step:
    """What a step does to its own pair. The others are meanwhile in the hands of other steps."""
    own = np.zeros(pulse.base.shape, bool)
    own[plane : plane + 2, plane : plane + 2] = True
    angle = math.atan2(pulse.base[plane + 1, plane], pulse.base[plane, plane])
    base = plane_rotation(len(own), plane, plane + 1, angle)
    return replace(pulse, base=base, generator=pulse.generator * own)


def _side_by_side(start: Protocol, steps: tuple[Step, ...], holds: RealArray) -> Protocol:
    parts = [step.after(start, hold) for step, hold in zip(steps, holds.tolist(), strict=True)]
    return reduce(Protocol.alongside, parts)
