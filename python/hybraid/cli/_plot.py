"""``hybraid plot``, and the figure of ``hybraid run --plot``."""

from argparse import Namespace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from hybraid.results._internal import check_replaceable, replacing
from hybraid.runs import load

if TYPE_CHECKING:
    import xarray

# Formats with a place for the study's name, which tells its figure from another's.
_FORMATS = (".png", ".pdf", ".svg")


def check_figure(path: Path, study: str, force: bool) -> None:
    if path.suffix.lower() not in _FORMATS:
        raise ValueError(f"{path}: the name of a figure must end in {', '.join(_FORMATS)}")
    check_replaceable(path, force, study)


def draw(dataset: "xarray.Dataset", path: Path) -> None:
    import matplotlib

    matplotlib.use("agg")
    from matplotlib import pyplot

    from hybraid import plot

    figure = np.ravel(np.array(plot.summary(dataset), dtype=object))[0].figure
    kind = path.suffix.lower()[1:]
    label = {"Keywords": [dataset.attrs["study"]] if kind == "svg" else dataset.attrs["study"]}
    try:
        with replacing(path) as file:
            figure.savefig(file, format=kind, dpi=150, bbox_inches="tight", metadata=label)
    finally:
        pyplot.close(figure)


def execute(arguments: Namespace) -> int:
    try:
        dataset = load(arguments.result)
    except OSError as error:
        raise ValueError(f"{arguments.result}: cannot be read: {error.strerror}") from None
    path = arguments.output or arguments.result.with_suffix(".png")
    check_figure(path, dataset.attrs["study"], arguments.force)
    draw(dataset, path)
    print(f"wrote {path}")
    return 0
