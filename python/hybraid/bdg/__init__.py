"""Quadratic Hamiltonians, their spectra and their time evolution."""

from hybraid.bdg._drive import Drive
from hybraid.bdg._evolve import evolve
from hybraid.bdg._hamiltonian import Hamiltonian
from hybraid.bdg._spectrum import GapClosed, lowest_modes

__all__ = ["Drive", "GapClosed", "Hamiltonian", "evolve", "lowest_modes"]
