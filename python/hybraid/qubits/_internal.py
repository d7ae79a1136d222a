"""What the other packages of hybraid may use of this one. None of it is public."""

from hybraid.qubits._channel import Channel
from hybraid.qubits._encoding import (
    check_plane,
    is_gaussian,
    is_odd,
    logical_state,
    mode_covariance,
    qubits_of_modes,
    require_logical_memory,
    state_of_modes,
)
from hybraid.qubits._localize import localize, localize_along
from hybraid.qubits._moments import evolve_moments, moments
from hybraid.qubits._rotations import mode_matrices, nearest_rotation, with_standard_phase

__all__ = [
    "Channel",
    "check_plane",
    "evolve_moments",
    "is_gaussian",
    "is_odd",
    "localize",
    "localize_along",
    "logical_state",
    "mode_covariance",
    "mode_matrices",
    "moments",
    "nearest_rotation",
    "qubits_of_modes",
    "require_logical_memory",
    "state_of_modes",
    "with_standard_phase",
]
