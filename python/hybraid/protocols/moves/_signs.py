"""The signs of a device's modes, and the sense of its exchanges.

Both follow from the wire's own gauge (`Ends`) without following any path: moving a mode keeps
its sign in that gauge, and an exchange can be deformed into a rigid half turn. Paths are
followed only for a wire whose ends are unlike, or for modes that overlap or are distorted.
"""

from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from hybraid._checks import RealArray
from hybraid.bdg import GapClosed
from hybraid.bdg._internal import LowSpace, low_space, terms_of, transport
from hybraid.devices import Device
from hybraid.devices._internal import Walls, end_overlaps, ends_of, structure_of
from hybraid.linalg import slogpf
from hybraid.protocols._path import ROUNDING, overlaps, rotated, signed, signs_of
from hybraid.protocols.moves._ramps import Pace, Ramp, ramped_hamiltonian
from hybraid.protocols.moves._routes import Spot, Switch, exchange, exchange_spot, rearrange
from hybraid.qubits._internal import localize_along

RECOGNIZABLE = 0.8  # the overlap with a mode of known sign from which that sign can be trusted
_TOO_SHORT_TO_BIND = 1.0  # sites of decay in the trivial phase; three legs bind from about 2.9 on
_APART = 2.0  # decay lengths; at less, a neighbour's tail can outweigh a mode at its own end
_PACE = Pace(alpha=0.025)  # of a route that is followed for its signs


def clean_space(device: Device, walls: Walls) -> LowSpace:
    """The signed modes of a clean device whose segments end at `walls`."""
    if walls != structure_of(device).walls:
        signs = gauge_signs(device)
        return signed(_moved(device, walls), signs)
    found = structure_of(device).found
    if "space" not in found:
        space, norm, recognized = _in_wire_gauge(device, walls)
        found["recognized"] = recognized and not _binds_a_fermion(device)
        found["signs"] = signs = _choose_signs(device, space.couplings, norm)
        found["space"] = signed(space, signs)
    at_home: LowSpace = found["space"]
    return at_home


def sense(device: Device, first: int, spot: Spot) -> int:
    """The sign in ``g_first -> +-g_first+1``, if the mode `first` is the one to enter the leg."""
    clean = device.clean
    signs = gauge_signs(clean)
    own = _sense_in_wire_gauge(clean, first, spot)
    if not own:
        raise ValueError(
            f"an exchange must keep the modes apart from each other and from the bulk, but that of "
            f"modes {first} and {first + 1} does not: this wire's ends are unlike, and may join "
            "badly where it turns round; lengthen the legs, or use hybridize instead"
        )
    if first % 2:
        return own * _sense_at_home(clean, first)
    return own * int(signs[first] * signs[first + 1])


def crowded(device: Device, walls: Walls) -> bool:
    """Whether the tails of neighbouring modes reach each other."""
    decay = np.resize(device.wire.decay_lengths, len(walls) - 1)
    return bool((np.diff(walls) < _APART * decay).any())


def localized_along_backbone(device: Device, space: LowSpace) -> LowSpace:
    places = np.repeat(
        structure_of(device).tree.along - len(device.backbone) / 2, 2 * device.wire.orbitals
    )
    return rotated(space, localize_along(space.frame, places))


def resting_space(device: Device, mu: RealArray) -> LowSpace:
    """The localized modes under these potentials, with any signs."""
    held = structure_of(device).hamiltonian(mu)
    return localized_along_backbone(device, low_space(held, device.modes))


def gauge_signs(device: Device) -> RealArray:
    """Those of a clean device's modes, relative to the wire's gauge."""
    clean_space(device, structure_of(device).walls)
    signs: RealArray = structure_of(device).found["signs"]
    return signs


def _sense_at_home(device: Device, first: int) -> int:
    """Of the exchange that the device would make from its start; 1 if it can make none."""
    home = exchange_spot(device, structure_of(device).walls, first)
    return (_sense_in_wire_gauge(device, first, home) or 1) if home else 1


def _sense_in_wire_gauge(device: Device, first: int, spot: Spot) -> int:
    ends, found = ends_of(device.wire), structure_of(device).found
    expected = ends.chirality * spot.leg.side
    if ends.symmetric and found["recognized"]:
        return expected
    key = f"sense of {first} into site {spot.leg.sites[0]} from {spot.walls}"
    if key not in found:
        found[key] = _followed_sense(device, first, spot)
    return int(found[key] or expected)


def _followed_sense(device: Device, first: int, spot: Spot) -> int:
    """From parallel transport along the route; 0 if that is no exchange."""
    try:
        frame = _moved(device, spot.walls).frame
        carried = _carried(device, spot.walls, frame, exchange(device, spot.walls, first, spot))
    except GapClosed:
        return 0
    return round(float(frame[:, first + 1] @ carried[:, first]))


def _moved(device: Device, walls: Walls) -> LowSpace:
    """The modes in the wire's gauge, or else with the signs that they bring from the start."""
    space, _, recognized = _in_wire_gauge(device, walls)
    home = structure_of(device).walls
    if walls != home and not (recognized and structure_of(device).found["recognized"]):
        start = _in_wire_gauge(device, home)[0].frame
        with suppress(GapClosed):
            carried = carried_from_home(device, start, walls)
            return signed(space, signs_of(overlaps(space.frame, carried)))
    return space


def carried_from_home(device: Device, frame: RealArray, walls: Walls) -> RealArray:
    """The modes of the device's start, after they have moved to `walls` one after another."""
    home = structure_of(device).walls
    return _carried(device, home, frame, rearrange(device, home, walls))


def _carried(device: Device, walls: Walls, frame: RealArray, route: list[Switch]) -> RealArray:
    ramps = []
    for stage, switch in enumerate(route):
        ends = [device.wire.mu_triv, device.wire.mu_topo][:: 1 if switch.topological else -1]
        before, after = (np.full(len(switch.sites), mu) for mu in ends)
        ramps.append(Ramp(switch.sites, before, after, stage, stage + 1.0, _PACE))
    path = ramped_hamiltonian(device, structure_of(device).mu_for(walls), ramps)
    return np.asarray(transport(path, frame, [0.0, len(ramps)], tol=1e-2)[-1])


def _binds_a_fermion(device: Device) -> bool:
    """Whether a trivial junction has a level below zero. A mode that passes it changes gauge."""
    wire = device.wire
    if not device.junctions or wire.decay_lengths[1] < _TOO_SHORT_TO_BIND:
        return False

    def parity(depleted: Sequence[int]) -> float:
        mu = np.full(device.sites, wire.mu_triv)
        mu[device.backbone[list(depleted)]] += 1e4 * (wire.mu_triv - wire.mu_topo)
        return float(slogpf(structure_of(device).hamiltonian(mu).majorana())[0])

    plain = parity([])
    return any(parity([junction]) != plain for junction in device.junctions)


def _choose_signs(device: Device, couplings: RealArray, norm: float) -> RealArray:
    ends, walls = ends_of(device.wire), structure_of(device).walls
    signs = np.ones(device.modes)
    for first in range(device.modes - 1):
        if first % 2:
            relative = _sense_at_home(device, first)
        elif abs(couplings[first, first + 1]) > ROUNDING * norm:
            relative = 1 if couplings[first, first + 1] > 0 else -1
        else:
            relative = -1 if ends.alternates and (walls[first + 1] - walls[first]) % 2 else 1
        signs[first + 1] = relative * signs[first]
    return signs


def _in_wire_gauge(device: Device, walls: Walls) -> tuple[LowSpace, float, bool]:
    """The localized modes, each with a positive overlap with the wire's own.

    Also the norm of H, and whether all overlaps are large enough to be sure of.
    """
    structure, wire = structure_of(device), device.wire
    hamiltonian = structure.hamiltonian(structure.mu_for(walls))
    space = localized_along_backbone(device, low_space(hamiltonian, len(walls), 0.0))
    shares = end_overlaps(wire, structure.tree, walls, space.frame)
    if np.abs(shares).min() < 1e-8:
        raise ValueError(
            f"each end of a segment must hold one mode, but mode {np.abs(shares).argmin()} is "
            f"not at its end; make the segments and the gaps between them longer than the wire's "
            f"decay lengths of {wire.decay_lengths[0]:.3g} and {wire.decay_lengths[1]:.3g} sites"
        )
    if ends_of(wire).exact:
        recognized = not crowded(device, walls)
    else:
        recognized = bool(np.abs(shares).min() >= RECOGNIZABLE)
    norm = terms_of(hamiltonian).norm_bound(0.0)
    return signed(space, signs_of(shares)), norm, recognized
