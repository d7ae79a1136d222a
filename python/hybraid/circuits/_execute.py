"""Running a circuit on the lattice."""

import math
from collections.abc import Sequence

import numpy as np

from hybraid import _checks
from hybraid._progress import Progress
from hybraid._threads import using_threads
from hybraid.bdg._internal import OutOfReach
from hybraid.circuits._circuit import Circuit
from hybraid.circuits._execution import Execution
from hybraid.circuits._solver import Solver
from hybraid.devices._internal import random_stream

_MOST_SHOTS = 10**15


def execute(
    circuit: Circuit,
    bulk: str = "drained",
    shots: int | None = None,
    seed: int | Sequence[int] | None = None,
    *,
    tol: float | None = None,
    threads: int | None = None,
    progress: bool = True,
) -> Execution:
    """Find the probabilities of a circuit's records, or draw shots from them.

    Parameters
    ----------
    circuit : Circuit
    bulk : {"drained", "closed"}
        In a closed system, a quasiparticle that leaks can come back. A drained bulk is traced out
        after each protocol and put back in its vacuum, as traps would do.
    shots : int, optional
        Without them, the probabilities of all records are found.
    seed : int or sequence of int, optional
        Of the shots. Without one, each call draws others.
    tol : float, optional
        The error of any probability. By default it is 1e-6, or with shots ``0.01 / sqrt(shots)``,
        which is far below their scatter.
    threads : int, optional
        The most threads to use. The result does not depend on it.
    progress : bool
        Show how far a long call has come.

    Returns
    -------
    Execution

    Examples
    --------
    >>> import hybraid as hb
    >>> device = hb.chain(hb.Kitaev(), 20, [(0, 4), (16, 20)])
    >>> print(execute(hb.Circuit(device).measure((1, 2), "a").measure((0, 3), "b")))
    Execution, drained: probabilities of ['a', 'b']
      ++  0.5
      --  0.5
    """
    _checks.instance("circuit", circuit, Circuit)
    bulk = _checks.choice("bulk", bulk, ("drained", "closed"))
    shown, random = _checks.flag("progress", progress), None
    if shots is not None:
        if (shots := _checks.integer("shots", shots, least=1)) > _MOST_SHOTS:
            raise ValueError(
                f"shots must be at most 1e15, but is {shots}; find probabilities instead"
            )
        random = np.random.default_rng() if seed is None else random_stream(seed, purpose=2)
    elif seed is not None:
        raise ValueError(f"seed is for shots, but is {seed} without any; give shots too")
    if tol is None:
        tol = 1e-6 if shots is None else max(1e-6, 0.01 / math.sqrt(shots))
    tol = _checks.tolerance(tol)
    with using_threads(threads), Progress(1, 0, shown) as bar:
        try:
            solver = Solver(circuit, bulk, tol, shots is None, lambda done: bar.reach(done / 2))
            weights = solver.weights(shots, random, lambda done: bar.reach((1 + done) / 2))
        except OutOfReach as error:
            raise ValueError(
                f"tol = {tol:g} is shared among this circuit's steps and modes, and leaves one too "
                f"little ({error}); raise tol by as much, or take shots"
            ) from None
    return Execution(circuit, bulk, shots, solver, weights)
