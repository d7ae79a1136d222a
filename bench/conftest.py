"""Collects each benchmark's figures into one table at the end of the run."""

import pytest

_ROWS = pytest.StashKey[list]()


@pytest.fixture
def report(request, benchmark):
    """Call it with named figures, such as errors and ratios. They go to --benchmark-json too."""
    return lambda **figures: benchmark.extra_info.update(figures)


@pytest.hookimpl(hookwrapper=True)
def pytest_runtest_call(item):
    yield
    if figures := getattr(item.funcargs.get("benchmark"), "extra_info", None):
        item.config.stash.setdefault(_ROWS, []).append((item.name, figures))


def pytest_terminal_summary(terminalreporter, config):
    terminalreporter.section("figures")
    for name, figures in config.stash.get(_ROWS, []):
        shown = (f"{k}={v:.3g}" if isinstance(v, float) else f"{k}={v}" for k, v in figures.items())
        terminalreporter.line(f"{name}: {', '.join(shown)}")
