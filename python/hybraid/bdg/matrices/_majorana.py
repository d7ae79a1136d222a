"""From the real matrix A of ``H = (i/4) sum A_rs a_r a_s`` to h and delta."""

from typing import Any

import numpy as np

from hybraid.bdg.matrices._reading import read_antisymmetric, read_matrix, show


def split(name: str, value: Any, like: tuple[Any, Any] | None = None) -> tuple[Any, Any]:
    """Sparse h and delta, which must be as large as those in `like`."""
    matrix = read_matrix(name, value)
    if matrix.size % 2:
        raise ValueError(
            f"{name} must have two rows for each orbital, but has {matrix.size}; "
            "add a Majorana operator that couples to nothing"
        )
    if like is not None and matrix.size != 2 * like[0].shape[0]:
        raise ValueError(
            f"{name} must have A's {2 * like[0].shape[0]} rows, but has {matrix.size}; "
            "pad it with zeros"
        )
    if np.abs(matrix.value.imag).max(initial=0) > matrix.tolerance * matrix.scale():
        at = np.abs(matrix.value.imag).argmax()
        raise TypeError(
            f"{name} must be real, but {name}[{matrix.row[at]}, {matrix.column[at]}] is "
            f"{show(matrix.value[at])}; leave out the factor i of H = (i/4) sum A_rs a_r a_s"
        )
    real = read_antisymmetric(name, value).to_sparse().real
    half = (real / 4 - real.T / 4).tocsr()
    xx, xy, yx, yy = (half[r::2, s::2] for r in (0, 1) for s in (0, 1))
    return xy - yx + 1j * (xx + yy), -(xy + yx) + 1j * (xx - yy)
