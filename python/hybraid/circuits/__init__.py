"""Parity measurements, feed-forward, and whole circuits on the lattice."""

from hybraid.circuits._circuit import Circuit
from hybraid.circuits._execute import execute
from hybraid.circuits._execution import Execution
from hybraid.circuits.compiling._compile import compile_circuit

__all__ = ["Circuit", "Execution", "compile_circuit", "execute"]
