"""From a target unitary to a calibrated protocol."""

from hybraid.gates._compile import compile_gate
from hybraid.gates._gate import CalibratedGate, Unreachable

__all__ = ["CalibratedGate", "Unreachable", "compile_gate"]
