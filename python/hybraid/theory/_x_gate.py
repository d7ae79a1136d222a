"""The oscillations of an X gate made of two exchanges."""

import numpy as np
from numpy.typing import ArrayLike

from hybraid._checks import RealArray
from hybraid.qubits._internal import is_odd
from hybraid.theory._angles import (
    MEETING,
    four_mode_matrix,
    plane_mask,
    regime_planes,
    turning_angles,
)


def _logical_parts(matrix: RealArray, parity: str) -> tuple[RealArray, RealArray, RealArray]:
    """What acts on the qubit before, while and after modes 1 and 2 pass each other."""
    sign = -1 if is_odd(parity) else 1
    before = matrix[..., 0, 1] + sign * matrix[..., 2, 3]
    # The exchange leaves mode 2 in mode 1's place with a minus sign.
    after = -matrix[..., 0, 2] + sign * matrix[..., 1, 3]
    return before, matrix[..., 1, 2], after


def x_gate_bloch(
    couplings: ArrayLike,
    time: ArrayLike,
    berry_angles: ArrayLike | None = None,
    regime: str = "combined",
    parity: str = "even",
    *,
    hbar: float = 1.0,
) -> RealArray:
    """The Bloch vector (..., 3) of ``|0>`` after two ``exchange(1, 2)``, which take ``2 * time``.

    With ``E1 = E[0, 1] +- E[2, 3]`` and ``E2 = -E[0, 2] +- E[1, 3]`` in the even and odd sectors,
    let ``a = (E1 + E2) T``, ``b = 2 E[1, 2] T + 4 beta[1, 2]`` and ``c = E2 T``. Then::

        energy splitting (Eqs. 5-7)   (-cos c sin a, sin c sin a, -cos a)
        tunneling (Eqs. 8-10)         (0, -sin b, -cos b)
        combined                      <Z> = (1 - cos a - cos b - cos a cos b) / 2

    Parameters
    ----------
    regime : {"combined", "energy splitting", "tunneling"}
        The combined form holds the other two as its limits, and gives all three components.
    parity : {"even", "odd"}

    Examples
    --------
    >>> couplings = np.diag([0.01, 0, 0], 1) - np.diag([0.01, 0, 0], -1)
    >>> np.allclose(x_gate_bloch(couplings, 30), [-np.sin(0.3), 0, -np.cos(0.3)])
    True
    """
    angles = turning_angles(couplings, time, berry_angles, hbar) * plane_mask(regime_planes(regime))
    before, meeting, c = _logical_parts(angles, parity)
    a, b = before + c, 2 * meeting
    x = -np.cos(b / 2) * np.sin(a)
    y = -np.sin(b) * np.cos(a / 2) ** 2
    z = (1 - np.cos(a) - np.cos(b) - np.cos(a) * np.cos(b)) / 2
    return np.stack([x * np.cos(c) + y * np.sin(c), y * np.cos(c) - x * np.sin(c), z], axis=-1)


def hybridization_energy(couplings: ArrayLike, regime: str, parity: str = "even") -> RealArray:
    """The energy E_hyb at which an X gate's ``<Z> = -cos(E_hyb T)`` oscillates.

    It is ``E1 + E2`` (see `x_gate_bloch`) for energy splitting and ``2 E[1, 2]`` for tunneling.
    T is the time of one exchange.

    Parameters
    ----------
    regime : {"energy splitting", "tunneling"}
    parity : {"even", "odd"}

    Examples
    --------
    >>> couplings = np.diag([0.25, 0, 0.25], 1) - np.diag([0.25, 0, 0.25], -1)
    >>> print(*(hybridization_energy(couplings, "energy splitting", p) for p in ("even", "odd")))
    0.5 0.0
    """
    before, meeting, after = _logical_parts(four_mode_matrix("couplings", couplings), parity)
    planes = regime_planes(regime)
    if planes == MEETING:
        return 2 * meeting
    if MEETING[0] in planes:
        raise ValueError(
            f"regime must be 'energy splitting' or 'tunneling', but is {regime!r}, which "
            "oscillates at both of their energies; ask for each"
        )
    return before + after
