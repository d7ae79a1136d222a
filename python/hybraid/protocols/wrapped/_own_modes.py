"""Modes that the user gives, in place of localized ones."""

import math
import reprlib
from dataclasses import dataclass
from typing import Any

import numpy as np

from hybraid import _checks
from hybraid._checks import RealArray, read_only
from hybraid.bdg import Hamiltonian
from hybraid.bdg._internal import LowSpace, nearest_frame
from hybraid.protocols._path import rotated

_ORTHONORMAL = 1e-6  # what is left below it, as from single precision, is taken out
_INSIDE = 1e-12  # the distance from the lowest levels that counts as rounding
_LEAST_OVERLAP = math.sqrt(0.5)


class _Overhung(LowSpace):
    """With given modes that reach outside it. Its frame is the nearest to them."""

    given: RealArray

    @property
    def modes(self) -> RealArray:
        return self.given

    def turned_to_frame(self, vectors: RealArray) -> RealArray:
        overlaps = np.eye(self.frame.shape[1]) + self.frame.T @ self.given
        shares = np.linalg.solve(overlaps, self.frame.T @ vectors)
        return np.asarray(vectors - (self.frame + self.given) @ shares)


@dataclass(frozen=True, eq=False)
class OwnModes:
    """Orthonormal columns, which serve wherever the Hamiltonian is `source` at time 0."""

    source: Hamiltonian
    frame: RealArray

    def overlap(self, space: LowSpace) -> float:
        """The least that any combination of them has with a low space."""
        return float(np.linalg.svd(space.frame.T @ self.frame, compute_uv=False)[-1])

    def lie_in(self, space: LowSpace) -> bool:
        return self.overlap(space) > _LEAST_OVERLAP

    def at_home(self, space: LowSpace) -> LowSpace:
        """The low space of their own Hamiltonian, with the frame that is nearest to them."""
        if not self.lie_in(space):
            weights = np.linalg.norm(space.frame.T @ self.frame, axis=0) ** 2
            raise ValueError(
                f"the modes must lie mostly in the {len(weights) // 2} lowest levels of H at time "
                f"0, but a combination with column {weights.argmin()} has a weight of "
                f"{self.overlap(space) ** 2:.2g} there; give real amplitudes of the Majorana "
                "operators, as from quasiparticles_to_modes(lowest_modes(H, count)[1]), or use "
                "evolve for other vectors"
            )
        space = aligned(space, self.frame)
        if np.linalg.norm(space.frame - self.frame, axis=0).max() <= _INSIDE:
            return space._replace(frame=self.frame)
        overhung = _Overhung(*space)
        overhung.given = self.frame
        return overhung


def aligned(space: LowSpace, frame: RealArray) -> LowSpace:
    return rotated(space, space.frame.T @ nearest_frame(space.frame, frame))


def read_own_modes(H: Hamiltonian, modes: Any) -> OwnModes:
    given = _checks.numeric_array("modes", modes)
    rows = 2 * H.orbitals
    if given.ndim != 2 or len(given) != rows or given.shape[1] % 2 or not given.size:
        raise ValueError(
            f"modes must be a number, or an array of {rows} rows, two for each orbital, and an "
            f"even number of columns, but has the shape {given.shape}; give one mode in each column"
        )
    if np.abs(given.imag).max() > _INSIDE:
        raise ValueError(
            f"modes must be real amplitudes of the Majorana operators, but holds "
            f"{reprlib.repr(complex(given.flat[np.abs(given.imag).argmax()]))}; convert Nambu "
            "vectors with hybraid.qubits.nambu_to_majorana, or quasiparticles_to_modes"
        )
    frame = np.array(_checks.real_array("modes", given.real))
    products = frame.T @ frame
    defects = np.abs(products - np.eye(len(products)))
    if defects.max() > _ORTHONORMAL:
        i, j = np.unravel_index(defects.argmax(), defects.shape)
        found = f"columns {i} and {j} overlap by" if i != j else f"column {i} has a squared norm of"
        raise ValueError(
            f"modes must be orthonormal, but {found} {products[i, j]:.7g}; "
            "scipy.linalg.polar(modes)[0] gives the nearest ones that are"
        )
    if defects.max() > 1e-14:
        weights, axes = np.linalg.eigh(products)
        frame = frame @ ((axes / np.sqrt(weights)) @ axes.T)
    return OwnModes(H, read_only(frame))
