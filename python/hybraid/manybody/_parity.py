"""The fermion parity of a ground state."""

import numpy as np
import scipy.sparse

from hybraid import _checks
from hybraid.bdg._hamiltonian import Hamiltonian
from hybraid.linalg import slogpf

_JITTER = 8 * np.finfo(float).eps
_SETTLED = 0.05  # the relative change of the Pfaffian under that jitter


def ground_state_parity(H: Hamiltonian, time: float = 0.0) -> int:
    """The fermion parity of the ground state: the sign of ``Pf(H.majorana(time))``.

    The cost is linear in the length of a wire.

    Parameters
    ----------
    H : Hamiltonian
    time : float

    Returns
    -------
    int
        +1 for an even number of fermions and -1 for an odd one. It is 0 if both parities have the
        same energy, or if rounding errors in H would decide between them.

    Examples
    --------
    >>> ground_state_parity(Hamiltonian(np.diag([1.0, -1.0])))
    -1
    """
    a = _checks.instance("H", H, Hamiltonian).majorana(time)
    sign, log = slogpf(a)
    if sign == 0:
        return 0
    upper = scipy.sparse.triu(a, format="csr")
    rng = np.random.default_rng(0)
    for _ in range(2):
        jittered = upper.copy()
        jittered.data *= 1 + _JITTER * rng.uniform(-1, 1, upper.nnz)
        other_sign, other_log = slogpf(jittered - jittered.T)
        if other_sign != sign or abs(other_log - log) > _SETTLED:
            return 0
    return int(sign)
