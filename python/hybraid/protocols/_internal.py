"""What the other packages of hybraid may use of this one. None of it is public."""

from hybraid.protocols._doubt import warn_caller
from hybraid.protocols._protocol import (
    continuation,
    final_space,
    given_signs,
    initial_modes,
    initial_space,
    is_noisy,
    keeps_its_modes,
    modes_at,
    most_modes,
    require_fixed_modes,
    space_after,
    spaces_as_given,
    transplanted,
)
from hybraid.protocols.moves._shapes import SHAPES
from hybraid.protocols.moves._signs import resting_space

__all__ = [
    "SHAPES",
    "continuation",
    "final_space",
    "given_signs",
    "initial_modes",
    "initial_space",
    "is_noisy",
    "keeps_its_modes",
    "modes_at",
    "most_modes",
    "require_fixed_modes",
    "resting_space",
    "space_after",
    "spaces_as_given",
    "transplanted",
    "warn_caller",
]
