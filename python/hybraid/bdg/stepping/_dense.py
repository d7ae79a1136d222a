"""The series of docs/stepping.md for a dense H, with its products left to BLAS.

In a step, ``A = sum_j p_j(s/x) M_j`` with polynomials p. All terms c_m are kept, so the product
with p_j is a mixture of them, and each term costs one product with each M_j. They also give the
state at any time within the step. Here the even rows come first, and then the odd ones.
"""

import functools
import math
import time as clock
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse

from hybraid import _memory, _threads
from hybraid._checks import RealArray
from hybraid.bdg._assembly import Assembly
from hybraid.bdg._table import Curves, norms_by_drive, shifted
from hybraid.bdg.stepping._interface import Course
from hybraid.bdg.stepping._projection import project
from hybraid.bdg.stepping._watch import Snapshot

MOST_TERMS = 64
LEAST_DENSITY = 0.04  # below this, a sparse product is the quicker

_LEAST_ARGUMENT, _GREATEST_ARGUMENT = 1e-3, 24.0  # x, the step's length times the norm
_GREATEST_VARIATION = 4.0  # the integral of |A(t) - A(start)|
_DEGREE = 11  # of one polynomial that stands for several pieces
_SHARE_OF_MISFIT, _SHARE_OF_GROWTH = 0.5, 0.15
_EPSILON = float(np.finfo(float).eps)
_GRID = np.linspace(0, 1, 17)


def dense_step_seconds(assembly: Assembly, course: Course, columns: int) -> float:
    """Roughly, and rather too many."""
    generator, curves = assembly.generator, assembly.curves
    rows, phase = generator.rows, assembly.stencil.norm_bound(*course[:2]) * course.length / 2
    steps = 1 + phase / 12 + len(generator.breakpoints(*course[:2]))
    steps += 0 if course.direction else course.intervals
    terms = phase + steps * (7 * (phase / steps) ** (1 / 3) + 4)
    matrices = min(len(curves.first_piece), _DEGREE + 1)
    term = 2e-5 + rows * columns * 1e-8 + matrices * (5e-6 + 5e-11 * rows**2 * max(columns, 10))
    writing = course.intervals * (3e-5 + 1e-8 * rows * columns)
    return terms * term + steps * (1.5e-3 + 2e-8 * rows**2) + writing


class _Pattern:
    """Where the generator's slots lie in a matrix with the even rows first."""

    def __init__(self, assembly: Assembly) -> None:
        columns, starts = assembly.generator.pattern()
        self.size = size = len(starts) - 1
        self.order = np.append(np.arange(0, size, 2), np.arange(1, size, 2))
        place = np.argsort(self.order)
        self.rows, self.columns = np.repeat(place, np.diff(starts)), place[columns]
        self.places = self.rows * size + self.columns


class _Matrix:
    def __init__(self, pattern: _Pattern, values: RealArray) -> None:
        size, half = pattern.size, pattern.size // 2
        self._pattern, self._values = pattern, values
        self._blocks: list[tuple[slice, Any, slice]]
        if np.count_nonzero(values) < LEAST_DENSITY * size**2:
            kept = np.flatnonzero(values)
            entries = values[kept], (pattern.rows[kept], pattern.columns[kept])
            sparse = scipy.sparse.csr_matrix(entries, (size, size))
            self._blocks = [(slice(None), sparse, slice(None))]
            return
        dense, even, odd = np.zeros((size, size)), slice(half), slice(half, None)
        dense.ravel()[pattern.places] = values
        self._blocks = [(slice(None), dense, slice(None))]
        if not (dense[even, even].any() or dense[odd, odd].any()):  # h and delta are real
            self._blocks = [(even, dense[even, odd], odd), (odd, dense[odd, even], even)]

    def add_product(self, columns: RealArray, to: RealArray) -> None:
        for rows, block, sources in self._blocks:
            to[rows] += block @ columns[sources]

    @functools.cached_property
    def bound(self) -> float:
        return float(np.bincount(self._pattern.rows, np.abs(self._values)).max(initial=0))

    def estimate(self) -> float:
        """Of the norm, by Lanczos. One that is too low costs terms, but no accuracy."""
        from scipy.linalg import norm

        older, newer = np.zeros(self._pattern.size), np.cos(np.arange(self._pattern.size) ** 2.0)
        newer, links = newer / norm(newer), [0.0]
        for _ in range(9):
            older *= links[-1]
            self.add_product(newer, older)
            links.append(float(norm(older, check_finite=False)))
            if not links[-1] > 1e-8 * links[1]:
                break
            older, newer = newer, older / links[-1]
        return 1.05 * float(np.linalg.eigvalsh(np.diag(links, -1))[-1])


class _Step(NamedTuple):
    end: float
    x: float
    terms: RealArray  # (count, rows * columns)


class Dense:
    """Where the times do not turn back, a step passes over any number of them."""

    def __init__(self, assembly: Assembly, course: Course, columns: RealArray, time: float) -> None:
        rows, curves = len(columns), assembly.curves
        drives = len(curves.first_piece) - 1
        _memory.require_memory(
            (MOST_TERMS + 20.0) * columns.nbytes + 16.0 * rows**2 * (4 + 2 * min(drives, _DEGREE)),
            f"evolving {columns.shape[1]} real columns of {rows} rows",
            "evolve fewer at a time",
        )
        self._generator, self._curves, self._course = assembly.generator, curves, course
        self._pattern = _Pattern(assembly)
        self._knots = self._generator.breakpoints(course.early, course.late)
        self._drives: dict[int, _Matrix] = {}
        self._weights = norms_by_drive(assembly.h, assembly.delta, drives)[:-1]
        signs = np.sign(np.cos(np.arange(drives) ** 2.0))
        with _threads.using_threads(None):
            together = self._matrix(signs / np.where(self._weights > 1e-300, self._weights, 1))
            self._norm_of_drives = together.estimate()  # with each at the weight 1
        self._storage = np.empty((MOST_TERMS, *columns.shape))
        self.restore({"columns": columns, "time": np.array(time)})

    @property
    def time(self) -> float:
        return self._time

    def advance(self, target: float, seconds: float) -> None:
        course, began = self._course, clock.monotonic()
        goal = {0: target, 1: course.late, -1: course.early}[course.direction]
        with _threads.using_threads(None):
            while self._time != target:
                if self._step and self._time == self._step.end:
                    self._start, self._state, self._step = self._time, self._present(), None
                self._step = step = self._step or self._take_step(goal)
                passes = min(self._time, step.end) <= target <= max(self._time, step.end)
                self._time = target if passes else step.end
                if clock.monotonic() - began > seconds:
                    return

    def write(self, out: RealArray) -> None:
        with _threads.using_threads(None):
            out[self._pattern.order] = self._present()

    def run_on(self, targets: RealArray, out: RealArray, seconds: float) -> int:
        return 0

    def notes(self) -> Snapshot:
        if not self._step or self._time == self._step.end:
            return {}
        return {"step_start": np.array(self._start), "step_state": self._state}

    def restore(self, saved: Snapshot) -> None:
        self._step: _Step | None = None
        self._time = self._start = float(saved.get("step_start", saved["time"]))
        self._state = saved.get("step_state", saved["columns"][self._pattern.order])
        self.advance(float(saved["time"]), math.inf)

    def _present(self) -> RealArray:
        if not self._step:
            return self._state
        end, x, terms = self._step
        weights = _bessel(x * ((self._time - self._start) / (end - self._start)))[: len(terms)]
        return np.asarray(weights @ terms).reshape(self._state.shape)

    def _matrix(self, strengths: RealArray, static: bool = False) -> _Matrix:
        return _Matrix(self._pattern, self._generator.values_with(strengths, static))

    def _take_step(self, goal: float) -> _Step:
        start, sign = self._start, 1 if goal > self._start else -1
        own = _taylor(self._curves, start, sign)
        first = self._matrix(own[:, 0], static=True)
        norm, remaining = first.estimate(), abs(goal - start)
        longest, caution = min(remaining, 0.7 * _GREATEST_ARGUMENT / (norm or 1e-300)), 0.6
        while True:
            parts = math.ceil(remaining / longest) if longest > 0 else math.inf
            end = goal if parts == 1 else start + sign * remaining / parts
            if end == start:
                raise ValueError(
                    "the times are too large to resolve the Hamiltonian's changes in double "
                    "precision; shift the origin of time to the start of the run"
                )
            end, powers, misfit = self._polynomials(own, end)
            length = abs(end - start)
            changes = np.abs(powers[:, 1:] @ np.vander(_GRID, powers.shape[1], True).T[1:])
            changes = self._norm_of_drives * (self._weights[:, None] * changes).max(0, initial=0)
            x = max(_LEAST_ARGUMENT, length * (norm + caution * changes.max()) * max(1, caution))
            allowed = self._course.tol * length / self._course.length
            if not (length * changes.mean() <= _GREATEST_VARIATION and x <= _GREATEST_ARGUMENT):
                longest = 0.75 * length
            elif not misfit <= _SHARE_OF_MISFIT * allowed:
                longest = 0.6 * length
            else:
                matrices = self._matrices(powers, first if (powers[:, 0] == own[:, 0]).all() else None)
                if count := self._sum(matrices, 2 * (end - start) / x, x, allowed - misfit):
                    return _Step(end, x, self._storage[:count].reshape(count, -1))
                longest, caution = length / (2 if caution > 1 else 1), 1.2

    def _polynomials(self, own: RealArray, end: float) -> tuple[float, RealArray, float]:
        """An end up to this one, the drives in powers of the step's share, and their error."""
        start, curves, misfit = self._start, self._curves, 0.0
        edges, sign = np.sort([start, end]), 1 if end > start else -1
        within = self._knots[(edges[0] < self._knots) & (self._knots < edges[1])][::sign]
        if len(within) == 1:
            end = float(within[0])
        elif len(within):
            curves, misfits = project(curves, edges, _DEGREE)
            own = _taylor(curves, start, sign)
            misfit = float(np.linalg.norm(self._weights) * misfits[0] * math.sqrt(abs(end - start)))
        with np.errstate(over="ignore", invalid="ignore"):
            powers = np.where(own != 0, own * (end - start) ** np.arange(own.shape[1]), 0)
        if len(within) > 1:  # the powers of a high degree cancel each other
            misfit += _EPSILON * abs(end - start) * self._weights @ np.abs(powers[:, 1:]).sum(1)
        return end, powers, 2 * misfit  # for a block of norm 2

    def _matrices(self, powers: RealArray, first: _Matrix | None) -> list[tuple[_Matrix, RealArray]]:
        """Each with its polynomial: one for each drive that changes, or else for each power."""
        unit, changing = np.eye(powers.shape[1]), powers[:, 1:] != 0
        result = [(first or self._matrix(powers[:, 0], static=True), unit[0])]
        drives, degrees = np.flatnonzero(changing.any(1)), 1 + np.flatnonzero(changing.any(0))
        if len(drives) > len(degrees):
            return result + [(self._matrix(powers[:, k]), unit[k]) for k in degrees]
        self._drives = {
            j: self._drives.get(j) or self._matrix(1.0 * (np.arange(len(powers)) == j))
            for j in drives.tolist()
        }
        return result + [(matrix, powers[j] * (1 - unit[0])) for j, matrix in self._drives.items()]

    def _sum(
        self, matrices: list[tuple[_Matrix, RealArray]], scale: float, x: float, allowed: float
    ) -> int:
        """Makes the terms, and returns how many are needed, or 0 if the step is too long."""
        terms, flat = self._storage, self._storage.reshape(MOST_TERMS, -1)
        bessel = _bessel(x)
        integrals = np.empty(len(bessel) - 1)  # of each J_m, from 0 to x
        for parity in (0, 1):
            integrals[parity::2] = 2 * np.cumsum(bessel[1 + parity :: 2][::-1])[::-1]
        (first, _), *changing = matrices
        memories = [_memory_of(scale * polynomial, x) for _, polynomial in changing]

        def size_of_memory(m: int) -> RealArray:
            sizes = (
                matrix.bound * _block_norms((u[m, :, :m] @ flat[:m]).reshape(-1, *terms.shape[1:]))
                for (matrix, _), u in zip(changing, memories, strict=True)
            )
            return sum((size.sum(axis=0) for size in sizes), np.zeros(1))

        terms[0] = self._state
        sizes = [_block_norms(terms[0])]
        allowed = max(allowed, 1e-3 * _EPSILON * sizes[0].max())
        for_truncation, hump, excess = (1 - _SHARE_OF_GROWTH) * allowed, 0.0, 1.0
        for m in range(MOST_TERMS - 1):
            terms[m + 1] = (2 * terms[0] if m == 1 else terms[m - 1]) if m else 0
            first.add_product(scale * terms[m], terms[m + 1])
            for (matrix, _), u in zip(changing if m else (), memories, strict=False):
                mixed = (2 * m / x * u[m, 0, :m]) @ flat[:m]
                matrix.add_product(mixed.reshape(terms.shape[1:]), terms[m + 1])
            sizes.append(_block_norms(terms[m + 1]))
            hump = max(hump, sizes[-1].max() * integrals[m + 1])
            growth = 2 * _EPSILON * math.sqrt(x + 1) * (hump - 8 * sizes[0].max())
            if not growth <= _SHARE_OF_GROWTH * allowed:
                return 0
            plain = (integrals[m] * sizes[m + 1] + integrals[m + 1] * sizes[m]) / 2
            if m >= max(x, 1) and excess * plain.max() <= for_truncation:
                more = integrals[m] * size_of_memory(m + 1) + integrals[m + 1] * size_of_memory(m)
                if (error := (plain + more / 2).max()) <= for_truncation:
                    return m + 1
                excess = error / max(plain.max(), 1e-3 * error)
        return 0


def _taylor(curves: Curves, time: float, sign: int) -> RealArray:
    """Each curve's coefficients about this time, on the side toward which it runs."""
    first_piece, knots, coefficients = curves
    passed = knots <= time if sign > 0 else knots < time
    passed[first_piece[:-1]] = False
    pieces = first_piece[:-1] + np.diff(np.append(0, np.cumsum(passed))[first_piece])
    return shifted(coefficients[pieces], time - knots[pieces])


def _memory_of(polynomial: RealArray, x: float) -> RealArray:
    """The recurrence's u^k_m for a matrix of 1, as mixtures of the terms: [m, k - 1, term]."""
    powers = np.trim_zeros(polynomial[1:], "b")
    u = np.zeros((MOST_TERMS + 1, max(1, len(powers)), MOST_TERMS))
    for m in range(MOST_TERMS - 1):
        u[m + 1] -= u[m - 1]
        u[m + 1, :-1] += 2 * m / x * u[m, 1:]
        u[m + 1, : len(powers), m] += powers
    return u


def _bessel(x: float) -> RealArray:
    """Miller's downward recurrence, normalized by J_0 + 2 J_2 + 2 J_4 + ... = 1."""
    values = [0.0] * (MOST_TERMS + 34)
    if x < 1e-9:
        return np.array([1.0, x / 2, *values[2:]])
    top = min(len(values) - 2, int(x + 24 * x ** (1 / 3) + 8 + 24 * (x > 1e-4)))
    values[top] = 1e-150
    for m in range(top, 0, -1):
        values[m - 1] = 2 * m / x * values[m] - values[m + 1]
    return np.array(values) / (values[0] + 2 * math.fsum(values[2::2]))


def _block_norms(columns: RealArray) -> RealArray:
    """Of each four columns."""
    squares = np.einsum("...rk,...rk->...k", columns, columns)
    return np.sqrt(np.add.reduceat(squares, np.arange(0, columns.shape[-1], 4), axis=-1))
