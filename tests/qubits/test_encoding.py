import itertools

import numpy as np
import pytest
from numpy.testing import assert_allclose

import dense
from fock import Fock
from hybraid import qubits
from logical import PAULIS, bare_basis, filled_pairs

SECTORS = ["even", "odd"]


@pytest.mark.parametrize("parity", SECTORS)
def test_pauli_operators_are_the_documented_bilinears(parity):
    found = [qubits.bilinear(i, j, 1, parity) for i, j in [(2, 1), (0, 2), (1, 0)]]
    assert_allclose(found, PAULIS)


@pytest.mark.parametrize("parity", SECTORS)
@pytest.mark.parametrize("count", [0, 1, 2, 3])
def test_bilinears_match_fock_space(count, parity):
    fock, basis = bare_basis(count, parity)
    for i, j in itertools.permutations(range(2 * count + 2), 2):
        expected = basis.conj().T @ (1j * fock.a[i] @ fock.a[j] @ basis)
        assert_allclose(qubits.bilinear(i, j, count, parity), expected)


@pytest.mark.parametrize("parity", SECTORS)
def test_occupations_are_the_differences_of_neighbouring_bits(parity):
    found = [np.flatnonzero(row).tolist() for row in qubits.occupations(4, parity)]
    assert found == [pairs.tolist() for pairs in filled_pairs(4, parity)]


def test_modes_of_a_quasiparticle_rebuild_its_creator(rng):
    fock = Fock(3)
    vectors = np.linalg.eigh(dense.bdg(*dense.random_terms(rng, 3)))[1][:, 3:]
    modes = qubits.quasiparticles_to_modes(vectors)
    assert_allclose(modes.T @ modes, np.eye(6), atol=1e-14)
    for p, vector in enumerate(vectors.T):
        difference = fock.creator(*np.split(vector, 2)) - fock.pair_creator(*modes.T[2 * p :][:2])
        assert abs(difference).max() < 1e-14
    assert_allclose(qubits.modes_to_quasiparticles(modes), vectors, atol=1e-14)


def test_a_real_majorana_vector_is_a_hermitian_operator(rng):
    fock, vector = Fock(3), rng.normal(size=6)
    nambu = qubits.majorana_to_nambu(vector)
    assert abs(np.sqrt(2) * fock.creator(*np.split(nambu, 2)) - fock.mode(vector)).max() < 1e-14
    assert_allclose(qubits.nambu_to_majorana(nambu), vector, atol=1e-14)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: qubits.bilinear(1, 1), "two different modes"),
        (lambda: qubits.bilinear(0, 4), "from 0 to 3"),
        (lambda: qubits.bilinear(0, 1, parity="evn"), "did you mean 'even'"),
        (lambda: qubits.occupations(10**6), "memory"),
        (lambda: qubits.nambu_to_majorana([1, 2, 3]), "even length"),
        (lambda: qubits.modes_to_quasiparticles(np.eye(4, 3)), "pairs of columns"),
    ],
)
def test_bad_input_is_explained(call, message):
    with pytest.raises(ValueError, match=message):
        call()
