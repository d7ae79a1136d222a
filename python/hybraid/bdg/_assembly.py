"""A Hamiltonian in the compiled core's forms, each built once."""

import functools

from hybraid import _core
from hybraid.bdg._table import Curves, Entries


class Assembly:
    def __init__(self, orbitals: int, h: Entries, delta: Entries, curves: Curves) -> None:
        self.orbitals, self.h, self.delta, self.curves = orbitals, h, delta, curves
        self.generator = _core.Generator(orbitals, h, delta, *curves)

    @functools.cached_property
    def stencil(self) -> _core.Stencil:
        return _core.Stencil(self.generator)
