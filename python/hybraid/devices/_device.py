"""A network of wires with topological segments on its backbone."""

import copy
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from hybraid import _checks
from hybraid._checks import IndexArray, RealArray
from hybraid.bdg._hamiltonian import Hamiltonian
from hybraid.devices._assemble import Assembly
from hybraid.devices._disorder import Seed, gaussian_potential
from hybraid.devices._noise import Noise, Spectrum
from hybraid.devices._tree import Tree
from hybraid.devices._wire import Wire

Walls = tuple[int, ...]  # mode k sits between the backbone sites walls[k] - 1 and walls[k]


class Device:
    """A tree of wires, as `chain`, `t_junction`, `comb` and `network` return it. It is immutable.

    One path through the tree is its backbone. The topological segments lie on it, and modes 2p
    and 2p + 1 are the ends of segment p. Side legs start trivial, and serve for exchanges.

    Examples
    --------
    >>> from hybraid import Kitaev, t_junction
    >>> device = t_junction(Kitaev(), leg=24, segments=(4, 12))
    >>> device.sites, device.modes, device.segments, device.junctions
    (73, 4, ((0, 4), (37, 49)), (24,))
    """

    def __init__(self, wire: Wire, tree: Tree, walls: Walls) -> None:
        self._wire, self._walls = _checks.instance("wire", wire, Wire), walls
        if not isinstance(tree, Tree):
            raise TypeError("make a Device with chain, t_junction, comb or network")
        self._tree = tree
        self._potential: RealArray | None = None
        self._noises: tuple[Noise, ...] = ()
        self._clean: Device | None = None
        self._found: dict[str, Any] = {}  # what protocols have worked out about this device

    @property
    def wire(self) -> Wire:
        """The model of every wire in the network."""
        return self._wire

    @property
    def sites(self) -> int:
        """The number of sites."""
        return self._tree.sites

    @property
    def modes(self) -> int:
        """The number of Majorana modes: two for each segment."""
        return len(self._walls)

    @property
    def segments(self) -> tuple[tuple[int, int], ...]:
        """The topological segments, as half-open ranges along the backbone."""
        return as_segments(self._walls)

    @property
    def backbone(self) -> IndexArray:
        """The sites of the backbone, in order."""
        return self._tree.backbone

    @property
    def junctions(self) -> tuple[int, ...]:
        """The places along the backbone at which side legs start."""
        return tuple(sorted({leg.junction for leg in self._tree.legs}))

    @cached_property
    def positions(self) -> RealArray:
        """Shape (sites, 2): x and y, in the wire's unit of length."""
        return read_only(self._wire.spacing * self._tree.positions)

    @property
    def bonds(self) -> IndexArray:
        """Shape (sites - 1, 2): the two sites of each bond."""
        runs = self._tree.runs
        return np.concatenate([np.column_stack([run.sites[:-1], run.sites[1:]]) for run in runs])

    @property
    def mu(self) -> RealArray:
        """Shape (sites,): the chemical potential that the gates set at the start."""
        return self._mu_for(self._walls)

    @property
    def potential(self) -> RealArray:
        """Shape (sites,): the energy V of disorder and impurities. A site sees ``mu - V``."""
        return np.zeros(self.sites) if self._potential is None else self._potential.copy()

    @property
    def clean(self) -> "Device":
        """This device without disorder, impurities and noise."""
        return self._clean or self

    def hamiltonian(self) -> Hamiltonian:
        """The static Hamiltonian, in the wire's unit of energy.

        Site s has the orbitals ``s * wire.orbitals`` up to ``(s + 1) * wire.orbitals``.
        """
        return Assembly(self._wire, self._tree, 1.0).hamiltonian(self._felt(self.mu))

    def with_disorder(
        self, strength: float, seed: Seed, correlation_length: float = 0.0
    ) -> "Device":
        """Add a random static potential V, Gaussian with mean 0.

        ``<V_a V_b> = strength^2 exp(-d / correlation_length)``, with d measured along the wires.

        Parameters
        ----------
        strength : float
            The standard deviation on each site.
        seed : int or sequence of int
            The same seed gives the same potential.
        correlation_length : float
            In the wire's unit of length; 0 makes the sites independent.
        """
        strength = _checks.not_negative("strength", strength)
        length = _checks.not_negative("correlation_length", correlation_length) / self._wire.spacing
        return self._with_potential(strength * gaussian_potential(self._tree, seed, length))

    def with_impurity(self, site: int, strength: float) -> "Device":
        """Add the energy `strength` to every orbital of one site."""
        if _checks.integer("site", site, 0) >= self.sites:
            raise ValueError(f"site must be from 0 to {self.sites - 1}, but is {site}")
        potential = np.zeros(self.sites)
        potential[site] = _checks.real("strength", strength)
        return self._with_potential(potential)

    def with_noise(
        self,
        strength: float,
        seed: Seed,
        band: Sequence[float],
        spectrum: Spectrum = "1/f",
        gate_length: float | None = None,
    ) -> "Device":
        """Add Gaussian noise in time to the chemical potential under each gate.

        It keeps its frequencies when a protocol's duration changes. It fades in and out over
        ``20 hbar / wire.gap`` (at most a tenth of the run), so that a run starts and ends with
        the quiet device's modes.

        Parameters
        ----------
        strength : float
            The root mean square, over the whole band.
        seed : int or sequence of int
            The same seed gives the same signals.
        band : (low, high)
            The range of frequencies, in cycles per unit of time (GHz for a `RashbaWire`).
        spectrum : "1/f", "white" or callable
            The power density within the band, up to a factor.
        gate_length : float, optional
            Gates are squares of this side, in the wire's unit of length, and their signals are
            independent. By default each site has its own.
        """
        strength = _checks.not_negative("strength", strength)
        gates = np.arange(self.sites, dtype=np.int32)
        if gate_length is not None:
            side = max(_checks.positive("gate_length", gate_length) / self._wire.spacing, 1e-3)
            positions = self._tree.positions
            cells = np.floor((positions - positions.min(axis=0) + 1e-6) / side)
            gates[:] = np.unique(cells.view(np.complex128).ravel(), return_inverse=True)[1]
        other = self._derived()
        other._noises += (Noise(strength, seed, band, spectrum, gates),)
        return other

    def _with_potential(self, potential: RealArray) -> "Device":
        other = self._derived()
        other._potential = _checks.real_array("the potential", self.potential + potential)
        return other

    def _derived(self) -> "Device":
        other = copy.copy(self)
        other._clean = self.clean
        return other

    def _mu_for(self, walls: Walls) -> RealArray:
        mu = np.full(self.sites, self._wire.mu_triv)
        for start, stop in as_segments(walls):
            mu[self.backbone[start:stop]] = self._wire.mu_topo
        return mu

    def _felt(self, mu: RealArray) -> RealArray:
        return mu if self._potential is None else mu - self._potential

    @cached_property
    def _assembly(self) -> Assembly:
        """For Hamiltonians that run in the wire's unit of time."""
        if self._clean is not None:
            return self._clean._assembly
        return Assembly(self._wire, self._tree, 1 / self._wire.units.hbar)

    def __getstate__(self) -> dict[str, Any]:
        return {**{k: v for k, v in vars(self).items() if k != "_assembly"}, "_found": {}}

    def __repr__(self) -> str:
        shown = ", ".join(map(str, self.segments[:6])) + (", ..." if self.modes > 12 else "")
        extras = ", a static potential" * (self._potential is not None)
        extras += ", noise" * bool(self._noises)
        return (
            f"<Device: {self._tree.name} of {self.sites} sites, {self.modes} modes on the "
            f"segments {shown}{extras}; {self._wire!r}>"
        )


def as_segments(walls: Walls) -> tuple[tuple[int, int], ...]:
    return tuple(zip(walls[::2], walls[1::2], strict=True))


def read_only(array: RealArray) -> RealArray:
    array.flags.writeable = False
    return array
