"""What the other packages of hybraid may use of this one. None of it is public."""

from hybraid.circuits._circuit import Measure, Then, steps_of

__all__ = ["Measure", "Then", "steps_of"]
