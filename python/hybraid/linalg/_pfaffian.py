"""Pfaffians: reading the argument, and choosing the compiled path."""

import functools
import re
import reprlib
import warnings
from typing import Any, NamedTuple, NoReturn

import numpy as np
import scipy.sparse
from numpy.typing import NDArray

from hybraid import _checks, _core, _numbers
from hybraid._memory import require_memory
from hybraid._threads import using_threads

# Antisymmetry may be broken by this much of the largest entry; what is used is (a - a^T) / 2.
_TOLERANCE = 1e-10
_SINGLE_PRECISION_TOLERANCE = 1e-5
# Below these sizes, setting up BLAS and threads costs more than they save.
_BLAS_ROWS = 224
_THREADED_ENTRIES = 2**20
# How closely the core examines a matrix: its enum Scrutiny.
_ABSOLUTE, _RELATIVE, _ALWAYS = range(3)
_GEMM_SIGNATURE = re.compile(
    r'"void \(char \*, char \*, (int \*, ){3}(\w+ \*, \w+ \*, int \*, )(\w+ \*, int \*, )'
    r'\w+ \*, \w+ \*, int \*\)"'
)


class SlogpfResult(NamedTuple):
    """``Pf(a) = sign * exp(logabs)``."""

    sign: Any
    logabs: Any


def pfaffian(a: Any, *, threads: int | None = None) -> Any:
    """The Pfaffian: the square root of ``det(a)`` that is x for ``[[0, x], [-x, 0]]``.

    Parameters
    ----------
    a : (..., n, n) array, or (n, n) sparse matrix
        Real or complex, with ``a^T = -a`` to 1e-10 of its largest entry (1e-5 in single
        precision). A sparse matrix is reordered into a band of width b, and costs ``O(n b^2)``.
    threads : int, optional
        For large dense matrices and stacks. The result does not depend on it.

    Returns
    -------
    float, complex, or (...) array
        1 for n = 0. It is 0 for odd n, and where rounding errors would decide its sign.

    Warns
    -----
    RuntimeWarning
        If a value overflows or underflows. `slogpf` does neither.

    Examples
    --------
    >>> float(pfaffian([[0, 3], [-3, 0]]))
    3.0
    """
    return _values(*_evaluate(a, False, _RELATIVE, threads)[:2])


def slogpf(a: Any, *, threads: int | None = None) -> SlogpfResult:
    """The sign and the logarithm of the Pfaffian: ``Pf(a) = sign * exp(logabs)``.

    Parameters
    ----------
    a : (..., n, n) array, or (n, n) sparse matrix
        Antisymmetric, as for `pfaffian`.
    threads : int, optional
        For large dense matrices and stacks. The result does not depend on it.

    Returns
    -------
    sign : float, complex, or (...) array
        +1 or -1, or a phase if `a` is complex; 0 where the Pfaffian is 0.
    logabs : float or (...) array
        The natural logarithm of its size; ``-inf`` where it is 0.

    Warns
    -----
    RuntimeWarning
        If the matrix is so close to singular that rounding errors decide the result.

    Examples
    --------
    >>> sign, logabs = slogpf(np.kron(np.eye(401), [[0, -10], [10, 0]]))
    >>> print(sign, round(logabs, 6))
    -1.0 923.336622
    """
    sign, logabs, noisy = _evaluate(a, True, _RELATIVE, threads)
    if noisy >= 0:
        index = [int(i) for i in np.unravel_index(noisy, sign.shape)]
        warnings.warn(
            f"the sign and logarithm of the Pfaffian of a{index or ''} are rounding noise, as they "
            "change with the last digits of its entries; treat the matrix as singular",
            RuntimeWarning,
            stacklevel=2,
        )
    return SlogpfResult(sign[()], logabs[()])


def absolute_slogpf(a: Any) -> SlogpfResult:
    """`slogpf` for probabilities and amplitudes, to which noise in place of a 0 does no harm."""
    sign, logabs, _ = _evaluate(a, True, _ABSOLUTE, None)
    return SlogpfResult(sign[()], logabs[()])


def absolute_pfaffian(a: Any) -> Any:
    """`pfaffian`, in the same way."""
    return _values(*_evaluate(a, False, _ABSOLUTE, None)[:2])


def settled_sign(a: Any) -> int:
    """The sign of one real Pfaffian, or 0 if rounding errors would decide it."""
    sign, _, noisy = _evaluate(a, True, _ALWAYS, None)
    return int(sign) if noisy < 0 else 0


def _values(values: Any, in_range: bool) -> Any:
    if not in_range:
        warnings.warn(
            "the Pfaffian overflows or underflows a float; slogpf gives its sign and logarithm",
            RuntimeWarning,
            stacklevel=3,
        )
    return values[()]


def _evaluate(
    a: Any, logarithmic: bool, scrutiny: int, threads: int | None
) -> tuple[Any, Any, int]:
    if threads is not None:
        _checks.integer("threads", threads, least=1)
    if type(a) is not np.ndarray or a.dtype.kind == "O":
        if scipy.sparse.issparse(a):
            return _evaluate_sparse(a, logarithmic, scrutiny, threads)
        given, a = a, _checks.numeric_array("a", a)
        if _numbers.is_single_precision(given):
            a = a.astype(np.complex64 if a.dtype.kind == "c" else np.float32)
    tolerance = _tolerance_for(a)
    is_complex = a.dtype.kind == "c"
    compiled = _core.complex_pfaffians if is_complex else _core.real_pfaffians
    rows = a.shape[-1]
    transposed = a.ndim == 2 and a.flags.fnc  # Pf(a^T) = (-1)^(n/2) Pf(a) spares a copy
    matrices = a.T if transposed else a
    if rows < _BLAS_ROWS and a.size < _THREADED_ENTRIES:
        result = compiled(matrices, logarithmic, scrutiny, tolerance, None, 1)
    else:
        with using_threads(threads) as count:
            converted = a.size * (not matrices.flags.c_contiguous or a.dtype.char not in "dD")
            require_memory(
                (16 if is_complex else 8) * (converted + min(a.size, count * rows**2)),
                f"the Pfaffian of an array of shape {a.shape}",
                "pass a scipy.sparse matrix if most entries are zero, or a shorter stack",
            )
            gemm = _gemm(is_complex) if rows >= _BLAS_ROWS else None
            result = compiled(matrices, logarithmic, scrutiny, tolerance, gemm, count)
    if isinstance(result, int):
        _refuse_dense(a, result)
    return (0 - result[0], *result[1:]) if transposed and rows % 4 == 2 else result


def _tolerance_for(a: Any) -> float:
    """How far from antisymmetric `a` may be, once its type and shape have passed."""
    if a.dtype.kind not in "biufc":
        raise TypeError(f"a must be an array of numbers, but is {reprlib.repr(a)}")
    if a.ndim < 2 or a.shape[-1] != a.shape[-2]:
        raise ValueError(f"a must be a square matrix or a stack of them, but has shape {a.shape}")
    return _SINGLE_PRECISION_TOLERANCE if a.dtype.char in "efF" else _TOLERANCE


@functools.cache
def _gemm(is_complex: bool) -> object:
    """SciPy's own BLAS routine, so that there is nothing to link; None if we cannot call it.

    A capsule's name is the routine's C signature. The core passes 32-bit integers, and has slower
    loops of its own for a SciPy that takes others.
    """
    from scipy.linalg import cython_blas

    capsule = vars(cython_blas).get("__pyx_capi__", {}).get("zgemm" if is_complex else "dgemm")
    return capsule if _GEMM_SIGNATURE.search(repr(capsule)) else None


def _evaluate_sparse(
    a: Any, logarithmic: bool, scrutiny: int, threads: int | None
) -> tuple[Any, Any, int]:
    from scipy.sparse.csgraph import reverse_cuthill_mckee

    if a.ndim > 2:
        raise ValueError(f"a sparse a must be one matrix, but has shape {a.shape}; loop over it")
    tolerance, rows = _tolerance_for(a), a.shape[0]
    is_complex = a.dtype.kind == "c"
    require_memory(64 * (rows + a.nnz), f"the Pfaffian of {rows} rows", "use a smaller matrix")
    matrix = _antisymmetric_part(a.astype(complex if is_complex else float).tocsr(), tolerance)
    if rows == 0:
        return _evaluate(matrix.toarray(), logarithmic, scrutiny, threads)
    order = reverse_cuthill_mckee(matrix, symmetric_mode=True)
    width = _front_width(matrix, order)
    if width > max(_BLAS_ROWS, rows // 4):  # no band to speak of
        require_memory(
            2 * matrix.dtype.itemsize * rows**2,
            f"the Pfaffian of {rows} rows that form no narrow band",
            "use a smaller matrix",
        )
        return _evaluate(matrix.toarray(), logarithmic, scrutiny, threads)
    require_memory(
        4 * matrix.dtype.itemsize * width**2,
        f"the Pfaffian of a band of width {width}",
        "use a narrower system",
    )
    compiled = _core.complex_banded_pfaffian if is_complex else _core.real_banded_pfaffian
    result = compiled(matrix.indptr, matrix.indices, matrix.data, order, logarithmic, scrutiny)
    if result[2] >= 0 and (even := _evened_entries(matrix)) is not None:
        second = compiled(matrix.indptr, matrix.indices, even, order, logarithmic, scrutiny)
        if second[2] < 0:
            return second
    return result


def _evened_entries(matrix: Any) -> NDArray[Any] | None:
    """Those of D a D, with det D = 1 and the least spread of logarithms (Curtis and Reid).

    The core's own scaling may drift along a long ring, and this one undoes any D exactly. It is
    the last resort, since entries that are mere rounding mislead it.
    """
    from scipy.sparse.linalg import spsolve

    size, counts = matrix.shape[0], np.diff(matrix.indptr)
    rows, bits = np.repeat(np.arange(size), counts), np.frexp(np.abs(matrix.data) / 2)[1]
    pattern = scipy.sparse.csr_array((np.ones(matrix.nnz), matrix.indices, matrix.indptr))
    normal = pattern + scipy.sparse.diags(counts * (1 + 1e-12))  # singular on a bipartite lattice
    shifts = np.rint(spsolve(normal.tocsc(), -np.bincount(rows, bits))).astype(np.int64)
    shifts -= (shifts.sum() + np.arange(size)) // size
    total = shifts[rows] + shifts[matrix.indices]
    if np.ptp(total) < 8 or np.abs(bits + total).max() > 1000:
        return None
    return np.asarray(matrix.data * np.ldexp(1.0, total // 2) * np.ldexp(1.0, total - total // 2))


def _antisymmetric_part(matrix: Any, tolerance: float) -> Any:
    """`matrix` is our own CSR copy."""
    matrix.check_format()
    matrix.sum_duplicates()
    finite = np.isfinite(matrix.data)
    if not finite.all():
        listed, at = matrix.tocoo(), np.argmin(finite)
        raise ValueError(
            f"a must be finite, but a[{listed.row[at]}, {listed.col[at]}] is {listed.data[at]}"
        )
    excess = (matrix + matrix.T).tocoo()
    if excess.nnz:
        at = np.argmax(np.abs(excess.data))
        if abs(excess.data[at]) > tolerance * np.abs(matrix.data).max():
            _refuse_entry(matrix, (), int(excess.row[at]), int(excess.col[at]))
        half = matrix / 2
        matrix = (half - half.T).tocsr()
    matrix.eliminate_zeros()
    return matrix


def _front_width(matrix: Any, order: NDArray[Any]) -> int:
    """The most rows that are ever touched but not yet taken up, going in this order."""
    rows = len(order)
    position = np.empty(rows, np.intp)
    position[order] = np.arange(rows)
    touched = position.copy()
    filled = np.flatnonzero(np.diff(matrix.indptr))
    if len(filled):
        neighbour = np.minimum.reduceat(position[matrix.indices], matrix.indptr[filled])
        touched[filled] = np.minimum(touched[filled], neighbour)
    return int(np.cumsum(np.bincount(touched, minlength=rows) - 1).max())


def _refuse_dense(a: NDArray[Any], flat_index: int) -> NoReturn:
    stack_index = tuple(int(i) for i in np.unravel_index(flat_index, a.shape[:-2]))
    matrix = _checks.numeric_array("a", a)[stack_index]
    row, column = divmod(int(np.argmax(np.abs(matrix / 2 + matrix.T / 2))), len(matrix))
    _refuse_entry(matrix, stack_index, row, column)


def _refuse_entry(matrix: Any, stack_index: tuple[int, ...], row: int, column: int) -> NoReturn:
    def entry(i: int, j: int) -> str:
        return f"a{[*stack_index, i, j]} = {matrix[i, j]:.13g}"

    rule = f"a must be antisymmetric, but {entry(row, column)}"
    if row == column:
        raise ValueError(f"{rule}; make the diagonal 0")
    raise ValueError(
        f"{rule} and {entry(column, row)}; give both triangles with opposite signs, "
        "or pass (a - a.T) / 2 if the difference is rounding"
    )
