"""Quadratic Hamiltonians, their spectra and their time evolution."""

from hybraid._checks import AccuracyError
from hybraid.bdg._drive import Drive
from hybraid.bdg._evolve import evolve
from hybraid.bdg._hamiltonian import Hamiltonian
from hybraid.bdg._spectrum import GapClosed, lowest_modes

__all__ = ["AccuracyError", "Drive", "GapClosed", "Hamiltonian", "evolve", "lowest_modes"]
