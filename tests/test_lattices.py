"""The Bloch answers that other tests rely on agree with brute force."""

import numpy as np
import pytest
from scipy.linalg import expm

import dense
import lattices
from fock import Fock


@pytest.mark.parametrize("symmetry", lattices.CLASSES)
@pytest.mark.parametrize("shape", [(5,), (3, 4)])
def test_bloch_waves_give_the_spectrum_and_the_evolution(rng, shape, symmetry):
    lattice = lattices.random_lattice(rng, shape, symmetry, reach=2)
    bdg = dense.bdg(lattice.h.toarray(), lattice.delta.toarray())
    vectors = dense.random_columns(rng, len(bdg), 2)
    np.testing.assert_allclose(
        lattice.energies, np.linalg.eigvalsh(bdg)[len(bdg) // 2 :], atol=1e-12
    )
    assert dense.largest_error(lattice.propagate(vectors, 0.7), expm(-0.7j * bdg) @ vectors) < 1e-12


@pytest.mark.parametrize("shape", [(1,), (2,), (3,), (1, 3)])
def test_bloch_matrices_give_the_parity_of_the_lowest_fock_state(rng, shape):
    for _ in range(12):
        lattice = lattices.gapped_lattice(rng, shape)
        space = Fock(lattice.h.shape[0])
        ground = space.ground_state(lattice.h.toarray(), lattice.delta.toarray())
        assert lattice.slogpf()[0] == round(space.parity @ abs(ground) ** 2)


def test_flat_ring_has_flat_bands(rng):
    h = lattices.flat_ring(rng, 6, [-1, 0, 2]).h.toarray()
    np.testing.assert_allclose(np.linalg.eigvalsh(h), np.repeat([-1, 0, 2], 6), atol=1e-12)
