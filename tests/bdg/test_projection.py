"""Stepping over kinks, by projecting the drives on polynomials."""

import numpy as np
import pytest
import scipy.sparse
from scipy.interpolate import PPoly

import dense
import hybraid as hb
from hybraid.bdg._table import norm_of_drives
from hybraid.bdg.stepping import _projection
from hybraid.bdg.stepping._evolve import evolve_majorana
from hybraid.bdg.stepping._journey import Journey


def rough(rng, smoothness):
    """A function with jumps in this derivative, some outside [0, 2] and one on an output time."""
    knots = np.sort([1.0, *rng.uniform(-0.5, 2.5, 12)])
    return PPoly(rng.normal(size=(1, 12)), knots).antiderivative(smoothness)


@pytest.mark.parametrize("smoothness", [1, 2, 9])
@pytest.mark.parametrize("longest", [0.15, 0.3])
def test_projection_stays_within_its_bound(rng, smoothness, longest):
    h, delta = dense.random_terms(rng, 3)
    drives = [hb.Drive(rough(rng, smoothness), 0.2 * np.diag(row)) for row in np.eye(3)]
    H, times = hb.Hamiltonian(h, delta, drives), np.array([2, 1, 0.0])
    edges = _projection.window_edges(times, longest)
    projection = _projection.project(H._curves, edges)
    projected = hb.Hamiltonian._from_table(3, H._h, H._delta, projection.curves)
    norm = projected._generator(0).norm_bound(0, 2)
    weight = norm_of_drives(H._h, H._delta, np.ones(3, bool))
    bound = _projection.error_bound(projection, edges, norm, weight)
    exact, found = (evolve_majorana(each, np.eye(6), times, 1e-13) for each in (H, projected))
    assert np.linalg.norm(found - exact, 2, axis=(1, 2)).max() <= bound + 4e-13
    assert bound < 1e-3


@pytest.mark.parametrize(
    ("tol", "smoothness", "projects"), [(1e-3, 2, True), (1e-6, 2, True), (1e-9, 0, False)]
)
def test_dense_system_with_many_kinks_keeps_tol(monkeypatch, rng, tol, smoothness, projects):
    size, times = 160, np.array([0, 1, 2, 0.5])
    terms = [matrix / size for matrix in dense.random_terms(rng, size)]
    sites = scipy.sparse.identity(size, format="csr")
    drives = [hb.Drive(rough(rng, smoothness), sites[j].T @ sites[j]) for j in range(0, size, 4)]
    H, vectors = hb.Hamiltonian(*terms, drives), dense.random_columns(rng, 2 * size, 2)
    assert (Journey(H, times, tol, "auto").assembly is not H._assembly(0, 2)) == projects
    found = hb.evolve(H, vectors, times, tol)
    monkeypatch.setattr(_projection, "_MOST_KINKS", 0)
    assert dense.largest_error(found, hb.evolve(H, vectors, times, tol / 100)) <= tol
