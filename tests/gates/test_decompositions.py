from functools import reduce

import numpy as np
import pytest
import scipy.linalg
from numpy.testing import assert_allclose
from scipy.stats import special_ortho_group

from hybraid.gates._decompose import decompositions
from hybraid.gates._sector import Sector
from hybraid.qubits import gate, logical_unitary, mode_rotation, plane_rotation


def product(word, size):
    turns = (plane_rotation(size, plane, plane + 1, angle) for plane, angle in word)
    return reduce(lambda total, turn: turn @ total, turns, np.eye(size))


@pytest.mark.parametrize("size", [3, 6, 8])
def test_any_rotation_is_one_turn_for_each_pair_of_modes(size):
    rotation = special_ortho_group.rvs(size, random_state=size)
    for word in decompositions(rotation, 1e-9):
        assert len(word) == size * (size - 1) // 2
        assert_allclose(product(word, size), rotation, atol=1e-12)


@pytest.mark.parametrize(
    ("name", "turns"), [("I", 0), ("X[1]", 1), ("CT", 3), ("CZ", 3), ("H[0]", 3), ("CNOT", 7)]
)
def test_named_gates_have_short_words(name, turns):
    rotation = mode_rotation(gate(name, 2))
    words = [(sign, word) for sign in (1, -1) for word in decompositions(sign * rotation, 1e-9)]
    for sign, word in words:
        assert_allclose(product(word, 6), sign * rotation, atol=1e-12)
    assert min(len(word) for _, word in words) == turns


@pytest.mark.parametrize("parity", ["even", "odd"])
def test_a_sector_of_four_modes_feels_a_rotation_of_three(parity):
    sector, generator = Sector(4, parity), np.random.default_rng(1).normal(size=(4, 4))
    generator = generator - generator.T
    rotation = scipy.linalg.expm(generator)
    felt = sector.rotation(rotation)
    same = logical_unitary(scipy.linalg.block_diag(felt, 1), parity)
    assert_allclose(same, logical_unitary(rotation, parity), atol=1e-12)
    assert_allclose(scipy.linalg.expm(sector.generator(generator)), felt, atol=1e-12)
