"""What a protocol does to the qubits: simulated in time, or predicted from its spectrum."""

from hybraid.analysis._outcome import Outcome
from hybraid.analysis._simulate import simulate

__all__ = ["Outcome", "simulate"]
