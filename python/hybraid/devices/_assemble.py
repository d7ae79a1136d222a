"""The Hamiltonian of a wire model on a tree."""

from collections import Counter

import numpy as np

from hybraid._checks import ComplexArray, IndexArray, RealArray
from hybraid.bdg import Hamiltonian
from hybraid.bdg._internal import STATIC, Curves, Entries, Terms
from hybraid.devices._blocks import turn, without_rounding
from hybraid.devices._tree import Tree, span
from hybraid.devices._wire import Wire, model_of


class Assembly:
    """A wire on a tree, with every energy multiplied by `scale`."""

    def __init__(self, wire: Wire, tree: Tree, scale: float) -> None:
        self._width, self._scale, self._sites = wire.orbitals, scale, tree.sites
        blocks, everywhere = model_of(wire).blocks, span(0, tree.sites)
        normal = [self._place(blocks.onsite, everywhere, everywhere)]
        pairing = [self._place(blocks.onsite_pairing, everywhere, everywhere)]
        if blocks.junction.any():
            extra = _extra_bonds(tree)
            normal.append(self._place(blocks.junction, extra, extra))
        for run in tree.runs:
            turned = turn(model_of(wire).half_turn, run.angle + phase_offset(wire, tree))
            hopping = without_rounding(turned @ blocks.hopping @ turned.conj().T)
            bond_pairing = without_rounding(turned @ blocks.pairing @ turned.T)
            forward = self._place(hopping, run.sites[:-1], run.sites[1:])
            normal += [forward, _mirrored(forward, forward.value.conj())]
            forward = self._place(bond_pairing, run.sites[:-1], run.sites[1:])
            pairing += [forward, _mirrored(forward, -forward.value)]
        self._normal, self._pairing = Entries.join(normal), Entries.join(pairing)

    def hamiltonian(
        self, mu: RealArray, driven: tuple[IndexArray, IndexArray, Curves] | None = None
    ) -> Hamiltonian:
        """With a chemical potential for each site.

        `driven` is ``(sites, owners, curves)``: curve ``owners[k]`` adds to mu on ``sites[k]``.
        """
        parts = [self._normal, self._potential(span(0, self._sites), STATIC, mu)]
        curves = Curves(np.zeros(1, np.int32), np.zeros(0), np.zeros((0, 1)))
        if driven is not None:
            sites, owners, curves = driven
            parts.append(self._potential(sites, owners, np.ones(len(sites))))
        orbitals = self._sites * self._width
        return Hamiltonian(Terms(orbitals, Entries.join(parts), self._pairing, curves))

    def _place(self, block: ComplexArray, rows: IndexArray, columns: IndexArray) -> Entries:
        inner_rows, inner_columns = (index.astype(np.int32) for index in np.nonzero(block))
        values = np.repeat(self._scale * block[inner_rows, inner_columns], len(rows))
        return Entries(
            np.full(len(values), STATIC, np.int32),
            (inner_rows[:, None] + self._width * rows).ravel(),
            (inner_columns[:, None] + self._width * columns).ravel(),
            values,
        )

    def _potential(self, sites: IndexArray, owners: IndexArray | int, mu: RealArray) -> Entries:
        orbitals = (self._width * sites[:, None] + span(0, self._width)).ravel()
        drives = np.repeat(np.full(len(sites), owners, np.int32), self._width)
        return Entries(drives, orbitals, orbitals, np.repeat((0j - self._scale) * mu, self._width))


def phase_offset(wire: Wire, tree: Tree) -> float:
    """What to add to every direction. It is a mere gauge, and only p-wave wires have it."""
    is_phase = tree.phase_offset and (model_of(wire).half_turn.diagonal() == 1j).all()
    return tree.phase_offset if is_phase else 0.0


def _mirrored(entries: Entries, values: ComplexArray) -> Entries:
    return Entries(entries.drive, entries.column, entries.row, values)


def _extra_bonds(tree: Tree) -> IndexArray:
    """Each site, once for every bond that it has beyond two."""
    bonds = Counter(int(site) for run in tree.runs for site in run.sites[[0, -1]])
    passed = np.zeros(tree.sites, bool)
    for run in tree.runs:
        passed[run.sites[1:-1]] = True
    extra = [[site] * (count + 2 * int(passed[site]) - 2) for site, count in bonds.items()]
    return np.array([site for sites in extra for site in sites], np.int32)
