"""A user's own tree of wires."""

import math
import reprlib
from collections.abc import Hashable, Mapping, Sequence
from itertools import combinations, pairwise
from typing import Any

from hybraid import _checks
from hybraid.devices._device import Device
from hybraid.devices._layouts import Ranges, as_list, check_size, read_walls
from hybraid.devices._tree import Run, Tree, sprout
from hybraid.devices._wire import Wire

_Points = dict[Hashable, complex]
_Neighbours = dict[Hashable, list[Hashable]]


def network(
    wire: Wire,
    nodes: Mapping[Any, Sequence[float]] | Sequence[Sequence[float]],
    edges: Sequence[Sequence[Any]],
    segments: Ranges,
    backbone: Sequence[Any] | None = None,
) -> Device:
    """Any tree of straight wires.

    Each node is a site, and each edge is cut into bonds as near to ``wire.spacing`` as fit. The
    backbone's sites come first, in order, and then the side branches, each numbered outward.

    Parameters
    ----------
    wire : Wire
    nodes : mapping from names to (x, y), or sequence of (x, y)
        Tips, bends and junctions, in the wire's unit of length.
    edges : sequence of (node, node)
        The wires, by the names or indices of their ends. They must form a tree.
    segments : sequence of (start, stop)
        The topological stretches, as half-open ranges along the backbone.
    backbone : (node, node), optional
        Its first and its last node. By default it joins the leftmost tip to the rightmost one.

    Examples
    --------
    >>> from hybraid import Kitaev
    >>> nodes = {"hub": (0, 0), "a": (-8, 6), "b": (8, 6), "foot": (0, -10)}
    >>> edges = [("hub", "a"), ("hub", "b"), ("hub", "foot")]
    >>> y_junction = network(Kitaev(), nodes, edges, segments=[(0, 5), (16, 21)])
    >>> y_junction.sites, y_junction.junctions
    (31, (10,))
    """
    points = _read_nodes(nodes, _checks.instance("wire", wire, Wire).spacing)
    neighbours = _read_edges(edges, points)
    first, last = _read_backbone(backbone, points, neighbours)
    parents = _parents(first, neighbours)
    path = [last]
    while path[-1] != first:
        path.append(parents[path[-1]])
    spine = list(pairwise(reversed(path)))
    on_backbone = set(path)
    branches = [(parent, node) for node, parent in parents.items() if node not in on_backbone]
    bonds = [_bond_count(a, b, points) for a, b in spine + branches]
    check_size(wire, 1 + sum(bonds))

    site_of, sites, runs = {first: 0}, 1, []
    for (a, b), count in zip(spine + branches, bonds, strict=True):
        step = (points[b] - points[a]) / count
        runs.append(Run(sprout(site_of[a], sites, count), (step.real, step.imag)))
        sites += count
        site_of[b] = sites - 1
    origin = points[first].real, points[first].imag
    tree = Tree("network", runs[: len(spine)], runs[len(spine) :], origin)
    return Device(wire, tree, read_walls(segments, len(tree.backbone)))


def _read_nodes(nodes: Any, spacing: float) -> _Points:
    if not isinstance(nodes, Mapping):
        nodes = dict(enumerate(as_list("nodes", nodes, "a mapping or a list of (x, y)")))
    points = {}
    for name, value in nodes.items():
        point = _checks.real_array(f"nodes[{name!r}]", value)
        if point.shape != (2,):
            raise ValueError(f"nodes[{name!r}] must be (x, y), but is {reprlib.repr(value)}")
        points[name] = complex(*point) / spacing
    return points


def _read_pair(name: str, value: Any, points: _Points) -> tuple[Hashable, Hashable]:
    ends = as_list(name, value, "two nodes")
    known = all(isinstance(end, Hashable) and end in points for end in ends)
    if len(ends) != 2 or not known or ends[0] == ends[1]:
        raise ValueError(
            f"{name} must be two different nodes of {reprlib.repr(list(points))}, "
            f"but is {reprlib.repr(value)}"
        )
    return ends[0], ends[1]


def _read_edges(edges: Any, points: _Points) -> _Neighbours:
    neighbours: _Neighbours = {name: [] for name in points}
    listed = as_list("edges", edges, "a list of pairs of nodes")
    if not listed:
        raise ValueError("edges must hold at least one pair of nodes, but is empty")
    for index, edge in enumerate(listed):
        a, b = _read_pair(f"edges[{index}]", edge, points)
        _bond_count(a, b, points)
        neighbours[a].append(b)
        neighbours[b].append(a)
    root = next(iter(points))
    reached = {root, *_parents(root, neighbours)}
    if apart := [name for name in points if name not in reached]:
        raise ValueError(
            f"edges must join all nodes, but no path leads from {root!r} to {apart[0]!r}; "
            "add an edge or drop the node"
        )
    if len(listed) >= len(points):
        raise ValueError(
            f"edges must form a tree, but {len(listed)} edges on {len(points)} nodes close a loop; "
            "drop an edge, or describe the device with Protocol.from_hamiltonian"
        )
    for node, others in neighbours.items():
        for a, b in combinations(others, 2):
            between = (points[a] - points[node]) / (points[b] - points[node])
            if abs(math.atan2(between.imag, between.real)) < 1e-6:
                raise ValueError(
                    f"edges must not lie on each other, but those from {node!r} to {a!r} and to "
                    f"{b!r} do; move one of the nodes"
                )
    return neighbours


def _read_backbone(
    backbone: Any, points: _Points, neighbours: _Neighbours
) -> tuple[Hashable, Hashable]:
    if backbone is not None:
        return _read_pair("backbone", backbone, points)
    tips = [name for name, others in neighbours.items() if len(others) == 1]
    tips.sort(key=lambda name: (points[name].real, points[name].imag))
    return tips[0], tips[-1]


def _parents(root: Hashable, neighbours: _Neighbours) -> dict[Hashable, Hashable]:
    """Each other node's neighbour on the way to the root. Parents come before their children."""
    parents, queue = {}, [root]
    for node in queue:
        for other in neighbours[node]:
            if other != root and other not in parents:
                parents[other] = node
                queue.append(other)
    return parents


def _bond_count(a: Hashable, b: Hashable, points: _Points) -> int:
    offset = points[b] - points[a]
    length = math.hypot(offset.real, offset.imag)
    if not 0.5 < length < math.inf:
        raise ValueError(
            f"an edge must be at least one lattice spacing long, and finite, but that from {a!r} "
            f"to {b!r} is {length:g} spacings; give coordinates in the wire's unit of length"
        )
    return round(length)
