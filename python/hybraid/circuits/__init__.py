"""Parity measurements, feed-forward, and whole circuits on the lattice."""

from hybraid.circuits._circuit import Circuit
from hybraid.circuits._execute import execute
from hybraid.circuits._execution import Execution

__all__ = ["Circuit", "Execution", "execute"]
