"""Seeds for the property tests. HYBRAID_TEST_SCALE=100 draws a hundred times as many cases."""

import os

import numpy as np

SCALE = int(os.environ.get("HYBRAID_TEST_SCALE", "1"))


def cases(count):
    """Independent generators. A failing test's captured output ends with the case that failed."""
    for case in range(count * SCALE):
        print(f"case {case}")
        yield np.random.default_rng([count, case])
