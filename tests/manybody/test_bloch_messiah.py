import numpy as np
import pytest
from numpy.testing import assert_allclose

from gaussian import paired, rotated
from hybraid import GaussianState

THIRD, QUARTER = np.pi / 3, np.pi / 4


@pytest.mark.parametrize(
    ("angles", "empty", "full"),
    [
        ([], 1, 0),
        ([], 0, 1),
        ([], 3, 4),
        ([THIRD, THIRD], 1, 0),
        ([THIRD, THIRD + 1e-9], 1, 0),
        ([QUARTER - 1e-9, QUARTER, QUARTER, QUARTER + 1e-12], 0, 1),
        ([np.pi / 6, np.pi / 6, THIRD], 2, 2),
        ([1e-11, 1e-8, np.pi / 2 - 1e-8, np.pi / 2 - 1e-11], 3, 3),
        (np.linspace(0.01, 1.56, 40), 5, 2),
    ],
)
@pytest.mark.parametrize("rotate", [False, True])
def test_decomposition_recovers_the_levels(angles, empty, full, rotate):
    u_bar, v_bar = paired(angles, empty, full)
    u, v = rotated(np.random.default_rng(0), u_bar, v_bar) if rotate else (u_bar, v_bar)
    found = GaussianState.from_bogoliubov(u, v).bloch_messiah()
    assert (found.empty, found.full) == (empty, full)
    for actual, expected in [
        (found.angles, angles),
        (found.u_bar, u_bar),
        (found.v_bar, v_bar),
        (found.C.conj().T @ found.C, np.eye(len(u))),
        (found.D.conj().T @ found.D, np.eye(len(u))),
        (found.C @ u_bar @ found.D.conj().T, u),
        (found.C.conj() @ v_bar @ found.D.conj().T, v),
    ]:
        assert_allclose(actual, expected, rtol=0, atol=1e-13)


@pytest.mark.parametrize("split", [0, 1e-9])
def test_repeated_levels_keep_their_overlap_with_the_bare_vacuum(split):
    u, v = rotated(np.random.default_rng(1), *paired([THIRD, THIRD + split], empty=1))
    bare = GaussianState.from_bogoliubov(np.eye(5), np.zeros((5, 5)))
    overlap = bare.overlap(GaussianState.from_bogoliubov(u, v))
    assert overlap == pytest.approx(0.5 * np.cos(THIRD + split), abs=1e-14)
