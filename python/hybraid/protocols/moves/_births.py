"""The signs of the modes after two have been born or have fused.

The others keep their signs. The first of two new modes has the sign, in the wire's gauge, of the
mode before it. The second has the sign with which the pair is born empty: no evolution changes the
fermion parity, so the state with every pair empty must have the same one before and after.
"""

from typing import Any

import numpy as np
from scipy import sparse

from hybraid._checks import RealArray
from hybraid.bdg import Hamiltonian
from hybraid.linalg import slogpf
from hybraid.protocols._doubt import warn_caller
from hybraid.protocols._path import NEARBY, overlaps, signs_of

_TAIL = 1e-4  # of a mode; entries below it cannot change a sign, and would only widen the band


def empty_parity(H: Hamiltonian, modes: RealArray) -> float:
    """The fermion parity with the bulk in its vacuum and every pair of these modes empty.

    Bordering A with the modes takes them out of its Pfaffian, whatever their couplings.
    """
    matrix: Any = sparse.csr_array(H.majorana())
    if count := modes.shape[1]:
        kept = np.where(np.abs(modes) > _TAIL / np.sqrt(len(modes)), modes, 0)
        border = sparse.csr_array(abs(matrix).max() * kept)
        blocks: Any = [[matrix, border], [-border.T, None]]
        matrix = sparse.bmat(blocks, format="csr")
    return float(slogpf(matrix)[0]) * (-1 if count % 4 else 1)


def recounted_signs(
    before: tuple[Hamiltonian, RealArray],
    after: tuple[Hamiltonian, RealArray],
    first: int,
    gauge: RealArray,
) -> RealArray:
    """Signs for the modes `after`, where those at `first` and ``first + 1`` have come or gone.

    `gauge` holds the signs that the modes `after` have in the wire's gauge.
    """
    old, new, pair = before[1], after[1], [first, first + 1]
    born = new.shape[1] > old.shape[1]
    kept = (
        overlaps(old, np.delete(new, pair, 1)) if born else overlaps(np.delete(old, pair, 1), new)
    )
    if np.abs(kept).min(initial=1) < NEARBY:
        warn_caller(
            f"the signs of the modes after modes {first} and {first + 1} "
            f"{'are born' if born else 'fuse'} cannot be told, because that changes a neighbour "
            f"until its overlap with itself is {np.abs(kept).min():.2f}; keep the modes further "
            "apart than the wire's decay lengths"
        )
    if not born:
        return signs_of(kept)
    signs = np.insert(signs_of(kept), first, [1.0, 1.0])
    signs[first] = gauge[first] * (signs[first - 1] * gauge[first - 1] if first else 1)
    signs[first + 1] = empty_parity(*before) * empty_parity(after[0], new * signs)
    return signs
