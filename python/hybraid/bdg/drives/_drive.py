"""One time-dependent term of a Hamiltonian."""

import itertools
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from hybraid import _checks
from hybraid.bdg._table import Curves, Entries
from hybraid.bdg.drives._signal import Signal, read_signal
from hybraid.bdg.matrices._reading import Matrix, read_antisymmetric, read_hermitian


class Term(NamedTuple):
    """A drive's arguments, read and checked."""

    orbitals: int
    signal: Signal
    h: Matrix | None
    delta: Matrix | None


class Drive:
    """The term ``f(t) * (h, delta)`` of a `Hamiltonian`.

    Parameters
    ----------
    f : scipy.interpolate.PPoly or callable
        A real function of time. A SciPy spline of degree 15 or less is used exactly, with its own
        rule for extrapolation. Any other callable is fitted by piecewise polynomials before
        each run, within the run's tolerance.
    h, delta : (N, N) dense or sparse matrices
        Hermitian and antisymmetric. Either may be left out.
    breakpoints : sequence of float
        The times at which a callable has a kink or a jump, or a short pulse starts or ends. A
        fit sees `f` only at its samples, so a narrow pulse that is not announced can be missed.

    Examples
    --------
    >>> import numpy as np
    >>> Drive(np.sin, h=[[0, 1], [1, 0]])
    <Drive on 2 orbitals: 2 entries of h, 0 of delta>
    """

    def __init__(
        self,
        f: Callable[[float], Any],
        h: Any = None,
        delta: Any = None,
        breakpoints: ArrayLike = (),
    ) -> None:
        self._f = f
        signal = read_signal(f, _checks.real_array("breakpoints", breakpoints).ravel())
        normal = None if h is None else read_hermitian("h", h)
        pairing = None if delta is None else read_antisymmetric("delta", delta)
        sizes = [matrix.size for matrix in (normal, pairing) if matrix is not None]
        if not sizes:
            raise ValueError("a Drive needs h, delta or both, but has neither")
        if sizes[0] != sizes[-1]:
            raise ValueError(
                f"h and delta must have one shape, but have {sizes[0]} and {sizes[1]} rows"
            )
        self._term = Term(sizes[0], signal, normal, pairing)

    @property
    def f(self) -> Callable[[float], Any]:
        """The function of time."""
        return self._f

    @property
    def h(self) -> Any:
        """A sparse copy of the normal part, or None."""
        return None if self._term.h is None else self._term.h.to_sparse()

    @property
    def delta(self) -> Any:
        """A sparse copy of the pairing part, or None."""
        return None if self._term.delta is None else self._term.delta.to_sparse()

    def __repr__(self) -> str:
        orbitals, _, *matrices = self._term
        h, delta = (0 if m is None else np.count_nonzero(m.value) for m in matrices)
        return f"<Drive on {orbitals} orbitals: {h} entries of h, {delta} of delta>"


def term_of(drive: Drive) -> Term:
    return drive._term  # noqa: SLF001


def rescaled_drive(drive: Drive, factor: float) -> Drive:
    """The drive with ``f(t / factor)``."""
    f, breakpoints = drive.f, term_of(drive).signal.breakpoints
    return Drive(lambda time: f(time / factor), drive.h, drive.delta, factor * breakpoints)


def drives_of_table(orbitals: int, h: Entries, delta: Entries, curves: Curves) -> tuple[Drive, ...]:
    """One `Drive` for each curve."""
    from scipy.interpolate import PPoly

    def matrix(entries: Entries, drive: int) -> Any:
        _, *own = (array[entries.drive == drive] for array in entries)
        return Matrix(orbitals, *own).to_sparse()

    drives = []
    for index, (first, last) in enumerate(itertools.pairwise(curves.first_piece)):
        knots = curves.knots[first:last]
        edges = np.append(knots, knots[-1] + (np.abs(knots).max() or 1))
        f = PPoly(curves.coefficients[first:last, ::-1].T.copy(), edges)
        drives.append(Drive(f, matrix(h, index), matrix(delta, index)))
    return tuple(drives)
