"""Noise signals against their sums, written out."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from hybraid.devices import _lines


@pytest.mark.parametrize("count", [1, 63, 64, 1001, 70_001])
@pytest.mark.parametrize("top", [1e-7, 0.1, 0.25])
def test_sums_of_lines_and_their_slopes(count, top):
    rng = np.random.default_rng(count)
    rates = 2 * np.pi * top / 0.3 * np.append(rng.random(6), [0, 1])
    amplitudes = rng.normal(size=(2, 16)).view(complex)
    times = -7 + 0.3 * np.arange(count)
    waves = np.exp(1j * np.outer(rates, times))
    exact = [(amplitudes @ waves).real, (1j * rates * amplitudes @ waves).real]
    found = _lines.at_even_times(amplitudes, rates, times)
    assert_allclose(found, exact, atol=2e-11 + 2e-14 * count)
