"""All the levels at once."""

from typing import Any

import numpy as np

from hybraid._checks import RealArray
from hybraid.linalg._internal import bipartite_youla, youla


def normal_form(matrix: Any) -> tuple[RealArray, RealArray]:
    """Descending energies, and a frame with ``A = sum E (x y^T - y x^T)`` over its pairs (x, y)."""
    dense = matrix.toarray()
    (even, upper), (lower, odd) = ([dense[i::2, j::2] for j in (0, 1)] for i in (0, 1))
    if not (even.any() or odd.any()):  # h and delta are real
        return bipartite_youla(upper)
    if not (np.array_equal(even, odd) and np.array_equal(upper, -lower)):
        return youla(dense)
    # Without pairing, ``A z = -i h z`` for the even rows plus i times the odd ones.
    levels, vectors = np.linalg.eigh(upper + 1j * even)
    descending = np.argsort(-np.abs(levels), kind="stable")
    x = vectors[:, descending]
    y = np.where(levels[descending] < 0, -1j, 1j) * x
    frame = np.empty(dense.shape)
    for side, part in enumerate((x, y)):
        frame[0::2, side::2], frame[1::2, side::2] = part.real, part.imag
    return np.abs(levels[descending]), frame
