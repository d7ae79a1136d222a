"""The closed forms of Hodge, Mascot, Crawford and Rachel, as plain functions.

They are those of "Characterizing Dynamic Majorana Hybridization for Universal Quantum Computing",
in this package's conventions: modes count from 0, and each matrix is an `Outcome.rotation`, the
transpose of the paper's V-matrix. Most functions share these arguments.

couplings : array_like, shape (4, 4)
    The mean couplings E of one move, as in `Forecast.mean_couplings`.
time : array_like
    The time T of that one move. An array adds leading axes to the result.
berry_angles : array_like, shape (4, 4), optional
    The move's Berry angles beta, as in `Forecast.berry_angles`.
hbar : float
    In the units of E and T. It is ``protocol.units.hbar``, which is 1 except for a `RashbaWire`.

Modes i and j then turn by the angle ``a_ij = E[i, j] T / hbar + 2 beta[i, j]``.
"""

from hybraid.theory._expansion import interaction_expansion
from hybraid.theory._v_matrices import (
    hadamard_rotation,
    rx_rotation,
    ry_rotation,
    rz_rotation,
    sqrt_x_rotation,
    sqrt_z_rotation,
    x_rotation,
    z_rotation,
)
from hybraid.theory._windows import longest_braid_time, oscillation_period, phase_gate_windows
from hybraid.theory._x_gate import hybridization_energy, x_gate_bloch

__all__ = [
    "hadamard_rotation",
    "hybridization_energy",
    "interaction_expansion",
    "longest_braid_time",
    "oscillation_period",
    "phase_gate_windows",
    "rx_rotation",
    "ry_rotation",
    "rz_rotation",
    "sqrt_x_rotation",
    "sqrt_z_rotation",
    "x_gate_bloch",
    "x_rotation",
    "z_rotation",
]
