"""A time-dependent quadratic Hamiltonian."""

import copy
import functools
import reprlib
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import scipy.sparse

from hybraid import _checks, _core
from hybraid._checks import RealArray
from hybraid.bdg._assembly import Assembly, sparse_at
from hybraid.bdg._table import STATIC, Approximation, Curves, Entries, Fitted
from hybraid.bdg.drives._drive import Drive, drives_of_table
from hybraid.bdg.drives._signal import approximate
from hybraid.bdg.drives._splines import Spline
from hybraid.bdg.matrices import _kwant, _nambu
from hybraid.bdg.matrices._reading import Matrix, read_antisymmetric, read_hermitian, read_matrix


class Hamiltonian:
    """``H = sum h_ab c+_a c_b + 1/2 sum (delta_ab c+_a c+_b + h.c.)``, plus its drives.

    It is immutable, and keeps its own copy of every matrix. Units have hbar = 1.

    Parameters
    ----------
    h : (N, N) dense or sparse matrix
        Hermitian: on-site terms and hopping.
    delta : (N, N) dense or sparse matrix, optional
        Antisymmetric: pairing.
    drives : sequence of Drive
        Each adds ``f(t) * (h, delta)``.

    Examples
    --------
    >>> H = Hamiltonian([[1.0]], drives=[Drive(lambda t: t, h=[[1.0]])])
    >>> H.bdg(2).toarray().real
    array([[ 3.,  0.],
           [ 0., -3.]])
    """

    def __init__(self, h: Any, delta: Any = None, drives: Iterable[Drive] = ()) -> None:
        normal = read_hermitian("h", h)
        pairing = None if delta is None else read_antisymmetric("delta", delta)
        if pairing is not None and pairing.size != normal.size:
            raise ValueError(
                f"h and delta must have one shape, but have {normal.size} and {pairing.size} rows"
            )
        if not isinstance(drives, Iterable):
            raise TypeError(f"drives must be a list of Drive, but is {reprlib.repr(drives)}")
        listed = tuple(drives)
        for index, drive in enumerate(listed):
            if _checks.instance(f"drives[{index}]", drive, Drive)._orbitals != normal.size:
                raise ValueError(
                    f"a drive's matrices must have h's {normal.size} rows, but those of "
                    f"drives[{index}] have {drive._orbitals}"
                )
        signals = [drive._signal for drive in listed]
        lasting = [s.curve for s in signals if isinstance(s, Spline) and s.holds_always]
        self._orbitals = normal.size
        self._h = _gather([normal, *(drive._h for drive in listed)])
        self._delta = _gather([pairing, *(drive._delta for drive in listed)])
        self._drives: tuple[Drive, ...] | None = listed
        self._stretch = 1.0  # this Hamiltonian's time, over that of its drives
        self._curves = Curves.join(lasting) if len(lasting) == len(listed) else None
        between = functools.partial(approximate, signals, self._h, self._delta)
        self._fitted = Fitted(between, len(listed), 0.0) if self._curves is None else None
        self._assembled: Assembly | None = None

    @classmethod
    def from_bdg(
        cls,
        matrix: Any,
        *,
        basis: str = "standard",
        ordering: str = "block",
        orbitals_per_site: int | None = None,
        drives: Iterable[tuple[Any, ...]] = (),
    ) -> "Hamiltonian":
        """``H = 1/2 Psi^+ matrix Psi``, after a check that the matrix fits the declared `Psi`.

        The orbitals keep their order. Vectors and matrices that come back are always in the
        standard basis and the block ordering.

        Parameters
        ----------
        matrix : (2N, 2N) dense or sparse matrix
        basis : {"standard", "time-reversed"}
            With spin, ``(c_up, c_dn, c+_up, c+_dn)`` or ``(c_up, c_dn, c+_dn, -c+_up)``. In the
            second, orbitals 2k and 2k + 1 must be the two spins of one state.
        ordering : {"block", "site"}
            All electrons and then all holes, or each site's electrons and then its holes.
        orbitals_per_site : int
            For the site ordering: the electron orbitals of a site, spin included.
        drives : sequence of (f, matrix) or (f, matrix, breakpoints)
            As for `Drive`, with matrices in the same basis and ordering.

        Examples
        --------
        >>> s_wave = np.kron([[-0.3, 0.4], [0.4, 0.3]], np.eye(2))
        >>> Hamiltonian.from_bdg(s_wave, basis="time-reversed")
        <Hamiltonian of 2 orbitals with 0 drives>
        """
        sites = _nambu.sites_of(read_matrix("matrix", matrix).size, ordering, orbitals_per_site)
        return cls._from_nambu(matrix, sites, basis, drives)

    @classmethod
    def from_kwant(
        cls,
        system: Any,
        *,
        basis: str = "standard",
        params: Mapping[str, Any] | None = None,
        drives: Mapping[str, Any] | None = None,
    ) -> "Hamiltonian":
        """The Hamiltonian of a closed Kwant system whose sites hold electrons and then holes.

        Orbitals follow the order of the finalized system's ``sites``.

        Parameters
        ----------
        system : kwant.Builder, or a finalized one
        basis : {"standard", "time-reversed"}
            As for `from_bdg`.
        params : dict
            The values of the parameters that stay fixed.
        drives : dict
            For each parameter that changes, `f` or ``(f, breakpoints)`` as for `Drive`. These
            must enter the Hamiltonian linearly, which is checked.
        """
        params, drives = ({} if given is None else given for given in (params, drives))
        for name, given in (("params", params), ("drives", drives)):
            if not isinstance(given, Mapping):
                raise TypeError(f"{name} must be a dict by name, but is {reprlib.repr(given)}")
        static, slopes, sites = _kwant.affine_parts(_kwant.finalized(system), params, [*drives])
        signals = (f if isinstance(f, tuple) else (f,) for f in drives.values())
        terms = [(f, slope, *rest) for (f, *rest), slope in zip(signals, slopes, strict=True)]
        return cls._from_nambu(static, sites, basis, terms)

    @classmethod
    def _from_nambu(cls, matrix: Any, sites: Any, basis: str, terms: Any) -> "Hamiltonian":
        static, drives = _nambu.split("matrix", matrix, sites, basis), []
        for index, term in enumerate(terms):
            if not isinstance(term, tuple | list) or len(term) not in (2, 3):
                raise TypeError(
                    f"drives[{index}] must be (f, matrix) or (f, matrix, breakpoints), "
                    f"but is {reprlib.repr(term)}"
                )
            h, delta = _nambu.split(f"drives[{index}][1]", term[1], sites, basis)
            drives.append(Drive(term[0], h, delta, *term[2:]))
        return cls(*static, drives)

    @classmethod
    def _from_table(
        cls, orbitals: int, h: Entries, delta: Entries, curves: Curves | Fitted
    ) -> "Hamiltonian":
        """Many drives at once, with no check of symmetry and no copy."""
        self = cls.__new__(cls)
        self._orbitals, self._h, self._delta = orbitals, h, delta
        self._curves = curves if isinstance(curves, Curves) else None
        self._fitted = curves if isinstance(curves, Fitted) else None
        self._drives, self._stretch, self._assembled = None, 1.0, None
        return self

    @property
    def orbitals(self) -> int:
        """N, the number of fermion operators."""
        return self._orbitals

    @property
    def drives(self) -> tuple[Drive, ...]:
        """The time-dependent terms."""
        if self._drives is not None and self._stretch == 1:
            return self._drives
        if self._drives is not None:
            return tuple(drive._rescaled(self._stretch) for drive in self._drives)
        duration = self._stretch * self._fitted.duration if self._fitted else 0.0
        curves = self._approximation(0.0, duration, 1e-11).curves
        return drives_of_table(self._orbitals, self._h, self._delta, curves)

    @property
    def _drive_count(self) -> int:
        if self._fitted is not None:
            return self._fitted.drives
        return len(self._approximation(0, 0, 0).curves.first_piece) - 1

    def majorana(self, time: float = 0.0) -> Any:
        """The real, antisymmetric, sparse 2N x 2N matrix A of ``H = (i/4) sum A_rs a_r a_s``.

        Here ``a_2j = c_j + c+_j`` and ``a_2j+1 = -i (c_j - c+_j)``.
        """
        time = _checks.real("time", time)
        return sparse_at(self._generator(time), time)

    def bdg(self, time: float = 0.0) -> Any:
        """The sparse 2N x 2N matrix ``[[h, delta], [delta^+, -h^T]]`` at a time."""
        time = _checks.real("time", time)
        strengths = np.append(self._generator(time).strengths_at(time), 1.0)  # STATIC is the last
        if not np.isfinite(strengths).all():
            raise ValueError(f"the Hamiltonian must be finite, but overflows at time {time:g}")
        h, delta = (
            Matrix(self._orbitals, e.row, e.column, e.value * strengths[e.drive]).to_sparse()
            for e in (self._h, self._delta)
        )
        h, delta = (h + h.conj().T) / 2, (delta - delta.T) / 2
        return scipy.sparse.bmat([[h, delta], [delta.conj().T, -h.T]], format="csr")

    def _rescaled(self, factor: float) -> "Hamiltonian":
        """``H(t / factor)``."""
        if factor == 1:
            return self
        other = copy.copy(self)
        other._stretch *= factor
        if self._curves is not None:
            other._curves = self._curves.rescaled(factor)
        return other

    def _generator(
        self, start: float, stop: float | None = None, tol: float = 1e-10
    ) -> _core.Generator:
        return self._assembly(start, start if stop is None else stop, tol).generator

    def _assembly(self, start: float, stop: float, tol: float = 1e-10) -> Assembly:
        """A(t) between two times."""
        return self._assemble(self._approximation(start, stop, tol).curves)

    def _approximation(self, start: float, stop: float, tol: float) -> Approximation:
        """Fitting moves no evolved unit vector by more than `tol` and the stated errors."""
        if self._fitted is None:
            assert self._curves is not None
            return Approximation(self._curves)
        stretch = self._stretch
        early, late = sorted((start / stretch, stop / stretch))
        curves, error, noise, cause = self._fitted.between(early, late, tol / stretch)
        return Approximation(curves.rescaled(stretch), stretch * error, stretch * noise, cause)

    def _strengths(self, times: Sequence[float]) -> RealArray:
        """The pieces that make up the drives at these times, flattened."""
        pieces = (self._approximation(time, time, 1e-10).curves.coefficients for time in times)
        return np.concatenate([coefficients.ravel() for coefficients in pieces])

    def _assemble(self, curves: Curves) -> Assembly:
        assembly = self._assembled
        if assembly is None or not (assembly.curves.same_as(curves)):
            assembly = self._assembled = Assembly(self._orbitals, self._h, self._delta, curves)
        return assembly

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_assembled": None}

    def __repr__(self) -> str:
        drives = self._drive_count
        return (
            f"<Hamiltonian of {self._orbitals} orbitals with {drives} drive{'s' * (drives != 1)}>"
        )


def _gather(matrices: list[Matrix | None]) -> Entries:
    """The static matrix and then each drive's, as one list."""
    return Entries.join(
        [matrix.entries(drive) for drive, matrix in enumerate(matrices, STATIC) if matrix]
    )
