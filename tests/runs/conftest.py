import pytest

from hybraid.runs.workers import _task


@pytest.fixture
def computed(monkeypatch):
    """The points computed in this process. Ctrl-C strikes when there are `limit` of them."""

    class Points(list):
        limit = None

    points, compute = Points(), _task.compute_point

    def counting(template, point, *rest):
        if len(points) == points.limit:
            raise KeyboardInterrupt
        points.append(point)
        return compute(template, point, *rest)

    monkeypatch.setattr(_task, "compute_point", counting)
    monkeypatch.setattr("hybraid.runs.workers._dispatch._LARGEST_BATCH", 1)
    return points
