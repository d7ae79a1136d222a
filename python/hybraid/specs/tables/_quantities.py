"""The variables of a result."""

from typing import NamedTuple


class Variable(NamedTuple):
    dimensions: tuple[str, ...]
    long_name: str
    quantity: str | None = None


STATES = ("final_state", "initial_state")
VARIABLES = {
    "duration": Variable((), "duration", "time"),
    "fidelity": Variable((), "gate fidelity"),
    "state_fidelity": Variable((), "state fidelity"),
    "leakage": Variable((), "leakage"),
    "rotation": Variable(("mode", "initial_mode"), "rotation of the modes"),
    "bloch": Variable(("qubit", "axis"), "Bloch vector"),
    "amplitudes_real": Variable(STATES, "real part of the logical amplitudes"),
    "amplitudes_imag": Variable(STATES, "imaginary part of the logical amplitudes"),
    "mean_couplings": Variable(("mode", "initial_mode"), "mean coupling", "energy"),
    "time": Variable(("sample",), "time", "time"),
    "leakage_history": Variable(("sample",), "leakage"),
    "bloch_history": Variable(("sample", "qubit", "axis"), "Bloch vector"),
}
NOTES = {"error": "why the point failed", "warning": "warnings about the point"}
RESERVED_NAMES = {
    *VARIABLES,
    *NOTES,
    *(name for variable in VARIABLES.values() for name in variable.dimensions),
    *("title", "study"),
}
