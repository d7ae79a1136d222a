"""The part of a rotation of the modes that one parity sector feels."""

import numpy as np

from hybraid._checks import RealArray
from hybraid.qubits import bilinear

_PLANES = ((1, 2), (2, 0), (0, 1))  # about the three axes of modes 0, 1 and 2


class Sector:
    """Rotations of `size` modes, which determine the logical gate and are determined by it.

    Four modes turn as two spins, and each sector feels one of them. That is the rotation of modes
    0 to 2 which gives the same gate. Of more modes, a sector feels all but the overall sign.
    """

    def __init__(self, modes: int, parity: str) -> None:
        self.modes, self.parity = modes, parity
        self.size = 3 if modes == 4 else modes
        self.signs = (1,) if modes == 4 else (1, -1)
        self._states = 2.0 ** (modes // 2 - 1)
        self._spin = np.zeros((3, 4, 4))
        for axis, (i, j) in enumerate(_PLANES):
            twin = np.vdot(bilinear(i, j, 1, parity), bilinear(axis, 3, 1, parity)).real / 2
            self._spin[axis, j, i], self._spin[axis, 3, axis] = 1, twin
        self._spin -= self._spin.swapaxes(1, 2).copy()

    def rotation(self, rotation: RealArray) -> RealArray:
        if self.size == self.modes:
            return rotation
        return np.asarray(
            np.einsum("jab,kab->jk", self._spin, rotation @ self._spin @ rotation.T) / 4
        )

    def generator(self, generator: RealArray) -> RealArray:
        if self.size == self.modes:
            return generator
        rates = np.einsum("kab,ab->k", self._spin, generator) / 2
        return np.asarray(np.einsum("k,kab->ab", rates, self._spin[:, :3, :3]))

    def infidelity(self, first: RealArray, second: RealArray) -> float:
        """The average gate infidelity between two rotations that are close."""
        return float(np.square(first - second).sum() / 8 * self._states / (self._states + 1))
