"""Smooth steps of the chemical potential, site after site."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hybraid._checks import IndexArray, RealArray
from hybraid.bdg import Hamiltonian
from hybraid.bdg._internal import Curves
from hybraid.devices import Device, Wire
from hybraid.devices._internal import structure_of, velocity_of

_FADE = 20  # the time over which noise fades in and out, in units of hbar / gap


class Ramp(NamedTuple):
    """Site r of n has gone the fraction ``s(q (1 + alpha (n - 1)) - alpha r)`` of its way.

    Here q runs from 0 at `start` to 1 at `stop`, and ``s(x) = x^2 (3 - 2x)`` between 0 and 1.
    """

    sites: IndexArray
    before: RealArray
    after: RealArray
    start: float
    stop: float
    alpha: float

    def at(self, start: float, stop: float) -> "Ramp":
        return Ramp(self.sites, self.before, self.after, start, stop, self.alpha)

    def reversed(self, end: float) -> "Ramp":
        sites, before, after = self.sites[::-1], self.after[::-1], self.before[::-1]
        return Ramp(sites, before, after, end - self.stop, end - self.start, self.alpha)


def adiabatic_time(wire: Wire, sites: int, swing: float, alpha: float) -> float:
    """A duration for a ramp by `swing` over so many sites that leaks about 1e-6 or less."""
    velocity = velocity_of(wire)
    # Where the gap closes, the lowest level is set by the stretch's length or by the slope of mu.
    level = max(2 * velocity / sites, math.sqrt(velocity * swing * min(alpha, 1)))
    level = min(wire.gap, level)
    # The first bound is Landau and Zener's. The second is for kinks, which a delay spreads out.
    per_site = max(12 * swing / level, 150 + 600 * min(alpha * (sites > 1), 0.5)) / level
    time = wire.units.hbar * per_site * (1 + alpha * (sites - 1))
    return float(f"{time:.2g}")


def site_times(ramps: Sequence[Ramp]) -> RealArray:
    """Shape (2, all sites of all ramps): when each site starts to change, and when it arrives."""
    counts = np.array([len(ramp.sites) for ramp in ramps])
    start, stop, alpha = np.repeat(np.array([ramp[3:] for ramp in ramps]).T, counts, axis=1)
    rank = np.arange(len(start)) - np.repeat(np.cumsum(counts) - counts, counts)
    # Rounded, so that one site's arrival and another's start are one kink where they should be.
    ends = np.round(alpha * rank + [[0], [1]], 12)
    share = ends / np.round(alpha * (np.repeat(counts, counts) - 1) + 1, 12)
    return np.asarray(np.where(share < 1, np.minimum(start + share * (stop - start), stop), stop))


def ramped_mu(mu: RealArray, ramps: Sequence[Ramp], times: RealArray) -> RealArray:
    """Shape (times, sites), starting from `mu`."""
    result = np.tile(mu, (len(times), 1))
    for ramp in ramps:
        begin, end = site_times([ramp])
        x = np.clip((times[:, None] - begin) / (end - begin), 0, 1)
        values = np.where(
            x < 1, ramp.before + (ramp.after - ramp.before) * x * x * (3 - 2 * x), ramp.after
        )
        result[:, ramp.sites] = np.where(x > 0, values, result[:, ramp.sites])
    return result


def ramped_hamiltonian(
    device: Device, mu: RealArray, ramps: Sequence[Ramp], noisy_for: float = 0.0
) -> Hamiltonian:
    """Starting from `mu`, with the device's noise from time 0 to `noisy_for`."""
    structure, static = structure_of(device), mu.copy()
    driven: list[tuple[IndexArray, IndexArray, Curves]] = []
    if ramps:
        sites, curves = _curves(ramps)
        static[sites] = 0
        driven.append((sites, np.arange(len(sites), dtype=np.int32), curves))
    for noise in structure.noises if noisy_for else ():
        fade = min(_FADE * device.wire.units.hbar / device.wire.gap, noisy_for / 10)
        owners = noise.gates + sum(len(part[2].first_piece) - 1 for part in driven)
        everywhere = np.arange(device.sites, dtype=np.int32)
        driven.append((everywhere, owners, noise.curves(noisy_for, fade)))
    if len(driven) > 1:
        all_sites, all_owners, all_curves = zip(*driven, strict=True)
        driven = [(np.concatenate(all_sites), np.concatenate(all_owners), Curves.join(all_curves))]
    return structure.hamiltonian(static, *driven)


def _curves(ramps: Sequence[Ramp]) -> tuple[IndexArray, Curves]:
    """The sites that change, and mu(t) on each. A site's ramps must be listed in time order."""
    sites, before, after = (np.concatenate([ramp[k] for ramp in ramps]) for k in range(3))
    order = np.argsort(sites, kind="stable")
    sites, before, after = sites[order], before[order], after[order]
    begin, end = site_times(ramps)[:, order]
    is_first = np.append(True, sites[1:] != sites[:-1])
    # A site has one constant piece, and then a cubic and a constant one for each of its ramps.
    cubic = 2 * np.arange(len(sites)) + np.cumsum(is_first)
    leading = cubic[is_first] - 1
    knots, powers = np.zeros(cubic[-1] + 2), np.zeros((cubic[-1] + 2, 4))
    knots[cubic], knots[cubic + 1] = begin, end
    powers[leading, 0], powers[cubic, 0], powers[cubic + 1, 0] = before[is_first], before, after
    with np.errstate(all="ignore"):
        rate = 1 / (end - begin)
        powers[cubic, 2] = 3 * (after - before) * rate**2
        powers[cubic, 3] = -2 * (after - before) * rate**3
    if not np.isfinite(powers).all() or rate.min() < 1e-90:
        raise ValueError(
            f"the ramps' times must be within reach of floating point, but range from "
            f"{(end - begin).min():g} to {(end - begin).max():g} in a run of {end.max():g}; "
            "choose less extreme durations"
        )
    return sites[is_first], Curves(np.append(leading, len(knots)).astype(np.int32), knots, powers)
