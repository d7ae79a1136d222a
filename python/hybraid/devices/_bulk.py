"""The phases of an infinite wire, from its Bloch matrix."""

import math
from typing import NamedTuple

import numpy as np
import scipy.linalg

from hybraid._checks import ComplexArray, RealArray
from hybraid.devices._blocks import Blocks, majorana_block


class Bulk(NamedTuple):
    """What an infinite wire is like at `mu_topo` and at `mu_triv`."""

    topological_range: tuple[float, float]
    gap: float
    decay_lengths: tuple[float, float]
    velocity: float  # sites times energy, where the gap closes between the two phases


def check_phases(transitions: list[float], mu_topo: float, mu_triv: float) -> tuple[float, float]:
    """The topological range around `mu_topo`, given the ascending mu at which the gap closes."""
    ranges = [(a, b) for a, b in zip(transitions[::2], transitions[1::2], strict=True) if a < b]
    if not ranges:
        raise ValueError(
            f"mu_topo must be topological, but neither {mu_topo:g} nor any other mu is in this "
            "wire; a spinful wire needs a larger Zeeman energy"
        )
    listed = " or ".join(f"between {low:.6g} and {high:.6g}" for low, high in ranges)
    own = [(low, high) for low, high in ranges if low < mu_topo < high]
    if not own:
        raise ValueError(f"mu_topo must be topological, but is {mu_topo:g}; choose it {listed}")
    if any(low <= mu_triv <= high for low, high in ranges):
        raise ValueError(f"mu_triv must be trivial, but is {mu_triv:g}; it must not lie {listed}")
    crossed = [mu for mu in transitions if min(mu_topo, mu_triv) < mu < max(mu_topo, mu_triv)]
    if len(crossed) > 1:
        raise ValueError(
            f"a ramp from mu_topo to mu_triv must close the gap once, but on the way from "
            f"{mu_topo:g} to {mu_triv:g} it closes at {', '.join(f'{mu:.6g}' for mu in crossed)}; "
            "choose mu_triv in a trivial phase next to that of mu_topo"
        )
    return own[0]


def analyse(blocks: Blocks, mu_topo: float, mu_triv: float) -> Bulk:
    bands = _Bands(blocks)
    closings = sorted((mu, k) for k in (0.0, math.pi) for mu in bands.closings(k))
    low, high = check_phases([mu for mu, _ in closings], mu_topo, mu_triv)
    critical = low if mu_triv < mu_topo else high
    momentum = next(k for mu, k in closings if mu == critical)
    lengths = bands.decay_length("mu_topo", mu_topo), bands.decay_length("mu_triv", mu_triv)
    gap = min(bands.gap(mu_topo), bands.gap(mu_triv))
    step = 0.01 / max(1.0, *lengths)
    velocity = float(bands.lowest(critical, np.array([momentum + step]))[0]) / step
    return Bulk((low, high), gap, lengths, velocity)


def tail_sign(blocks: Blocks, mu: float) -> int:
    """The sign that a mode's tail mostly takes from site to site, or 0 if it has no such."""
    roots = _Bands(blocks).roots(mu)
    lean = roots[np.abs(roots) >= (1 - 1e-6) * np.abs(roots).max()].real.mean()
    return int(np.sign(lean)) if abs(lean) > 1e-6 else 0


class _Bands:
    """``A(k) = onsite + mu * per_mu + bond e^ik - bond^T e^-ik``."""

    def __init__(self, blocks: Blocks) -> None:
        identity = np.eye(len(blocks.onsite), dtype=np.complex128)
        self.onsite = majorana_block(blocks.onsite, blocks.onsite_pairing)
        self.bond = majorana_block(blocks.hopping, blocks.pairing)
        self.per_mu = majorana_block(-identity, 0 * identity)

    def closings(self, momentum: float) -> list[float]:
        """The roots in mu of Pf A(k), at k = 0 or pi. Each is a double root of det A(k)."""
        matrix = self.onsite + math.cos(momentum) * (self.bond - self.bond.T)
        roots = np.linalg.eigvals(self.per_mu @ matrix)
        real = np.sort(roots.real[np.abs(roots.imag) <= 1e-11 * np.abs(matrix).max()])
        return [float(mu) for mu in real[::2]]

    def lowest(self, mu: float, momenta: RealArray) -> RealArray:
        phases = np.exp(1j * momenta)[:, None, None]
        matrices = self.onsite + mu * self.per_mu + self.bond * phases - self.bond.T / phases
        return np.asarray(np.abs(np.linalg.eigvalsh(1j * matrices)).min(axis=1))

    def gap(self, mu: float) -> float:
        # Crowded towards 0 and pi, where a finely discretized wire has all its structure.
        momenta = math.pi * np.sin(np.linspace(0, math.pi / 2, 513)) ** 2
        for _ in range(4):
            levels = self.lowest(mu, momenta)
            best = int(np.argmin(levels))
            around = momenta[max(best - 1, 0) : best + 2]
            momenta = np.linspace(around[0], around[-1], 33)
        return float(levels[best])

    def roots(self, mu: float) -> ComplexArray:
        """Each z, or 1 / z if that is smaller, of the zero-energy solutions ``z^site``."""
        scale = np.abs(self.bond).max()
        one, zero = np.eye(len(self.bond)), np.zeros_like(self.bond)
        onsite, bond = (self.onsite + mu * self.per_mu) / scale, self.bond / scale
        fractions = scipy.linalg.eigvals(
            np.block([[zero, one], [bond.T, -onsite]]),
            np.block([[one, zero], [zero, bond]]),
            homogeneous_eigvals=True,
        )
        smaller, larger = np.take_along_axis(fractions, np.abs(fractions).argsort(axis=0), 0)
        return np.asarray(smaller / np.where(np.abs(larger) > 1e-300, larger, 1))

    def decay_length(self, name: str, mu: float) -> float:
        """Of the slowest zero-energy solution, in sites."""
        slowest = float(np.abs(self.roots(mu)).max())
        if slowest > 1 - 1e-7:
            raise ValueError(
                f"the wire must have a gap at {name}, but has none at {mu:g}; "
                "give it a stronger pairing, or choose another chemical potential"
            )
        return decay_length(slowest)


def decay_length(ratio: float) -> float:
    """Of an amplitude that falls by `ratio` from site to site."""
    return -1 / math.log(min(ratio, 1 - 1e-16)) if ratio > 0 else 0.0
