"""What an experiment can see: charge, current, energy, excitations and entropy against time."""

from hybraid.observables._observe import observe

__all__ = ["observe"]
