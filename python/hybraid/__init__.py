"""Simulate, predict and calibrate gates on braided and hybridized Majorana qubits."""

from importlib import import_module
from typing import Any

from hybraid import _simd

__version__ = "0.1.0"

_simd.apply_environment()

_HOMES = {
    "bdg": ["Drive", "Hamiltonian", "evolve", "lowest_modes"],
    "linalg": ["pfaffian", "slogpf"],
    "manybody": ["GaussianState", "amplitudes", "ground_state_parity"],
    "devices": [
        *["Device", "Kitaev", "RashbaWire", "SpinfulKitaev", "Wire"],
        *["chain", "comb", "network", "t_junction"],
    ],
    "protocols": ["Protocol"],
    "analysis": ["Forecast", "Outcome", "predict", "simulate"],
    "gates": ["compile_gate"],
    "runs": ["load", "sweep"],
}


def __getattr__(name: str) -> Any:
    for home, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"hybraid.{home}"), name)
    if name in {*_HOMES, "plot", "theory", "qubits"}:
        return import_module(f"hybraid.{name}")
    raise AttributeError(f"module 'hybraid' has no attribute {name!r}")
