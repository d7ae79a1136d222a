"""Small studies, and ways to run the command line on them."""

import os
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path

import hybraid as hb

EXAMPLES = Path(__file__).parents[1] / "examples"
COMMAND = [sys.executable, "-m", "hybraid"]

SPEC = """\
[wire]
model = "kitaev"
mu_topo = 0.2
mu_triv = 4

[device]
layout = "t_junction"
leg = 4
segments = [3, 3]

[protocol]
moves = [{ exchange = [1, 2] }]

[run]
duration = 60
target = "sqrt(X)"
"""


def ensemble(seeds, duration=60):
    disorder = f'[disorder]\nstrength = 0.1\n\n[sweep]\n"disorder.seed" = {{ count = {seeds} }}\n'
    return SPEC.replace("duration = 60", f"duration = {duration}") + disorder


def small_device(mu_topo=0.2):
    return hb.t_junction(hb.Kitaev(mu_topo=mu_topo, mu_triv=4), leg=4, segments=(3, 3))


def braid(mu_topo=0.2):
    """The protocol of SPEC."""
    return hb.Protocol(small_device(mu_topo)).exchange(1, 2)


def write(folder, text, name="study.toml"):
    path = folder / name
    path.write_text(text, encoding="utf-8")
    return path


@contextmanager
def started(*words, **options):
    """A process that is killed, at the latest, when the block ends."""
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True} | options
    with subprocess.Popen([os.fspath(word) for word in words], **options) as process:
        try:
            yield process
        finally:
            process.kill()


def wait_until(condition, process=None):
    deadline = time.monotonic() + 300
    while not condition():
        assert process is None or process.poll() is None, process.communicate()
        assert time.monotonic() < deadline
        time.sleep(0.01)


def saved_points(output):
    try:
        return (Path(f"{output}.checkpoint") / "journal").read_bytes().count(b"\n") - 1
    except FileNotFoundError:
        return 0
