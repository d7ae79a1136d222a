import pytest

from hybraid.observables import _plan, _start


@pytest.fixture(params=["forward", "backward"])
def route(request, monkeypatch):
    """Runs a test each way, and backward with the sparse thermal state wherever there is one."""
    backward = request.param == "backward"
    monkeypatch.setattr(_plan.Plan, "_seconds", lambda _: (float(backward), 0.5))
    monkeypatch.setattr(_plan, "_NUMBERS_IN_A_CHUNK", 0)
    monkeypatch.setattr(_start, "dense_seconds", lambda _: 1e3)
    return request.param
