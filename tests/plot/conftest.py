import matplotlib
import pytest
from matplotlib import pyplot

import hybraid as hb

matplotlib.use("agg")


@pytest.fixture(autouse=True)
def close_figures():
    yield
    pyplot.close("all")


@pytest.fixture(scope="package")
def forecast():
    """One exchange on a small T-junction, with some splitting."""
    device = hb.t_junction(hb.Kitaev(mu_topo=0.5, mu_triv=10), leg=8, segments=(3, 4))
    return hb.predict(hb.Protocol(device).exchange(1, 2, duration=1200))
