from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

_Real: TypeAlias = NDArray[np.float64]
_Complex: TypeAlias = NDArray[np.complex128]
_Index: TypeAlias = NDArray[np.int32]
_Entries: TypeAlias = tuple[_Index, _Index, _Index, _Complex]

# Execution

class Cancellation:
    def __init__(self) -> None: ...
    def request(self) -> None: ...
    def watch(self) -> None: ...

def supported_simd() -> int: ...
def active_simd() -> int: ...
def cap_simd(level: int) -> None: ...

# Assembly

class Generator:
    def __init__(
        self,
        orbitals: int,
        h: _Entries,
        delta: _Entries,
        first_piece: _Index,
        knots: _Real,
        coefficients: _Real,
    ) -> None: ...
    @property
    def rows(self) -> int: ...
    @property
    def slots(self) -> int: ...
    def pattern(self) -> tuple[_Index, _Index]: ...
    def values_at(self, time: float, derivative: int = 0, direction: float = 1.0) -> _Real: ...
    def strengths_at(self, time: float) -> _Real: ...
    def breakpoints(self, start: float, stop: float) -> _Real: ...
    def norm_bound(self, start: float, stop: float) -> float: ...

# Stepping

# Low modes

# Prediction

# Pfaffians
