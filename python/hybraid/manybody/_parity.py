"""The fermion parity of a ground state."""

from hybraid import _checks
from hybraid.bdg import Hamiltonian
from hybraid.linalg._internal import settled_sign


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
    >>> import numpy as np
    >>> ground_state_parity(Hamiltonian(np.diag([1.0, -1.0])))
    -1
    """
    return settled_sign(_checks.instance("H", H, Hamiltonian).majorana(time))
