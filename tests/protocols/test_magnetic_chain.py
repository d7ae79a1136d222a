import runpy
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_allclose

import hybraid as hb

SCRIPT = Path(__file__).parents[2] / "examples" / "magnetic_chain.py"


@pytest.fixture(scope="module")
def example():
    return SimpleNamespace(**runpy.run_path(str(SCRIPT)))


def test_twenty_atoms_have_the_reference_splitting_and_gap(example):
    h, delta = example.substrate()
    levels = hb.lowest_modes(hb.Hamiltonian(h + example.atoms(range(15, 35)), delta), 2)[0]
    assert_allclose(levels, [6.5e-5, 0.609], rtol=0.01)


def test_the_modes_sit_at_the_ends_of_the_two_chains(example):
    protocol = example.shuttle()
    weights = (protocol._initial_space().frame ** 2).reshape(-1, 4, 4).sum(axis=1)
    assert_allclose(
        weights.T @ protocol.positions, [(2, 10), (19, 10), (30, 10), (47, 10)], atol=1.5
    )


@pytest.mark.slow
def test_the_shuttled_qubit_turns_about_z_as_predicted(example):
    protocol = example.shuttle()
    run, forecast = hb.simulate(protocol, tol=1e-4), hb.predict(protocol, tol=1e-4).at()
    assert run.leakage < 1e-4
    assert run.bloch()[2] > 0.999
    assert np.linalg.norm(run.bloch([1, 1]) - [1, 0, 0]) > 1
    assert_allclose(forecast.rotation, run.rotation, atol=1e-3)
