import sys

import pytest

from hybraid import _progress
from hybraid._progress import Progress
from hybraid.results._snapshots import News


@pytest.fixture
def clock(monkeypatch):
    class Clock:
        now = 0.0

        def monotonic(self):
            return self.now

    monkeypatch.setattr(_progress, "time", Clock())
    return _progress.time


def test_a_log_gets_few_plain_lines_with_the_time_left(clock, capsys):
    progress = Progress(3600, 0, shown=True)
    for point in range(3600):
        clock.now += 1
        progress.finish(point, failed=point == 7)
        progress._show()
    log = capsys.readouterr().err
    assert "\r" not in log
    assert len(log.splitlines()) == 12
    assert "17% done, 640 of 3,600 points, 1 failed, 10.7 min so far, about 49.3 min left" in log


def test_a_terminal_gets_a_bar_for_a_single_run(clock, capsys, monkeypatch):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    with Progress(1, 0, shown=False) as progress:
        progress.hear(News(0, 0.25))
        clock.now = 10
        progress._show()
    screen = capsys.readouterr().err
    assert "\r 25%|" in screen
    assert "about 30 s left" in screen


def test_work_done_before_a_restart_does_not_count_as_speed(clock, capsys):
    progress = Progress(1, 0, shown=True)
    progress.hear(News(0, 0, "resuming"))
    progress.hear(News(0, 0.8))
    clock.now = 10
    progress.hear(News(0, 0.9))
    progress._show()
    assert "about 10 s left" in capsys.readouterr().err
