"""The standard layouts: a chain, a T-junction and a comb."""

import math
import numbers
import reprlib
from collections.abc import Sequence
from typing import Any

import numpy as np

from hybraid import _checks
from hybraid.devices._device import Device
from hybraid.devices._structure import Walls
from hybraid.devices._tree import Run, Tree, require_room, span, sprout, straight
from hybraid.devices._wire import Wire

Ranges = Sequence[Sequence[int]]

_RIGHT, _DOWN = (1.0, 0.0), (0.0, -1.0)


def chain(wire: Wire, length: int, segments: Ranges) -> Device:
    """One straight wire.

    Parameters
    ----------
    wire : Wire
    length : int
        The number of sites.
    segments : sequence of (start, stop)
        The topological stretches, as ascending half-open ranges of sites. With none there are no
        modes, until `Protocol.nucleate` makes some.

    Examples
    --------
    >>> from hybraid import Kitaev
    >>> chain(Kitaev(), length=100, segments=[(10, 20), (40, 50), (70, 80)]).modes
    6
    """
    length = _checks.integer("length", length, 2)
    check_size(wire, length)
    return Device(wire, straight(length), read_walls(segments, length))


def t_junction(wire: Wire, leg: int, segments: Sequence[int] | Ranges) -> Device:
    """Three legs that meet at site 0.

    The left, right and bottom legs follow it, each numbered outward. The backbone runs from the
    left tip to the right one, so the junction is its site `leg`. Outward p-wave bonds have the
    phases 0, pi and pi/2.

    Parameters
    ----------
    wire : Wire
    leg : int
        The number of sites in each leg.
    segments : (left, right), or sequence of (start, stop)
        How many of the outermost sites of the left and the right leg are topological; or else
        half-open ranges along the backbone.

    Examples
    --------
    >>> from hybraid import Kitaev
    >>> t_junction(Kitaev(), leg=3, segments=(2, 1)).mu
    array([10., 10.,  0.,  0., 10., 10.,  0., 10., 10., 10.])
    """
    leg = _checks.integer("leg", leg, 1)
    check_size(wire, 3 * leg + 1)
    length = 2 * leg + 1
    if (counts := _read_counts(segments)) is not None:
        if len(counts) != 2 or max(counts) > leg:
            raise ValueError(
                f"segments must be two site counts of at most leg = {leg}, but is {counts}; "
                "shorten the segments or lengthen the legs"
            )
        segments = [(0, counts[0]), (length - counts[1], length)]
    spine = Run(np.concatenate([span(leg, -1, -1), span(leg + 1, length)]), _RIGHT)
    bottom = Run(sprout(0, length, leg), _DOWN)
    tree = Tree("T-junction", [spine], [bottom], origin=(-leg, 0), phase_offset=math.pi)
    return Device(wire, tree, read_walls(segments, length))


def comb(
    wire: Wire,
    teeth: int = 3,
    leg: int = 8,
    spacing: int | None = None,
    segments: Sequence[int] | Ranges | None = None,
) -> Device:
    """A straight backbone with equal side legs. Three teeth make a tri-T junction.

    The backbone has the first ``teeth * spacing`` sites, and tooth k hangs from its site
    ``k * spacing + spacing // 2``. The teeth's sites follow, each tooth numbered outward.

    Parameters
    ----------
    wire : Wire
    teeth : int
        The number of side legs. With 2n + 1 of them, n qubits have one between any two modes.
    leg : int
        The number of sites in each tooth.
    spacing : int, optional
        The distance from tooth to tooth, in sites. The default is ``2 * leg + 1``.
    segments : sequence of int, or sequence of (start, stop), optional
        Site counts of segments centred on the teeth 0, 2, 4 and so on; or else half-open ranges
        along the backbone. By default every such tooth has a segment of `spacing` sites.

    Examples
    --------
    >>> from hybraid import Kitaev
    >>> device = comb(Kitaev(), teeth=3, leg=8, segments=(14, 15))
    >>> device.segments, device.junctions
    (((1, 15), (35, 50)), (8, 25, 42))
    """
    teeth, leg = _checks.integer("teeth", teeth, 1), _checks.integer("leg", leg, 1)
    spacing = 2 * leg + 1 if spacing is None else _checks.integer("spacing", spacing, 3)
    length = teeth * spacing
    check_size(wire, length + teeth * leg)
    roots = range(spacing // 2, length, spacing)
    segments = [spacing] * len(roots[::2]) if segments is None else segments
    if (counts := _read_counts(segments)) is not None:
        if len(counts) > len(roots[::2]):
            raise ValueError(
                f"segments has {len(counts)} site counts, which need {2 * len(counts) - 1} teeth, "
                f"but teeth is {teeth}; add teeth, or give ranges (start, stop)"
            )
        starts = [root - count // 2 for root, count in zip(roots[::2], counts, strict=False)]
        segments = [(start, start + count) for start, count in zip(starts, counts, strict=True)]
    branches = [Run(sprout(root, length + k * leg, leg), _DOWN) for k, root in enumerate(roots)]
    tree = Tree("comb", [Run(span(0, length), _RIGHT)], branches)
    return Device(wire, tree, read_walls(segments, length))


def check_size(wire: Wire, sites: int) -> None:
    require_room(sites, _checks.instance("wire", wire, Wire).orbitals)


def as_list(name: str, value: Any, meaning: str) -> list[Any]:
    if isinstance(value, list | tuple | range) or (isinstance(value, np.ndarray) and value.ndim):
        return list(value)
    raise TypeError(f"{name} must be {meaning}, but is {reprlib.repr(value)}")


def read_walls(segments: Any, length: int) -> Walls:
    walls: list[int] = []
    for index, segment in enumerate(as_list("segments", segments, "a list of (start, stop)")):
        name = f"segments[{index}]"
        ends = [_checks.integer(name, end) for end in as_list(name, segment, "(start, stop)")]
        if len(ends) != 2 or not 0 <= ends[0] < ends[1] <= length:
            raise ValueError(
                f"{name} must be a range (start, stop) with 0 <= start < stop <= {length}, the "
                f"backbone's length, but is {tuple(ends)}; shorten it or lengthen the device"
            )
        if walls and ends[0] <= walls[-1]:
            raise ValueError(
                f"segments must ascend with a trivial site or more between them, but {name} "
                f"starts at {ends[0]} and the one before it stops at {walls[-1]}"
            )
        walls += ends
    return tuple(walls)


def _read_counts(segments: Any) -> list[int] | None:
    """The site counts, or None if `segments` holds ranges."""
    entries = as_list("segments", segments, "a list of site counts or of ranges (start, stop)")
    if not entries or not all(isinstance(entry, numbers.Number) for entry in entries):
        return None
    return [_checks.integer(f"segments[{k}]", count, 1) for k, count in enumerate(entries)]
