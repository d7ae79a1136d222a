"""The thermal covariance ``G = -tanh(|A| / 2T) A / |A|``, applied to a few columns in linear time.

A Chebyshev series takes about ``norm / max(gap, T)`` terms. Where that is many, as in a stiff wire
or a cold metal, a sum of a few dozen resolvents is quicker.
"""

import math
from typing import Any

import numpy as np
import scipy.sparse

from hybraid import _checks, _memory, _threads
from hybraid._checks import RealArray
from hybraid.bdg._hamiltonian import Hamiltonian, terms_of
from hybraid.bdg._vacuum import sign_series

_SECONDS_PER_CELL = 2.5e-9
_SECONDS_TO_FACTORIZE = 3e-7  # for each entry of A
_SECONDS_TO_SOLVE = 1.2e-8
_FIRST_RADIUS = 32
_ROUNDING = 2.2e-16
_ABOVE_SUBNORMALS = 1e-200  # a solution's tails would decay to those, which are very slow


class ThermalBulk:
    """G to within `tol`, for columns of norm at most 1 that have no part in levels below `gap`.

    `seconds` estimates one call of `applied` on `columns` local columns. It is infinite if neither
    the gap nor the temperature is above rounding.
    """

    def __init__(
        self, H: Hamiltonian, time: float, temperature: float, gap: float, tol: float, columns: int
    ) -> None:
        self._time, self._tol = time, max(tol, 1e-14)
        self._matrix = H.majorana(time)
        self._stencil = terms_of(H).assembly(time, time).stencil
        self._norm = self._stencil.norm_bound(time, time) or 1.0
        digits = math.log(8 / self._tol)
        self._gap = min(gap / self._norm, 1.0)
        frozen = temperature * digits <= self._gap * self._norm
        self._temperature = 0.0 if frozen else temperature / self._norm
        self._lowest = min(self._gap if frozen else math.pi * self._temperature, 1.0)
        self._poles: tuple[RealArray, RealArray] | None = None
        self.seconds = math.inf
        if self._lowest * self._tol < _ROUNDING / 10 and self._lowest < 1e-3:
            return
        terms, entries = 2 * digits / self._lowest, self._matrix.nnz + H.orbitals
        cells = entries / 6 * min(1.0, (2 * terms + 1000) / H.orbitals)
        self.seconds = _SECONDS_PER_CELL * terms * cells * math.ceil(columns / 4)
        poles = digits * math.log(30 / self._lowest) / 6
        # The largest shifts need small windows, and signals are slower than the norm allows.
        reached = entries * min(0.5, (terms / 20 + 1000) / H.orbitals)
        solving = poles * reached * (_SECONDS_TO_FACTORIZE + _SECONDS_TO_SOLVE * columns)
        if solving + 0.1 < self.seconds:
            self._poles = _poles(self._lowest, self._temperature, self._tol / 2)
            self.seconds = solving if self._poles else self.seconds
        self._weights: RealArray | None = None

    def applied(self, columns: RealArray) -> RealArray:
        result = self._resolvents(columns, *self._poles) if self._poles else self._series(columns)
        if self._temperature == 0:
            # The sign function is orthogonal, so a level below the gap shows here.
            before, after = (np.einsum("rk,rk->k", x, x) for x in (columns, result))
            if not (lost := np.abs(after - before).max()) <= 3 * self._tol + 1e-13 / self._lowest:
                raise _checks.AccuracyError(
                    f"the ground state must be found to {self._tol:.1e}, but is off by {lost:.1e} "
                    f"under a gap of {self._gap:.1e} times the norm of H; raise tol, or give a "
                    "temperature"
                )
        return np.negative(result, out=result)

    def _series(self, columns: RealArray) -> RealArray:
        if self._weights is None:
            self._weights = (
                _tanh_series(self._temperature, self._tol / 2)
                if self._temperature
                else sign_series(self._gap, self._tol / 2)
            )
        return self._stencil.chebyshev(
            self._time, self._norm, self._weights, columns, self._tol / 4, _threads.thread_count()
        )

    def _resolvents(self, columns: RealArray, shifts: RealArray, weights: RealArray) -> RealArray:
        """``A / (z^2 - A^2)`` is the antisymmetric part of ``1 / (z - A)``.

        Each is solved in a window about the columns, which grows until what flows out of it is
        negligible. A residual r moves the solution by ``|r| / z`` at most.
        """
        from scipy.sparse.csgraph import dijkstra
        from scipy.sparse.linalg import splu

        matrix, total = self._matrix / self._norm, np.zeros(columns.shape)
        squares = np.einsum("rk,rk->r", columns, columns)
        negligible = self._tol / (4 * np.abs(weights / shifts).sum())
        support = np.flatnonzero(squares > negligible**2 / len(columns))
        if not support.size:
            return total
        distances = dijkstra(abs(matrix), indices=support, unweighted=True, min_only=True)
        radius, allowed = _FIRST_RADIUS, self._tol / (4 * len(shifts))
        for shift, weight in zip(shifts[::-1], weights[::-1], strict=True):
            while True:
                inside = np.flatnonzero(distances <= radius)
                outflow = matrix[np.flatnonzero(distances == radius + 1)][:, inside]
                window = shift * scipy.sparse.identity(len(inside)) - matrix[inside][:, inside]
                factors: Any = splu(window.tocsc())
                given = np.asfortranarray(columns[inside] + _ABOVE_SUBNORMALS)
                plain, transposed = factors.solve(given), factors.solve(given, "T")
                lost = sum(np.linalg.norm(outflow @ x, axis=0) for x in (plain, transposed))
                if abs(weight) / (2 * shift) * np.max(lost) <= allowed:
                    break
                radius *= 2
            total[inside] += weight / 2 * (plain - transposed)
        return total


def polarizations(energies: RealArray, temperature: float) -> RealArray:
    """``1 - 2 n`` of thermal levels. One at zero energy is half filled, however cold it is."""
    if temperature == 0:
        return np.sign(energies)
    with np.errstate(over="ignore"):
        return np.tanh(energies / temperature / 2)


def _tanh_series(temperature: float, tol: float) -> RealArray:
    """Weights for `Stencil.chebyshev`, from the values at the Chebyshev nodes."""
    from scipy.fft import dct, next_fast_len

    # The nearest pole sets the rate at which the coefficients fall.
    rate = math.asinh(math.pi * min(temperature, 1e100))
    degree = int(math.log(8 / tol) / rate) + 4
    _memory.require_memory(
        100.0 * degree,
        f"a temperature of {temperature:.3g} times the norm of H",
        "raise it, or set it to 0",
    )
    count = next_fast_len(2 * degree)
    values = polarizations(np.cos(np.pi * (np.arange(count) + 0.5) / count), temperature)
    odd = dct(values)[1:degree:2] / count
    weights = np.zeros(2 * len(odd))
    weights[1::2] = odd / 2
    weights[3::4] *= -1  # the terms of the recurrence bring these signs
    return weights


def _poles(lowest: float, temperature: float, tol: float) -> tuple[RealArray, RealArray] | None:
    """Shifts z and weights w for which ``sum w x / (x^2 + z^2)`` is the polarization at x.

    They are fitted, and then checked on a finer grid. None if no fit reaches `tol`.
    """
    first = lowest / 1000 if temperature else lowest
    angles = np.linspace(0, np.pi, 8001)
    levels = first ** ((1 + np.cos(angles)) / 2)
    wanted = polarizations(levels, temperature)
    for ratio in (2.4, 2.0, 1.75, 1.55, 1.4, 1.3, 1.2):
        start = lowest if temperature else lowest / 4
        shifts = start * ratio ** np.arange(math.log(8 / start) / math.log(ratio) + 2)
        if temperature:  # the Matsubara frequencies are the poles of tanh itself
            shifts = lowest * np.unique(2 * np.floor(shifts / lowest / 2) + 1)
        shapes = levels[:, None] * shifts / (levels[:, None] ** 2 + shifts**2)
        weights = np.linalg.lstsq(shapes[::4], wanted[::4], rcond=1e-14)[0]
        misfit = np.abs(shapes @ weights - wanted).max()
        if 1.1 * misfit + _ROUNDING * np.abs(weights / np.maximum(shifts, lowest)).max() <= tol:
            return shifts, weights * shifts
    return None
