"""The top of the spectrum of a symmetric operator, by block Lanczos with thick restarts.

Vectors are rows here, so that a part of the basis is one stretch of memory.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
import scipy.linalg

from hybraid._checks import RealArray


class Ritz(NamedTuple):
    """Descending values. The vectors are ``mixtures @ basis``, until the iteration goes on."""

    values: RealArray
    residuals: RealArray
    mixtures: RealArray
    basis: RealArray


def orthonormalized(rows: RealArray) -> tuple[RealArray, RealArray]:
    """Gram-Schmidt's result q, and the lower triangle with ``rows = triangle @ q``."""
    gram = rows @ rows.T
    triangle, failed = scipy.linalg.lapack.dpotrf(gram, lower=True)
    # Cholesky's way is the quicker, but squares the condition number.
    if not failed and (triangle.diagonal() ** 2 > 1e-3 * gram.diagonal()).all():
        return scipy.linalg.lapack.dtrtri(triangle, lower=True)[0] @ rows, triangle
    q, r = scipy.linalg.qr(rows.T, mode="economic", check_finite=False)
    return np.asarray(q.T, np.float64), np.asarray(r.T, np.float64)


def capacity(wanted: int, block: int) -> int:
    """The most vectors that the basis holds."""
    return 3 * wanted + 8 * block + 16


def ritz_pairs(
    apply: Callable[[RealArray], RealArray],
    start: RealArray,
    wanted: int,
    rng: np.random.Generator,
) -> Iterator[Ritz]:
    """Ever better pairs, without end. They have at most one copy of a value for each start."""
    block, most = len(start), capacity(wanted, len(start))
    basis, projected = np.empty((most + block, start.shape[1])), np.zeros((most, most))
    basis[:block] = orthonormalized(orthonormalized(start)[0])[0]
    size, coupled, due = 0, 0, 0
    while True:
        newest = slice(size, size + block)
        size += block
        image, known = apply(basis[newest]), basis[:size]
        overlaps = np.zeros((block, size))
        overlaps[:, coupled:] = image @ known[coupled:].T
        fresh, link = orthonormalized(image - overlaps[:, coupled:] @ known[coupled:])
        for attempt in range(8):
            stray = fresh @ known.T
            overlaps += link @ stray
            fresh -= stray @ known
            if attempt:  # the space may be invariant, so that nothing is left
                fresh += 1e-17 * rng.standard_normal(fresh.shape)
            fresh, triangle = orthonormalized(fresh)
            link = link @ triangle
            if np.vdot(stray, stray) < 0.25:
                break
        basis[size : size + block], projected[newest, :size] = fresh, overlaps
        coupled, full = newest.start, size + block > most
        if size < due and not full:
            continue
        try:
            values, vectors = np.linalg.eigh(projected[:size, :size])
        except np.linalg.LinAlgError:  # the quicker driver fails to converge now and then
            values, vectors = scipy.linalg.eigh(projected[:size, :size], driver="ev")
        values, mixtures = values[::-1], np.ascontiguousarray(vectors.T[::-1])
        yield Ritz(values, np.linalg.norm(mixtures[:, newest] @ link, axis=1), mixtures, known)
        if full:
            size, coupled = wanted + (most - wanted) // 3, 0
            basis[:size] = mixtures[:size] @ known
            basis[size : size + block] = fresh
            projected[:size, :size] = np.diag(values[:size])
        due = size + max(2 * block, size // 5)
