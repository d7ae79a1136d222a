"""Quadratic Hamiltonians, their spectra and their time evolution."""

from hybraid.bdg._drive import Drive
from hybraid.bdg._evolve import evolve
from hybraid.bdg._hamiltonian import Hamiltonian

__all__ = ["Drive", "Hamiltonian", "evolve"]
