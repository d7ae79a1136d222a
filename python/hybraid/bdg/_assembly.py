"""A Hamiltonian in the compiled core's forms, each built once."""

import functools
from typing import Any

import numpy as np
import scipy.sparse

from hybraid import _core
from hybraid.bdg._table import Curves, Entries


class Assembly:
    def __init__(self, orbitals: int, h: Entries, delta: Entries, curves: Curves) -> None:
        self.orbitals, self.h, self.delta, self.curves = orbitals, h, delta, curves
        self.generator = _core.Generator(orbitals, h, delta, *curves)

    @functools.cached_property
    def stencil(self) -> _core.Stencil:
        return _core.Stencil(self.generator)

    @functools.cached_property
    def tree(self) -> _core.JointTree | None:
        """None unless the system is a network of thin wires."""
        return _core.JointTree.of(self.generator)


def sparse_at(generator: _core.Generator, time: float) -> Any:
    values = generator.values_at(time)
    if not np.isfinite(values).all():
        raise ValueError(f"the Hamiltonian must be finite, but overflows at time {time:g}")
    return scipy.sparse.csr_matrix((values, *generator.pattern()), shape=(generator.rows,) * 2)
