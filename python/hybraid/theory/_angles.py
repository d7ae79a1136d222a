"""The angles by which the modes of one qubit turn, and the regimes that select among them."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hybraid import _checks
from hybraid._checks import RealArray

Plane = tuple[int, int]

# In an exchange of modes 1 and 2: the pairs that share a segment before the modes pass each other,
# the pair that meets at the junction, and the pairs that share a segment afterward.
BEFORE: list[Plane] = [(0, 1), (2, 3)]
MEETING: list[Plane] = [(1, 2)]
AFTER: list[Plane] = [(0, 2), (1, 3)]

_REGIMES = {
    "energy splitting": BEFORE + AFTER,
    "tunneling": MEETING,
    "combined": BEFORE + MEETING + AFTER,
}
_ANTISYMMETRIC_WITHIN = 1e-9


def regime_planes(regime: Any) -> list[Plane]:
    """The pairs of modes whose couplings a regime keeps."""
    name = regime.replace("_", " ").replace("-", " ") if isinstance(regime, str) else regime
    return _REGIMES[_checks.choice("regime", name, _REGIMES)]


def plane_mask(planes: list[Plane], modes: int = 4) -> RealArray:
    mask = np.zeros((modes, modes))
    for i, j in planes:
        mask[i, j] = mask[j, i] = 1
    return mask


def require_antisymmetric(name: str, matrices: RealArray) -> None:
    defect = np.abs(matrices + matrices.swapaxes(-1, -2))
    if defect.max(initial=0) > _ANTISYMMETRIC_WITHIN * np.abs(matrices).max(initial=0):
        *rest, i, j = (int(k) for k in np.unravel_index(defect.argmax(), defect.shape))
        entry, mirror = [*rest, i, j], [*rest, j, i]
        raise ValueError(
            f"{name} must be antisymmetric, but {name}{entry} = {matrices[tuple(entry)]:g} and "
            f"{name}{mirror} = {matrices[tuple(mirror)]:g}; subtract its transpose from a triangle"
        )


def four_mode_matrix(name: str, value: ArrayLike) -> RealArray:
    matrix = _checks.real_array(name, value)
    if matrix.shape[-2:] != (4, 4):
        raise ValueError(
            f"{name} must be a 4 x 4 matrix on the modes of one qubit, but has shape "
            f"{matrix.shape}; predict handles any number of modes"
        )
    require_antisymmetric(name, matrix)
    return matrix


def turning_angles(
    couplings: ArrayLike, time: ArrayLike, berry_angles: ArrayLike | None, hbar: float
) -> RealArray:
    """``E T / hbar + 2 beta``, of shape (..., 4, 4)."""
    times = _checks.real_array("time", time)
    if (times < 0).any():
        raise ValueError(f"time must be 0 or more, but is {times.min():g}")
    frequencies = four_mode_matrix("couplings", couplings) / _checks.positive("hbar", hbar)
    angles = frequencies * times[..., None, None]
    return (
        angles
        if berry_angles is None
        else angles + 2 * four_mode_matrix("berry_angles", berry_angles)
    )
