import numpy as np
import pytest
from numpy.testing import assert_allclose

from hybraid.linalg._youla import youla


@pytest.mark.parametrize(
    ("size", "unit"), [(2, 1j), (48, 1j), (49, 1j), (50, 1j), (99, 1j), (51, 1), (513, 1)]
)
def test_the_normal_form_rebuilds_the_matrix_across_panel_edges(rng, size, unit):
    a = rng.normal(size=(size, size)) + unit * rng.normal(size=(size, size))
    a[:, size // 3] = a[size // 3] = 0
    a = a - a.T
    values, q = youla(a)
    half = (q[:, 0 : 2 * len(values) : 2] * values) @ q[:, 1::2].T
    assert q.dtype == a.dtype
    assert_allclose(half - half.T, a, atol=1e-12)
    assert_allclose(q.conj().T @ q, np.eye(size), atol=1e-13)
