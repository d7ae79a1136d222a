"""Time evolution of single-particle vectors."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import scipy.sparse

from hybraid import _checks
from hybraid._checks import ComplexArray, RealArray
from hybraid.bdg._basis import majorana_to_nambu, nambu_to_majorana
from hybraid.bdg._hamiltonian import Hamiltonian

METHODS = ("auto", "chebyshev", "lanczos")


def iterate_majorana(
    H: Hamiltonian, columns: RealArray, times: Any, tol: float = 1e-6, method: str = "auto"
) -> Iterator[RealArray]:
    from scipy.integrate import solve_ivp

    generator = H._generator(times[0], times[-1], tol / 10)
    a = scipy.sparse.csr_matrix(
        (generator.values_at(times[0]), *generator.pattern()), shape=(generator.rows,) * 2
    )

    def slope(t: float, y: RealArray) -> Any:
        a.data = generator.values_at(t)
        return (a @ y.reshape(columns.shape)).ravel()

    state = np.array(columns, float)
    yield state
    for start, stop in zip(times[:-1], times[1:]):
        run = solve_ivp(
            slope,
            (start, stop),
            state.ravel(),
            "DOP853",
            rtol=max(tol / 300, 1e-13),
            atol=tol / 3000,
        )
        state = run.y[:, -1].reshape(columns.shape)
        yield state


def evolve_majorana(
    H: Hamiltonian, columns: RealArray, times: Any, tol: float = 1e-6, method: str = "auto"
) -> RealArray:
    return np.array(list(iterate_majorana(H, columns, times, tol, method)))


def estimated_seconds(H: Hamiltonian, start: float, stop: float, columns: int) -> float:
    return (
        2e-9
        * H.orbitals
        * columns
        * abs(stop - start)
        * H._generator(start, stop).norm_bound(start, stop)
    )


def evolve(
    H: Hamiltonian, vectors: Any, times: Any, tol: float = 1e-6, method: str = "auto"
) -> ComplexArray:
    columns = nambu_to_majorana(_checks.numeric_array("vectors", vectors)).view(np.float64)
    return majorana_to_nambu(evolve_majorana(H, columns, times, tol, method).view(np.complex128))
