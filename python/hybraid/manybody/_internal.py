"""What the other packages of hybraid may use of this one. None of it is public."""

from hybraid.manybody._amplitudes import mode_amplitudes, require_many_body_memory

__all__ = ["mode_amplitudes", "require_many_body_memory"]
