"""Draws the time against the size: ``python bench/plot_scaling.py RESULTS.json OUT.png``."""

import json
import sys
from pathlib import Path

from matplotlib.figure import Figure

CURVES = {
    "test_long_chain": ("simulate, duration 200", "#0072B2", "o-"),
    "test_forecast_of_a_long_chain": ("predict", "#D55E00", "s-"),
}

if __name__ == "__main__":
    results = json.loads(Path(sys.argv[1]).read_text())["benchmarks"]
    figure = Figure(figsize=(5.5, 3.4), layout="constrained")
    ax = figure.add_subplot(xlabel="sites", ylabel="time on one core, set-up included (s)")
    for test, (label, color, style) in CURVES.items():
        own = [each for each in results if each["name"].startswith(test + "[")]
        points = sorted((each["params"]["sites"], each["stats"]["min"]) for each in own)
        ax.loglog(*zip(*points, strict=True), style, color=color, label=label)
    ax.loglog([1e4, 1e6], [1e-2, 1], ":", color="gray", label="1 µs a site")
    ax.legend(frameon=False)
    figure.savefig(sys.argv[2], dpi=110)
