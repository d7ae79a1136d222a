import numpy as np
import pytest
from scipy import sparse

import gaussian
import hybraid as hb


def ring(sites, mu, twist):
    bond = sparse.eye(sites, k=1) + twist * sparse.eye(sites, k=1 - sites)
    return hb.Hamiltonian(-mu * sparse.eye(sites) - bond - bond.T, bond - bond.T)


def test_parity_is_that_of_the_lowest_fock_state():
    rng, space, seen = np.random.default_rng(0), gaussian.fock_space(4), set()
    for _ in range(8):
        H, matrices = gaussian.driven(rng, *gaussian.random_terms(rng, 4))
        parity = round(space.parity @ abs(space.ground_state(*matrices(0.7))) ** 2)
        assert hb.ground_state_parity(H, 0.7) == parity
        seen.add(parity)
    assert seen == {1, -1}


@pytest.mark.parametrize(("mu", "periodic"), [(0.5, -1), (2.5, 1)])
def test_flux_switches_the_parity_of_a_topological_ring_alone(mu, periodic):
    assert hb.ground_state_parity(ring(20_000, mu, 1)) == periodic
    assert hb.ground_state_parity(ring(20_000, mu, -1)) == 1


def test_parity_switches_where_the_splitting_vanishes():
    h, delta = gaussian.kitaev_terms(8, 0)
    for k in range(1, 9):
        crossing = 2 * np.sqrt(1 - 0.6**2) * np.cos(k * np.pi / 9)
        parities = [
            hb.ground_state_parity(hb.Hamiltonian(h - mu * np.eye(8), 0.6 * delta))
            for mu in crossing + np.array([-1e-9, 0, 1e-9])
        ]
        assert parities == [(-1) ** k, 0, -((-1) ** k)]


@pytest.mark.parametrize("phase", [0, 0.7])
@pytest.mark.parametrize(("sites", "mu", "parity"), [(40, 0, 0), (40, 0.2, 1), (41, 0.2, -1)])
def test_tiny_splitting_is_told_from_none(sites, mu, parity, phase):
    H = hb.Hamiltonian(*gaussian.kitaev_terms(sites, mu, phase))
    assert hb.ground_state_parity(H) == parity  # the Pfaffian is (-mu)^sites
