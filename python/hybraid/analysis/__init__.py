"""What a protocol does to the qubits: simulated in time, or predicted from its spectrum."""

from hybraid.analysis._forecast import Forecast, NotAdiabaticWarning
from hybraid.analysis._outcome import Outcome
from hybraid.analysis._predict import predict
from hybraid.analysis._simulate import simulate

__all__ = ["Forecast", "NotAdiabaticWarning", "Outcome", "predict", "simulate"]
