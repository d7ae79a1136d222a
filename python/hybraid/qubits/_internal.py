"""What the other packages of hybraid may use of this one. None of it is public."""

from hybraid.qubits._channel import Channel
from hybraid.qubits._encoding import (
    check_plane,
    is_odd,
    logical_state,
    qubits_of_modes,
    require_logical_memory,
)
from hybraid.qubits._localize import localize, localize_along
from hybraid.qubits._rotations import mode_matrices, nearest_rotation, with_standard_phase

__all__ = [
    "Channel",
    "check_plane",
    "is_odd",
    "localize",
    "localize_along",
    "logical_state",
    "mode_matrices",
    "nearest_rotation",
    "qubits_of_modes",
    "require_logical_memory",
    "with_standard_phase",
]
