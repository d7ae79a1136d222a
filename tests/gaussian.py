"""Seeded quadratic systems for the many-body tests, each with its twin in Fock space."""

import functools

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.stats import unitary_group

import hybraid as hb
from fock import Fock

fock_space = functools.cache(Fock)


def complex_normal(rng, *shape):
    return rng.normal(size=shape) + 1j * rng.normal(size=shape)


def random_terms(rng, orbitals):
    h, delta = complex_normal(rng, 2, orbitals, orbitals) / np.sqrt(8 * orbitals)
    return h + h.conj().T, delta - delta.T


def kitaev_terms(sites, mu, phase=0.0):
    bond = np.eye(sites, k=1)
    return -mu * np.eye(sites) - bond - bond.T, np.exp(1j * phase) * (bond - bond.T)


def driven(rng, h, delta):
    """A Hamiltonian that starts at time 0 as (h, delta), and the function of its two matrices."""
    strength = CubicSpline([0, 1, 2, 3], [0, 1.5, -1, 0.5])
    h1, delta1 = random_terms(rng, len(h))
    H = hb.Hamiltonian(h, delta, drives=[hb.Drive(strength, h=h1, delta=delta1)])
    return H, lambda t: (h + strength(t) * h1, delta + strength(t) * delta1)


def random_bogoliubov(rng, orbitals, parity=1):
    """(u, v) of a state of this parity; it is far from every Fock state."""
    angles = rng.uniform(0, np.pi / 2, (orbitals - (parity < 0)) // 2)
    full = int(parity < 0)
    return rotated(rng, *paired(angles, orbitals - 2 * len(angles) - full, full))


def paired(angles, empty=0, full=0):
    """(u, v) of some empty orbitals, then pairs cos a + sin a c+ c+, then full orbitals."""
    u = np.diag(np.concatenate([np.ones(empty), np.repeat(np.cos(angles), 2), np.zeros(full)]))
    v = np.diag(np.repeat([0.0, 1.0], [len(u) - full, full]))
    pairs = slice(empty, len(u) - full)
    v[pairs, pairs] = np.kron(np.diag(np.sin(angles)), [[0, 1], [-1, 0]])
    return u, v


def rotated(rng, u, v):
    if len(u) == 1:
        return u, v
    c, d = unitary_group.rvs(len(u), size=2, random_state=rng)
    return c @ u @ d, c.conj() @ v @ d


def creators(vectors):
    """The Fock-space operators of Nambu columns."""
    space = fock_space(len(vectors) // 2)
    return [space.creator(*np.split(column, 2)) for column in vectors.T]


def filled_orbitals(index, orbitals):
    return [j for j in range(orbitals) if index >> (orbitals - 1 - j) & 1]


def twin(state, vectors):
    """The vacuum of Nambu columns in Fock space, given the phase of `state` by one amplitude."""
    vacuum = fock_space(state.orbitals).vacuum_of(creators(vectors))
    index = int(np.argmax(np.abs(vacuum)))
    amplitude = state.amplitude(filled_orbitals(index, state.orbitals))
    return vacuum * np.exp(1j * np.angle(amplitude / vacuum[index]))


def as_vector(state):
    orbitals = state.orbitals
    return np.array([state.amplitude(filled_orbitals(i, orbitals)) for i in range(2**orbitals)])
