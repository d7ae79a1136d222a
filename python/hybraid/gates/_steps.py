"""The moves that gates are made of, each with the rotation that the predictor gives it."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hybraid._checks import ComplexArray, RealArray
from hybraid.protocols import Protocol


@dataclass(frozen=True, eq=False)
class Step:
    """With a hold of length t, it turns the modes by ``expm(generator t) @ base``.

    An exchange has no hold, and its generator is 0. Both matrices are those that a sector feels.
    """

    base: RealArray
    generator: RealArray
    ramps: float  # the time that it takes besides the hold
    after: Callable[[Protocol, float], Protocol]  # appends it, given the hold

    @cached_property
    def spectrum(self) -> tuple[RealArray, ComplexArray]:
        rates, axes = np.linalg.eigh(-1j * self.generator)
        return rates, axes

    @cached_property
    def period(self) -> float:
        """The hold that makes a full turn, or 0 if it has none."""
        fastest = float(self.spectrum[0][-1])
        return 2 * math.pi / fastest if fastest > 0 else 0.0

    @property
    def typical_time(self) -> float:
        return self.ramps + self.period / 2

    def rotation(self, hold: float) -> RealArray:
        rates, axes = self.spectrum
        return np.asarray(((axes * np.exp(1j * hold * rates)) @ axes.conj().T).real @ self.base)

    def mixing(self, plane: int) -> float:
        """The sine of the widest angle by which it can turn modes up to `plane` into the others."""
        holds = np.linspace(0, self.period, 16, endpoint=False)
        blocks = [self.rotation(hold)[: plane + 1, plane + 1 :] for hold in holds]
        return float(np.linalg.norm(blocks, 2, axis=(1, 2)).max())

    def hold_for(self, rotation: RealArray) -> float:
        """About the hold, within one period, that comes closest to a rotation."""
        rates, axes = self.spectrum
        weights = np.einsum("ik,ij,jk->k", axes.conj(), self.base @ rotation.T, axes)
        holds = np.linspace(0, self.period, 256, endpoint=False)
        return float(holds[(np.exp(1j * np.outer(holds, rates)) @ weights).real.argmax()])


def in_turn(start: Protocol, steps: tuple[Step, ...], holds: RealArray) -> Protocol:
    for step, hold in zip(steps, holds.tolist(), strict=True):
        start = step.after(start, hold)
    return start
