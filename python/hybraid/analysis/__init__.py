"""What a protocol does to the qubits: simulated in time, or predicted from its spectrum."""

from hybraid.analysis._outcome import Outcome

__all__ = ["Outcome"]
