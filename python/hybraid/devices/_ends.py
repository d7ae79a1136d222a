"""The end modes of any wire, found once on a straight sample of it."""

import math
from functools import lru_cache

import numpy as np
import scipy.sparse

from hybraid._checks import ComplexArray, RealArray
from hybraid.bdg import Hamiltonian
from hybraid.bdg._internal import Curves, low_space, transport
from hybraid.devices._assemble import Assembly, phase_offset
from hybraid.devices._blocks import turn
from hybraid.devices._bulk import tail_sign
from hybraid.devices._structure import Walls
from hybraid.devices._tree import Tree, require_room, span, straight
from hybraid.devices._wire import Ends, Wire, model_of
from hybraid.linalg import slogpf
from hybraid.qubits._internal import localize_along

_DECAY_LENGTHS = 6  # of a mode that are kept on either side of its wall
_ALIKE = 0.7  # the overlap of one end mode with the other, turned round
_SYMMETRIC = 0.999


def ends_of(wire: Wire) -> Ends:
    return model_of(wire).exact_ends or _measure_ends(wire)


def end_overlaps(wire: Wire, tree: Tree, walls: Walls, frame: RealArray) -> RealArray:
    """Of each localized mode with the wire's own end mode, placed and turned to its wall."""
    ends, half_turn = ends_of(wire), model_of(wire).half_turn
    shares = np.empty(len(walls))
    for mode, wall in enumerate(walls):
        shape, end = (ends.right, wall - 1) if mode % 2 else (ends.left, wall)
        start = wall + ends.outside - len(shape) if mode % 2 else wall - ends.outside
        places = np.arange(
            max(start, 0), min(start + len(shape), len(tree.backbone)), dtype=np.int32
        )
        turns = turn(half_turn, tree.headings(places) + phase_offset(wire, tree))
        rows = frame.reshape(tree.sites, -1, len(walls))[tree.backbone[places], :, mode]
        actual = _amplitudes(rows.reshape(-1, 1), wire.orbitals)
        shares[mode] = ends.step**end * np.vdot(turns @ shape[places - start, :, None], actual).real
    return shares


def _amplitudes(modes: RealArray, orbitals: int) -> ComplexArray:
    """Majorana vectors (2N, k) as the coefficients of c+, by mode, site and orbital."""
    complex_modes = np.ascontiguousarray(modes.T).view(np.complex128)
    return complex_modes.reshape(modes.shape[1], -1, orbitals)


@lru_cache(maxsize=64)
def _measure_ends(wire: Wire) -> Ends:
    inside, outside = (math.ceil(_DECAY_LENGTHS * length) + 3 for length in wire.decay_lengths)
    half = inside + outside
    require_room(2 * half, wire.orbitals)
    sample = Assembly(wire, straight(2 * half), 1.0)
    mu = np.full(2 * half, wire.mu_triv)
    trivial = sample.hamiltonian(mu)
    mu[outside:-outside] = wire.mu_topo
    # From time 0 to 1 the segment grows by one site on the right.
    growth = Curves.single(np.zeros(1), np.array([[0, wire.mu_topo - wire.mu_triv]]))
    grown_site = span(2 * half - outside, 2 * half - outside + 1)
    growing = sample.hamiltonian(mu, (grown_site, span(0, 1), growth))

    space = low_space(growing, 2, 0.0)
    if abs(space.couplings[0, 1]) * 10 > space.gap:
        raise ValueError(
            f"a segment of the wire must have one mode at each end, but a long one has the levels "
            f"{abs(space.couplings[0, 1]):.3g} and {space.gap:.3g}; choose a mu_topo at which "
            "only one band is topological"
        )
    places = np.repeat(np.arange(2.0 * half), 2 * wire.orbitals)
    modes = space.frame @ localize_along(space.frame, places)
    modes *= np.sign(modes[np.abs(modes[:, 1]).argmax(), 1])
    modes[:, 0] *= _parity_when_coupled(growing, modes) * slogpf(trivial.majorana())[0]
    left, right = _amplitudes(modes, wire.orbitals)
    moved = _amplitudes(transport(growing, modes, [0.0, 1.0], tol=1e-2)[-1], wire.orbitals)[1]
    likeness = np.vdot(right[::-1] @ model_of(wire).half_turn.T, left).real
    step = 1 if np.vdot(right[:-1], moved[1:]).real > 0 else -1
    # The two walls are an odd number of steps apart, and shapes are kept as if both were at 0.
    chirality = step * int(np.sign(likeness)) if abs(likeness) > _ALIKE else 0
    alternates = step * tail_sign(model_of(wire).blocks, wire.mu_topo) < 0
    symmetric = bool(abs(likeness) > _SYMMETRIC)
    return Ends(step * left[:half], right[half:], outside, step, chirality, alternates, symmetric)


def _parity_when_coupled(segment: Hamiltonian, modes: RealArray) -> float:
    """The sign of Pf A once the two modes have a positive coupling, which outweighs their own.

    Pf A is linear in each entry, so one entry between the modes' peaks serves, however large.
    """
    matrix = segment.majorana()
    row, column = np.abs(modes).argmax(axis=0)
    product = modes[row, 0] * modes[column, 1]
    link = scipy.sparse.csr_matrix(
        ([abs(matrix).max() / product], ([row], [column])), shape=matrix.shape
    )
    return float(slogpf(matrix + link - link.T)[0])
