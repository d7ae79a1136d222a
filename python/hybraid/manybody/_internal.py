"""What the other packages of hybraid may use of this one. None of it is public."""

from hybraid.manybody._amplitudes import mode_amplitudes, require_many_body_memory
from hybraid.manybody._state import encoded_state

__all__ = ["encoded_state", "mode_amplitudes", "require_many_body_memory"]
