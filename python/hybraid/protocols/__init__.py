"""Moves of Majorana modes on a device, and the Hamiltonians that carry them out."""

from hybraid.protocols._doubt import SignWarning
from hybraid.protocols._path import Stage
from hybraid.protocols._protocol import Protocol

__all__ = ["Protocol", "SignWarning", "Stage"]
