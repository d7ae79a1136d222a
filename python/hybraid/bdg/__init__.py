"""Quadratic Hamiltonians, their spectra and their time evolution."""

from hybraid._checks import AccuracyError
from hybraid.bdg._hamiltonian import Hamiltonian
from hybraid.bdg._spectrum import GapClosed, lowest_modes
from hybraid.bdg.drives._drive import Drive
from hybraid.bdg.stepping._evolve import evolve

__all__ = ["AccuracyError", "Drive", "GapClosed", "Hamiltonian", "evolve", "lowest_modes"]
