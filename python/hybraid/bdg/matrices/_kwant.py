"""Reading a Kwant system through its public methods, without importing Kwant."""

import reprlib
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hybraid.bdg.matrices._reading import SYMMETRY_TOLERANCE


def finalized(system: Any) -> Any:
    system = system.finalized() if hasattr(system, "finalized") else system
    if not hasattr(system, "hamiltonian_submatrix"):
        raise TypeError(f"system must be a Kwant system or builder, but is {reprlib.repr(system)}")
    if hasattr(system, "cell_size") or len(getattr(system, "leads", ())):
        raise ValueError(
            "system must be finite and closed, but has leads or a translational symmetry; "
            "build a finite piece of it without leads"
        )
    return system


def affine_parts(
    system: Any, params: Mapping[str, Any], driven: list[str]
) -> tuple[Any, list[Any], NDArray[np.int64]]:
    """The matrix with the driven parameters at 0, its slope in each, and the sites' orbitals."""
    if twice := sorted(set(driven) & set(params)):
        raise ValueError(f"{twice[0]!r} must be in params or in drives, but is in both")

    def matrix(values: Any) -> Any:
        given = {**params, **dict(zip(driven, map(float, values), strict=True))}
        return system.hamiltonian_submatrix(sparse=True, return_norb=True, params=given)

    static, rows, _ = matrix(np.zeros(len(driven)))
    rows = np.array(rows, np.int64)
    if (rows % 2).any():
        site = int(np.argmax(rows % 2))
        raise ValueError(
            f"each site must list its electrons and then as many holes, but site {site} has "
            f"{rows[site]} rows; for another layout, pass the matrix to Hamiltonian.from_bdg"
        )
    slopes = [(matrix(unit)[0] - static).tocsr() for unit in np.eye(len(driven))]
    for name, slope in zip(driven, slopes, strict=True):
        if slope.count_nonzero() == 0:
            raise ValueError(
                f"a driven parameter must enter the Hamiltonian linearly, but changing {name!r} "
                "from 0 to 1 changes nothing; check its name"
            )
    for probe in (0.37, -1.3, 11.7) if driven else ():
        values = probe * (1 + np.arange(len(driven)) / len(driven))
        found = matrix(values)[0].tocsr()
        expected = sum((value * slope for value, slope in zip(values, slopes, strict=True)), static)
        if abs(found - expected).max() > SYMMETRY_TOLERANCE * abs(found).max():
            raise ValueError(
                f"driven parameters must enter the Hamiltonian linearly, but {driven} do not; make "
                "each coefficient, such as the cosine and the sine of a phase, a parameter"
            )
    return static, slopes, rows // 2
