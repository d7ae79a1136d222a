"""What a `Hamiltonian` is underneath: entries, and the curves that multiply them."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from hybraid import _core
from hybraid._checks import RealArray
from hybraid.bdg._assembly import Assembly
from hybraid.bdg._table import Approximation, Curves, Entries, Fitted
from hybraid.bdg.drives._drive import Drive


@dataclass(eq=False, repr=False)
class Terms:
    """``Hamiltonian(terms)`` takes these as they are, with no check of symmetry and no copy."""

    orbitals: int
    h: Entries
    delta: Entries
    curves: Curves | Fitted
    given: tuple[Drive, ...] | None = None  # the user's own drives, if there are such
    stretch: float = 1.0  # this Hamiltonian's time, over that of `given` and of fitted curves
    _assembled: Assembly | None = field(default=None, init=False)

    @property
    def is_fixed(self) -> bool:
        """Whether the curves are known for all times, so that no function is called for them."""
        return isinstance(self.curves, Curves)

    @property
    def drive_count(self) -> int:
        curves = self.curves
        return curves.drives if isinstance(curves, Fitted) else len(curves.first_piece) - 1

    def rescaled(self, factor: float) -> "Terms":
        """Those of ``H(t / factor)``."""
        curves = self.curves.rescaled(factor) if isinstance(self.curves, Curves) else self.curves
        return replace(self, curves=curves, stretch=self.stretch * factor)

    def approximation(self, start: float, stop: float, tol: float) -> Approximation:
        """Fitting moves no evolved unit vector by more than `tol` and the stated errors."""
        if isinstance(self.curves, Curves):
            return Approximation(self.curves)
        stretch = self.stretch
        early, late = sorted((start / stretch, stop / stretch))
        curves, error, noise, cause = self.curves.between(early, late, tol / stretch)
        return Approximation(curves.rescaled(stretch), stretch * error, stretch * noise, cause)

    def strengths(self, times: Sequence[float]) -> RealArray:
        """The pieces that make up the drives at these times, flattened."""
        pieces = (self.approximation(time, time, 1e-10).curves.coefficients for time in times)
        return np.concatenate([coefficients.ravel() for coefficients in pieces])

    def assemble(self, curves: Curves) -> Assembly:
        assembly = self._assembled
        if assembly is None or not assembly.curves.same_as(curves):
            assembly = self._assembled = Assembly(self.orbitals, self.h, self.delta, curves)
        return assembly

    def assembly(self, start: float, stop: float, tol: float = 1e-10) -> Assembly:
        """A(t) between two times."""
        return self.assemble(self.approximation(start, stop, tol).curves)

    def generator(
        self, start: float, stop: float | None = None, tol: float = 1e-10
    ) -> _core.Generator:
        return self.assembly(start, start if stop is None else stop, tol).generator

    def norm_bound(self, start: float, stop: float | None = None, tol: float = 1e-10) -> float:
        stop = start if stop is None else stop
        return self.generator(start, stop, tol).norm_bound(start, stop)

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_assembled": None}
