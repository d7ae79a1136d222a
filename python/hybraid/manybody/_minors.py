"""Many principal Pfaffians of one matrix."""

from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from hybraid._checks import ComplexArray, RealArray
from hybraid.linalg._internal import absolute_slogpf

Indices = NDArray[np.intp]

_BATCH_ENTRIES = 2**20
_WORTH_SHARING = 16  # fewer Pfaffians than this are quicker taken whole
_NEGLIGIBLE = 1e-200  # beside contractions of order 1; its inverse would come close to overflow


def principal_pfaffians(
    matrix: ComplexArray, shared: int, firsts: Sequence[Indices], seconds: Sequence[Indices]
) -> tuple[ComplexArray, RealArray]:
    """`slogpf` on the rows ``[*range(shared), *firsts[m], *seconds[n]]``, for every m and n."""
    phases = np.zeros((len(firsts), len(seconds)), complex)
    logs = np.full(phases.shape, -np.inf)
    phase, log, dropped = 1 + 0j, 0.0, 0
    if phases.size >= _WORTH_SHARING:
        own = max(map(len, firsts)) + max(map(len, seconds))
        dropped = max(0, shared - own) // 2 * 2
        matrix, phase, log = _eliminate(matrix, shared, dropped)
        if phase == 0:
            return phases, logs
    common = np.arange(shared - dropped)
    second_groups = list(_by_length(seconds))
    for ms, first in _by_length(firsts):
        for ns, second in second_groups:
            size = len(common) + first.shape[1] + second.shape[1]
            if size % 2:
                continue
            count, batch = len(ms) * len(ns), 1 + _BATCH_ENTRIES // (1 + size**2)
            for start in range(0, count, batch):
                m, n = np.divmod(np.arange(start, min(start + batch, count)), len(ns))
                rows = np.hstack(
                    [np.tile(common, (len(m), 1)), first[m] - dropped, second[n] - dropped]
                )
                minors = matrix[rows[:, :, None], rows[:, None, :]]
                phases[ms[m], ns[n]], logs[ms[m], ns[n]] = absolute_slogpf(minors)
    return phase * phases, log + logs


def _by_length(lists: Sequence[Indices]) -> Iterator[tuple[Indices, Indices]]:
    """For each length, the positions of the lists that have it, and those lists as rows."""
    lengths = np.array([len(entries) for entries in lists])
    for length in np.unique(lengths):
        positions = np.flatnonzero(lengths == length)
        yield positions, np.stack([lists[position] for position in positions.tolist()])


def _eliminate(
    matrix: ComplexArray, shared: int, count: int
) -> tuple[ComplexArray, complex, float]:
    """The Schur complement of `count` of the leading `shared` rows, and their Pfaffian.

    The shared block is singular whenever its own amplitude vanishes. Each pivot is its largest
    entry, and as many of its rows stay as any minor has others. So every large term that a small
    pivot leaves behind meets an equally small factor, and rounding errors do not grow.
    """
    phase, log = 1 + 0j, 0.0
    for left in range(shared, shared - count, -2):
        i, j = sorted(divmod(int(np.argmax(np.abs(matrix[:left, :left]))), left))
        pivot = matrix[i, j]
        if abs(pivot) < _NEGLIGIBLE:
            return matrix, 0, -np.inf
        phase *= (-1) ** (i + j - 1) * pivot / abs(pivot)
        log += np.log(abs(pivot))
        rest = np.delete(np.arange(len(matrix)), [i, j])
        update = np.outer(matrix[j, rest], matrix[i, rest] / pivot)
        matrix = matrix[np.ix_(rest, rest)] + (update - update.T)
    return matrix, phase, log
