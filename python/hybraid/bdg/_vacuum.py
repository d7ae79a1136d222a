"""The ground state's covariance, seen through a few vectors, at a cost linear in size."""

import numpy as np

from hybraid._checks import RealArray
from hybraid.bdg._hamiltonian import Hamiltonian


def bulk_covariance(
    H: Hamiltonian, time: float, vectors: RealArray, gap: float, tol: float
) -> RealArray:
    energies, states = np.linalg.eigh(1j * H.majorana(time).toarray())
    sign = np.where(np.abs(energies) > gap / 2, np.sign(energies), 0)
    return np.asarray((1j * (vectors.T @ states * sign) @ (states.conj().T @ vectors)).real)
