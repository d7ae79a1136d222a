"""Gaussian many-body states, and amplitudes between them, at polynomial cost."""

from hybraid.manybody._amplitudes import amplitudes
from hybraid.manybody._bloch_messiah import BlochMessiah
from hybraid.manybody._parity import ground_state_parity
from hybraid.manybody._state import GaussianState

__all__ = ["BlochMessiah", "GaussianState", "amplitudes", "ground_state_parity"]
