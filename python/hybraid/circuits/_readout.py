"""The covariance and the density matrix of some modes, given as columns, in any kind of state."""

import itertools

import numpy as np

from hybraid._checks import ComplexArray, RealArray
from hybraid.circuits._operators import rotation_factors
from hybraid.circuits._states import Gaussian, Mixed, Parity, Pure, State
from hybraid.linalg._internal import youla

_NEGLIGIBLE = 1e-13


def covariance(state: State, modes: RealArray) -> RealArray:
    if isinstance(state, Gaussian):
        return np.asarray(modes.T @ state.grown(len(modes)) @ modes)
    upper = np.zeros((modes.shape[1],) * 2)
    for pair in itertools.combinations(range(len(upper)), 2):
        (empty, _), (filled, _) = state.measured(Parity(modes[:, pair]))
        upper[pair] = filled - empty
    return upper - upper.T


def density_matrix(state: State, modes: RealArray) -> ComplexArray:
    """With pair 0 as the most significant bit of an index."""
    pairs = modes.shape[1] // 2
    if isinstance(state, Gaussian):
        polarizations, modes = youla(covariance(state, modes))
        weights = np.ones(1)
        for polarization in polarizations:
            weights = np.kron([(1 - polarization) / 2, (1 + polarization) / 2], weights)
        state, modes = Mixed.diagonal(np.arange(2**pairs, dtype=np.uint64), weights, 0), modes.T
    turned: Pure | Mixed = state
    for factor in rotation_factors(modes.T, _NEGLIGIBLE):
        turned = turned.branches(factor)[0][1]()
    order = np.arange(2**pairs).reshape((2,) * pairs).T.ravel()
    return np.asarray(turned.first_pairs(pairs)[np.ix_(order, order)])
