"""The signs of a device's modes, and the sense of its exchanges.

Both follow from the wire's own gauge (`Ends`) without following any path: moving a mode keeps
its sign in that gauge, and an exchange can be deformed into a rigid half turn.
"""

import numpy as np

from hybraid._checks import RealArray
from hybraid.bdg._spectrum import LowSpace, low_space
from hybraid.devices._assemble import phase_offset
from hybraid.devices._blocks import turn
from hybraid.devices._device import Device, Walls
from hybraid.devices._ends import amplitudes, ends_of
from hybraid.devices._tree import Leg
from hybraid.protocols._path import rotated, signed, signs_of
from hybraid.protocols._routes import exchange_site
from hybraid.qubits._localize import localize_along

ROUNDING = 2.0**-46  # of the Hamiltonian's norm; a smaller coupling has no reliable sign


def clean_space(device: Device, walls: Walls) -> LowSpace:
    """The signed modes of a clean device whose segments end at `walls`."""
    if walls != device._walls:
        return signed(_in_wire_gauge(device, walls)[0], _signs(device))
    if "space" not in device._found:
        space, norm = _in_wire_gauge(device, walls)
        device._found["signs"] = signs = _choose_signs(device, space.couplings, norm)
        device._found["space"] = signed(space, signs)
    found: LowSpace = device._found["space"]
    return found


def sense(device: Device, first: int, leg: Leg) -> int:
    """The sign in ``g_first -> +-g_first+1``, if the mode `first` is the one to enter the leg."""
    clean = device.clean
    own = _sense_in_wire_gauge(clean, first, leg)
    if first % 2:
        home = exchange_site(clean, clean._walls, first)
        return own * (_sense_in_wire_gauge(clean, first, home.leg) if home else 1)
    signs = _signs(clean)
    return own * int(signs[first] * signs[first + 1])


def localized_along_backbone(device: Device, space: LowSpace) -> LowSpace:
    places = np.repeat(device._tree.along - len(device.backbone) / 2, 2 * device.wire.orbitals)
    return rotated(space, localize_along(space.frame, places))


def _signs(device: Device) -> RealArray:
    clean_space(device, device._walls)
    signs: RealArray = device._found["signs"]
    return signs


def _sense_in_wire_gauge(device: Device, first: int, leg: Leg) -> int:
    chirality = ends_of(device.wire).chirality
    if not chirality:
        raise ValueError(
            "an exchange turns wires round, so the wire must look much the same from both ends, "
            "but its two end modes are unlike; use hybridize instead, or describe the device "
            "with Protocol.from_hamiltonian"
        )
    return chirality * leg.side


def _choose_signs(device: Device, couplings: RealArray, norm: float) -> RealArray:
    ends, walls = ends_of(device.wire), device._walls
    signs = np.ones(device.modes)
    for first in range(device.modes - 1):
        if first % 2:
            home = exchange_site(device, walls, first) if ends.chirality else None
            relative = _sense_in_wire_gauge(device, first, home.leg) if home else 1
        elif abs(couplings[first, first + 1]) > ROUNDING * norm:
            relative = 1 if couplings[first, first + 1] > 0 else -1
        else:
            relative = -1 if ends.alternates and (walls[first + 1] - walls[first]) % 2 else 1
        signs[first + 1] = relative * signs[first]
    return signs


def _in_wire_gauge(device: Device, walls: Walls) -> tuple[LowSpace, float]:
    """The localized modes, each with a positive overlap with the wire's own; and the norm of H."""
    hamiltonian = device._assembly.hamiltonian(device._mu_for(walls))
    space = localized_along_backbone(device, low_space(hamiltonian, len(walls), 0.0))
    wire, tree, ends = device.wire, device._tree, ends_of(device.wire)
    overlaps = np.empty(len(walls))
    for mode, wall in enumerate(walls):
        shape, end = (ends.right, wall - 1) if mode % 2 else (ends.left, wall)
        start = wall + ends.outside - len(shape) if mode % 2 else wall - ends.outside
        places = np.arange(
            max(start, 0), min(start + len(shape), len(tree.backbone)), dtype=np.int32
        )
        turns = turn(wire._half_turn, tree.headings(places) + phase_offset(wire, tree))
        rows = space.frame.reshape(tree.sites, -1, len(walls))[tree.backbone[places], :, mode]
        actual = amplitudes(rows.reshape(-1, 1), wire.orbitals)
        overlaps[mode] = (
            ends.step**end * np.vdot(turns @ shape[places - start, :, None], actual).real
        )
    if np.abs(overlaps).min() < 1e-8:
        raise ValueError(
            f"each end of a segment must hold one mode, but mode {np.abs(overlaps).argmin()} is "
            f"not at its end; make the segments and the gaps between them longer than the wire's "
            f"decay lengths of {wire.decay_lengths[0]:.3g} and {wire.decay_lengths[1]:.3g} sites"
        )
    return signed(space, signs_of(overlaps)), hamiltonian._generator(0.0).norm_bound(0.0, 0.0)
