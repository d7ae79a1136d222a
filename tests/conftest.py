import signal

import numpy as np
import pytest

from hybraid import _simd


def pytest_configure():
    # A background job starts with Ctrl-C ignored, which the processes of our tests would inherit.
    signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture
def rng():
    return np.random.default_rng(2024)


@pytest.fixture(params=_simd.supported_levels())
def simd(request):
    """Runs a test on each vectorized variant that this CPU has."""
    before = _simd.active_level()
    _simd.cap_level(request.param)
    yield request.param
    _simd.cap_level(before)
