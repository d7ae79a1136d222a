"""All the levels at once."""

from typing import Any

from hybraid._checks import RealArray
from hybraid.linalg._internal import bipartite_youla, youla


def normal_form(matrix: Any) -> tuple[RealArray, RealArray]:
    """Descending energies, and a frame with ``A = sum E (x y^T - y x^T)`` over its pairs (x, y)."""
    dense = matrix.toarray()
    if dense[0::2, 0::2].any() or dense[1::2, 1::2].any():
        return youla(dense)
    return bipartite_youla(dense[0::2, 1::2])  # h and delta are real
