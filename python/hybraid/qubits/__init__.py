"""Qubits on Majorana modes: the encoding, named gates, and changes of basis."""

from hybraid.qubits._bases import (
    majorana_to_nambu,
    modes_to_quasiparticles,
    nambu_to_majorana,
    quasiparticles_to_modes,
)
from hybraid.qubits._encoding import bilinear, occupations
from hybraid.qubits._gates import controlled_phase, gate, rx, ry, rz
from hybraid.qubits._rotations import (
    logical_unitary,
    mode_rotation,
    plane_rotation,
)

__all__ = [
    "bilinear",
    "controlled_phase",
    "gate",
    "logical_unitary",
    "majorana_to_nambu",
    "mode_rotation",
    "modes_to_quasiparticles",
    "nambu_to_majorana",
    "occupations",
    "plane_rotation",
    "quasiparticles_to_modes",
    "rx",
    "ry",
    "rz",
]
