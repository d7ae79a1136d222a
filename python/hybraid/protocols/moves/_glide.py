"""A wall of finite width that glides over a list of sites.

Its middle is at ``p = n s(q)``, where site r of n covers the places from r to r + 1. The site
follows ``tanh((p - r - 1/2) / width)``, scaled so that it has gone none of its way at p = 0 and
all of it at p = n. So the wall is sharp at rest, and has its full width a few widths from there.
"""

import functools

import numpy as np

from hybraid import _memory
from hybraid._checks import IndexArray, RealArray
from hybraid.bdg._internal import Tabulated, tabulate
from hybraid.protocols.moves._shapes import Shape

LEAST_WIDTH = 0.01  # sites; a narrower wall is a sequence of jumps
_PIECES_PER_SITE = 400  # beyond those of the shape
_BYTES_PER_SITE = 100_000  # while the table is made


def progress(shape: Shape, count: int, width: float, ranks: IndexArray, q: RealArray) -> RealArray:
    """The fraction of its way that the site `ranks` has gone at the share `q` of the duration."""
    centres = ranks + 0.5
    first, last = np.tanh(-centres / width), np.tanh((count - centres) / width)
    return np.asarray((np.tanh((count * shape(q) - centres) / width) - first) / (last - first))


@functools.lru_cache(16)
def progress_table(shape: Shape, count: int, width: float) -> Tabulated:
    """`progress` as a function of q for each site. Sites share their knots."""
    pieces = len(shape.knots)
    size = float(count) * _BYTES_PER_SITE * (1 + pieces / 50)
    _memory.require_memory(size, f"a wall that glides over {count:,} sites", "move it in parts")
    table = tabulate(
        lambda ranks, q: progress(shape, count, width, ranks[:, None], np.minimum(q, 1)),
        count,
        np.unique(np.append(shape.knots, 1.0)),
        most=count * (_PIECES_PER_SITE + 100 * pieces),
        slope=4 * count / width,
    )
    if table is None:
        raise ValueError(
            f"a gliding wall must pass each site a few times at most, but one of width {width:g} "
            "with this shape does not; choose a wider wall or a smoother shape"
        )
    return table
