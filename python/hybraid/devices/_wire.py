"""A wire model: any one-dimensional superconductor with a topological and a trivial phase."""

import dataclasses
import reprlib
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from hybraid import _checks, _numbers
from hybraid._checks import ComplexArray
from hybraid.bdg._internal import read_antisymmetric, read_hermitian
from hybraid.devices._blocks import Blocks, find_half_turn
from hybraid.devices._bulk import Bulk, analyse

_MOST_ORBITALS = 32


class Units(NamedTuple):
    """The names of a wire's units, and hbar as its energy unit times its time unit."""

    energy: str = "t"
    time: str = "hbar/t"
    length: str = "a"
    hbar: float = 1.0


# Of a lattice model whose hopping is not 1: E0 is whatever unit its energies are given in.
GIVEN_UNITS = Units("E0", "hbar/E0")


def unit_suffixes(units: Units) -> tuple[str, str]:
    """What a repr puts after an energy and after a time. Lattice units go without saying."""
    return ("", "") if units in (Units(), GIVEN_UNITS) else (f" {units.energy}", f" {units.time}")


class Ends(NamedTuple):
    """The modes at the two ends of a long segment along +x, in the wire's own gauge.

    In this gauge a mode keeps its sign as it moves, and any two neighbours that are brought
    together have a positive coupling. Shapes hold ``w[2j] + i w[2j + 1]``, by site and orbital.
    """

    left: ComplexArray  # row `outside` is the segment's first site
    right: ComplexArray  # row `-1 - outside` is its last
    outside: int
    step: int  # the sign that a shape takes for each site that it moves
    chirality: int  # left = chirality * (right, turned anticlockwise by pi); 0 if they are unlike
    alternates: bool  # whether a pair's splitting changes sign with each added site
    symmetric: bool = True  # whether the ends are so alike that `chirality` decides every braid
    exact: bool = False  # whether they come from a closed form, and not from a sample


@dataclasses.dataclass(frozen=True, eq=False)
class Model:
    """What a `Wire` is underneath. The last two are for models that have them in closed form."""

    blocks: Blocks
    bulk: Bulk
    exact_turn: ComplexArray | None = None
    exact_ends: Ends | None = None

    @cached_property
    def half_turn(self) -> ComplexArray:
        return find_half_turn(self.blocks) if self.exact_turn is None else self.exact_turn


class Wire:
    """A wire of your own, from its blocks of ``h`` and ``delta``.

    With ``c_a`` the column of a site's orbitals and ``b`` the next site along +x::

        H = sum_a  c+_a (onsite - mu_a) c_a + 1/2 (c+_a onsite_pairing c+_a + h.c.)
                 + (c+_a hopping c_b + c+_a pairing c+_b + h.c.)

    Bonds in other directions follow from the wire's symmetry under a half turn, which is found
    from the blocks: a p-wave phase and a spin-orbit axis turn with the bond, and on-site terms
    stay as they are.

    Parameters
    ----------
    onsite, hopping, pairing, onsite_pairing : (n, n) arrays, or numbers if n = 1
        `onsite` is Hermitian and `onsite_pairing` antisymmetric. Either pairing may be left out.
    mu_topo, mu_triv : float
        The chemical potentials of topological and of trivial sites.
    spacing : float
        The distance between sites.
    units : Units
        Names for labels, and the value of hbar.
    junction : (n, n) array, optional
        Added to `onsite` once for each bond that a site has beyond two.

    Examples
    --------
    >>> wire = Wire(onsite=0, hopping=-1, pairing=0.5, mu_topo=0.3, mu_triv=6)
    >>> wire.topological_range
    (-2.0, 2.0)
    """

    mu_topo: float
    mu_triv: float
    spacing: float
    units: Units
    _model: Model

    def __init__(
        self,
        onsite: ArrayLike,
        hopping: ArrayLike,
        pairing: ArrayLike | None = None,
        onsite_pairing: ArrayLike | None = None,
        *,
        mu_topo: float,
        mu_triv: float,
        spacing: float = 1.0,
        units: Units = Units(),  # noqa: B008
        junction: ArrayLike | None = None,
    ) -> None:
        first = _read_block("onsite", onsite, None)
        size = len(first)
        blocks = Blocks(
            first,
            _read_block("onsite_pairing", onsite_pairing, size),
            _read_block("hopping", hopping, size),
            _read_block("pairing", pairing, size),
            _read_block("junction", junction, size),
        )
        for name, given, read in (
            ("onsite", onsite, read_hermitian),
            ("junction", junction, read_hermitian),
            ("onsite_pairing", onsite_pairing, read_antisymmetric),
        ):
            block = getattr(blocks, name)
            single = given is not None and _numbers.is_single_precision(given)
            block[:] = read(name, block.astype("F") if single else block).to_sparse().toarray()
        if not blocks.hopping.any():
            raise ValueError("hopping must join neighbouring sites, but is zero")
        _checks.positive("units.hbar", _checks.instance("units", units, Units).hbar)
        mu_topo, mu_triv = _checks.real("mu_topo", mu_topo), _checks.real("mu_triv", mu_triv)
        vars(self).update(
            mu_topo=mu_topo,
            mu_triv=mu_triv,
            spacing=_checks.positive("spacing", spacing),
            units=units,
            _model=Model(blocks, analyse(blocks, mu_topo, mu_triv)),
        )

    @property
    def orbitals(self) -> int:
        """The number of fermion operators on a site."""
        return len(self._model.blocks.onsite)

    @property
    def topological_range(self) -> tuple[float, float]:
        """The chemical potentials around `mu_topo` at which the gap closes."""
        return self._model.bulk.topological_range

    @property
    def gap(self) -> float:
        """The smaller of the infinite wire's gaps at `mu_topo` and at `mu_triv`."""
        return self._model.bulk.gap

    @property
    def decay_lengths(self) -> tuple[float, float]:
        """The sites over which a mode falls by 1/e, in the topological and the trivial phase."""
        return self._model.bulk.decay_lengths

    def __setattr__(self, name: str, value: Any) -> None:
        raise dataclasses.FrozenInstanceError(f"a wire is immutable; make a new one to set {name}")

    def __repr__(self) -> str:
        return (
            f"<Wire of {self.orbitals} orbital{'s' * (self.orbitals != 1)} a site, "
            f"mu_topo={self.mu_topo:g}, mu_triv={self.mu_triv:g}>"
        )


def model_of(wire: Wire) -> Model:
    return wire._model  # noqa: SLF001


def velocity_of(wire: Wire) -> float:
    """In sites times energy, where the gap closes between the two phases."""
    return model_of(wire).bulk.velocity


def _read_block(name: str, value: ArrayLike | None, size: int | None) -> ComplexArray:
    if value is None and size is not None:
        return np.zeros((size, size), np.complex128)
    block = np.array(np.atleast_2d(_checks.numeric_array(name, value)), np.complex128, order="C")
    if size is None:
        if block.shape != (len(block), len(block)) or not 0 < len(block) <= _MOST_ORBITALS:
            raise ValueError(
                f"{name} must be a square matrix of 1 to {_MOST_ORBITALS} orbitals, "
                f"but has the shape {block.shape}: {reprlib.repr(value)}"
            )
    elif block.shape != (size, size):
        raise ValueError(f"{name} must have onsite's shape {(size, size)}, but has {block.shape}")
    return block
