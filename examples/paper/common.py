"""What the scripts share: the command line, the dots, and the check against the prediction."""

import argparse
import string
import sys
from pathlib import Path

import numpy as np
from matplotlib import pyplot
from PIL import Image

import hybraid as hb
from hybraid.plot import COLORS
from hybraid.qubits import gate

DURATION = "duration (ħ/t)"
TOLERANCE = 1e-5


def arguments(description):
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("folder", type=Path, help="where to write")
    parser.add_argument("--quick", action="store_true", help="simulate only a few of the dots")
    return parser.parse_args()


def many_body_bloch(run, state=(1, 0), parity="even"):
    """The Bloch vector of the part of the many-body state that stays in the ground manifold."""
    final = run.amplitudes(parity) @ (np.asarray(state) / np.linalg.norm(state))
    paulis = np.array([gate(name) for name in "XYZ"])
    return np.einsum("...m,kmn,...n->...k", final.conj(), paulis, final).real


def dots(ax, x, y, color=COLORS[1], size=5, **style):
    ax.plot(x, y, "o", color=color, markersize=size, markeredgecolor="white", mew=0.4, **style)


def legend(ax):
    ax.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False, fontsize="small")


class Sheet:
    """One figure, and the largest difference between prediction and simulation in it."""

    def __init__(self, script, description):
        options = arguments(description)
        self.quick = options.quick
        self._path = options.folder / f"{Path(script).stem}.png"
        self._differences = []

    def panels(self, layout, size, **options):
        """The axes of a mosaic whose panels are lettered from a."""
        self._figure, panels = pyplot.subplot_mosaic(
            layout, figsize=size, layout="constrained", **options
        )
        self._panels = [panels[letter] for letter in string.ascii_lowercase[: len(panels)]]
        return self._panels

    def few(self, values):
        """The values to simulate: all of them, or the first alone in a quick run."""
        return values[:1] if self.quick else values

    def compare(self, predicted, simulated):
        self._differences.append(np.abs(np.subtract(predicted, simulated)).max())

    def oscillation(self, protocol, durations, sphere, curve=None, state=(1, 0), longest=None):
        """Draw the final state against duration on a sphere, and its <Z> on other axes."""
        forecast = hb.predict(protocol)
        line = forecast.at(np.linspace(durations[0], longest or durations[-1], 800))
        run = hb.simulate(protocol, self.few(durations), many_body=True, tol=TOLERANCE)
        vectors = many_body_bloch(run, state)
        self.compare(forecast.at(run.duration).bloch(state), vectors)
        hb.plot.bloch(line, vectors, state=state, ax=sphere)
        if curve is not None:
            curve.plot(line.duration, line.bloch(state)[:, 2], color=COLORS[0])
            dots(curve, run.duration, vectors[:, 2])
            curve.set(xlabel=DURATION, ylabel=r"$\langle Z\rangle$", ylim=(-1.08, 1.08))
            curve.locator_params(axis="x", nbins=5)
        return forecast

    def finish(self, quantity, bound):
        """Write the figure, print the difference, and fail if it is over the bound."""
        for letter, ax in zip(string.ascii_lowercase, self._panels, strict=False):
            title = ax.get_title()
            ax.set_title("")
            ax.set_title(f"({letter}) {title}", loc="left", fontsize="medium")
        self._path.parent.mkdir(parents=True, exist_ok=True)
        self._figure.savefig(self._path, dpi=100)
        pyplot.close(self._figure)
        # A palette makes the file a third of the size.
        with Image.open(self._path) as image:
            small = image.convert("RGB").quantize(method=Image.Quantize.MAXCOVERAGE)
        small.save(self._path, optimize=True)

        largest = np.max(self._differences)
        print(f"{self._path}: {quantity} differs by at most {largest:.1e} (bound {bound:.0e})")
        if not largest <= bound:
            sys.exit(f"{self._path.stem}: prediction and simulation differ by more than the bound")
