"""All levels of a constant generator, as a basis in which it only turns pairs of amplitudes."""

import math
from typing import Any

import numpy as np

from hybraid._checks import RealArray
from hybraid.bdg.levels._dense import normal_form


class Eigenbasis:
    """The x and the y of all levels, each on the rows where it need not be zero."""

    def __init__(self, matrix: Any) -> None:
        self.energies, frame = normal_form(matrix)
        self.halved = not (frame[0::2, 1::2].any() or frame[1::2, 0::2].any())
        self.rows = (slice(0, None, 2), slice(1, None, 2)) if self.halved else (slice(None),) * 2
        self.x, self.y = (np.ascontiguousarray(frame[self.rows[k], k::2]) for k in (0, 1))
        self._matrix = matrix

    def is_within(self, tol: float, duration: float) -> bool:
        """For a block of norm 2: the frame's defect enters once, and its residual all the time."""
        x, y, block = self.x, self.y, self._matrix[self.rows[0], self.rows[1]]
        if block.nnz > 0.05 * len(x) ** 2:
            block = block.toarray()
        residuals = [block @ y - x * self.energies, block.T @ x - y * self.energies]
        defects = [x @ x.T, y @ y.T] if self.halved else [x @ x.T + y @ y.T]
        for defect in defects:
            defect[np.diag_indices(len(x))] -= 1
        if not self.halved:
            residuals = [np.hstack(residuals)]
        for squarings in (0, 2):
            defect_size, residual = (
                max(_norm_bound(part, squarings) for part in parts)
                for parts in (defects, residuals)
            )
            if 2 * (defect_size + duration * residual) * (1 + defect_size) <= tol:
                return True
        return False

    def amplitudes(self, columns: RealArray) -> RealArray:
        """Those of all x, above those of all y."""
        result = np.empty((2, len(self.energies), columns.shape[1]))
        np.matmul(self.x.T, columns[self.rows[0]], out=result[0])
        np.matmul(self.y.T, columns[self.rows[1]], out=result[1])
        return result.reshape(columns.shape)

    def write(self, amplitudes: RealArray, out: RealArray) -> None:
        """The inverse of `amplitudes`, also for a stack of them."""
        p, q = np.split(amplitudes, 2, axis=-2)
        np.matmul(self.x, p, out=out[..., self.rows[0], :])
        if self.halved:
            np.matmul(self.y, q, out=out[..., self.rows[1], :])
        else:
            out += self.y @ q

    def turned(self, amplitudes: RealArray, durations: RealArray) -> RealArray:
        angles = np.multiply.outer(durations, self.energies)
        turns = np.empty((*angles.shape, 2, 2))
        turns[..., 0, 0] = turns[..., 1, 1] = np.cos(angles)
        turns[..., 0, 1] = np.sin(angles)
        turns[..., 1, 0] = -turns[..., 0, 1]
        pairs = amplitudes.reshape(2, len(self.energies), -1)
        result = np.empty((len(durations), *pairs.shape))
        np.matmul(turns, pairs.swapaxes(0, 1), out=result.swapaxes(1, 2))
        return result.reshape(len(durations), *amplitudes.shape)

    def add_product(self, amplitudes: RealArray, to: RealArray) -> None:
        """With the generator."""
        half = len(self.energies)
        to[:half] += self.energies[:, None] * amplitudes[half:]
        to[half:] -= self.energies[:, None] * amplitudes[:half]


def _norm_bound(matrix: RealArray, squarings: int) -> float:
    """On the 2-norm. Each squaring halves the logarithm of what the Frobenius norm is too high."""
    largest = float(np.abs(matrix).max())
    if not 0 < largest < math.inf:
        return largest
    power = matrix / largest
    for _ in range(squarings):
        power = power.T @ power
    return largest * float(np.linalg.norm(power) ** 0.5**squarings)
