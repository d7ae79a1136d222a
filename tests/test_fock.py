"""The reference simulator, against facts that need no simulator."""

import numpy as np
from numpy.testing import assert_allclose
from scipy.linalg import expm

from fock import Fock


def test_majorana_operators_anticommute_and_square_to_one():
    fock = Fock(3)
    for r, s in np.ndindex(6, 6):
        anticommutator = fock.a[r] @ fock.a[s] + fock.a[s] @ fock.a[r]
        assert_allclose(anticommutator.toarray(), 2 * (r == s) * np.eye(8))


def test_evolution_across_a_jump_is_a_product_of_exponentials():
    x, y = np.random.default_rng(0).normal(size=(2, 4, 4, 2)) @ [1, 1j]
    before, after = (x + x.conj().T, y - y.T), (y + y.conj().T, x - x.T)
    fock = Fock(4)
    states = fock.evolve(lambda t: before if t < 0.2 else after, np.eye(16), [0, 0.5, 0], [0.2])
    exact = expm(-0.3j * fock.hamiltonian(*after)) @ expm(-0.2j * fock.hamiltonian(*before))
    assert_allclose(states[1], exact, atol=1e-11)
    assert_allclose(states[2], np.eye(16), atol=1e-11)
