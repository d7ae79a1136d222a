"""The built-in wire models."""

import cmath
import math
import warnings
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from hybraid import _checks
from hybraid.devices._blocks import Blocks
from hybraid.devices._bulk import Bulk, analyse, check_phases, decay_length
from hybraid.devices._wire import GIVEN_UNITS, Ends, Model, Units, Wire

_HBAR = 6.582119569e-4  # meV ns
_KINETIC = 38.0998211  # hbar^2 / (2 m_e), in meV nm^2
_SIGMA_Z = np.diag([1.0 + 0j, -1.0])
_I_SIGMA_Y = np.array([[0j, 1.0], [-1.0, 0.0]])


@dataclass(frozen=True)
class Kitaev(Wire):
    """Kitaev's spinless p-wave wire.

    ``H = -sum mu_a c+_a c_a + sum (-t c+_a c_b + delta e^{i phi} c+_a c+_b + h.c.)``, where the
    phase ``phi`` is the direction of the bond from a to b. It is topological for ``|mu| < 2 |t|``.

    Examples
    --------
    >>> Kitaev(mu_topo=0.8, mu_triv=10).gap
    1.2
    """

    t: float = 1.0
    delta: float = 1.0
    mu_topo: float = 0.0
    mu_triv: float = 10.0

    def __post_init__(self) -> None:
        _read_fields(self)
        _set_up_channels(self, self.t, self.delta, [0.0])


@dataclass(frozen=True)
class SpinfulKitaev(Wire):
    """Two Kitaev wires, one for each spin, split by a Zeeman energy.

    Spin up sees ``mu - zeeman`` and the pairing ``delta``; spin down sees ``mu + zeeman`` and
    ``-delta``. At `mu_topo` exactly one of them must be topological, and at `mu_triv` neither.

    Examples
    --------
    >>> SpinfulKitaev(mu_topo=1.5, mu_triv=7, zeeman=-1.25).topological_range
    (0.75, 3.25)
    """

    t: float = 1.0
    delta: float = 1.0
    mu_topo: float = 1.65
    mu_triv: float = 7.35
    zeeman: float = -1.35

    def __post_init__(self) -> None:
        _read_fields(self)
        _set_up_channels(self, self.t, self.delta, [self.zeeman, -self.zeeman])


@dataclass(frozen=True)
class RashbaWire(Wire):
    """A proximitized semiconductor in a perpendicular field. Times are in ns.

    ``h = p^2 / 2m - mu + spin_orbit (p x sigma)_z + zeeman sigma_z`` on a lattice, with s-wave
    pairing. It is topological for ``mu^2 + delta^2 < zeeman^2``. The defaults are typical of
    InAs with Al.

    Parameters
    ----------
    mass : float
        The effective mass, in electron masses.
    spin_orbit : float
        The Rashba coefficient, in meV nm.
    delta, zeeman : float
        The induced gap and the Zeeman energy, in meV.
    spacing : float
        The distance between sites, in nm.
    mu_topo, mu_triv : float
        In meV, from the bottom of the band without spin-orbit coupling and field. Trivial
        regions should be depleted, so `mu_triv` is negative.

    Examples
    --------
    >>> [round(mu, 2) for mu in RashbaWire().topological_range]
    [-0.16, 0.16]
    """

    mass: float = 0.03
    spin_orbit: float = 8.0
    delta: float = 0.12
    zeeman: float = 0.2
    spacing: float = 10.0
    mu_topo: float = 0.0
    mu_triv: float = -2.0

    def __post_init__(self) -> None:
        _read_fields(self)
        spacing = _checks.positive("spacing", self.spacing)
        t = _checks.positive(
            "the hopping hbar^2 / (2 mass spacing^2)",
            _KINETIC / _checks.positive("mass", self.mass) / spacing / spacing,
        )
        _require_nonzero(spin_orbit=self.spin_orbit, delta=self.delta)
        if abs(self.zeeman) <= abs(self.delta):
            raise ValueError(
                f"zeeman must exceed delta = {self.delta:g} meV for the wire to be topological, "
                f"but is {self.zeeman:g} meV"
            )
        one = np.eye(2, dtype=np.complex128)
        blocks = Blocks(
            onsite=2 * t * one + self.zeeman * _SIGMA_Z,
            onsite_pairing=self.delta * _I_SIGMA_Y,
            hopping=-t * one - self.spin_orbit / (2 * spacing) * _I_SIGMA_Y,
            pairing=0 * one,
            junction=t * one,  # the Laplacian of a graph; without it a junction binds a deep level
        )
        vars(self).update(
            units=Units("meV", "ns", "nm", _HBAR),
            _model=Model(blocks, analyse(blocks, self.mu_topo, self.mu_triv), -1j * _SIGMA_Z),
        )
        if 0 < self.mu_triv < 4 * t:
            warnings.warn(
                f"mu_triv = {self.mu_triv:g} meV lies in the band, which leaves low levels in the "
                "trivial regions; deplete them instead, with a negative mu_triv",
                stacklevel=3,
            )


def _read_fields(model: Any) -> None:
    for field in fields(model):
        vars(model)[field.name] = _checks.real(field.name, getattr(model, field.name))


def _require_nonzero(**values: float) -> None:
    for name, value in values.items():
        if value == 0:
            raise ValueError(f"{name} must not be 0, or the wire has no gapped topological phase")


def _set_up_channels(wire: Wire, t: float, delta: float, energies: list[float]) -> None:
    """Make `wire` uncoupled Kitaev chains with these on-site energies, all in closed form."""
    _require_nonzero(t=t, delta=delta)
    edge = 2 * abs(t)
    transitions = sorted(energy + side * edge for energy in energies for side in (-1, 1))
    window = check_phases(transitions, wire.mu_topo, wire.mu_triv)
    if any(abs(wire.mu_triv - energy) < edge for energy in energies):
        raise ValueError(
            f"mu_triv must be trivial for both spins, but at {wire.mu_triv:g} both are "
            f"topological; choose it below {transitions[0]:g} or above {transitions[-1]:g}"
        )
    topological = [wire.mu_topo - energy for energy in energies]
    trivial = [wire.mu_triv - energy for energy in energies]
    active = min(range(len(energies)), key=lambda channel: abs(topological[channel]))
    one = np.eye(len(energies), dtype=np.complex128)
    pairing = np.array(delta * _SIGMA_Z[: len(one), : len(one)], np.complex128)
    right = one[None, active] * (1 if t * pairing[active, active].real > 0 else 1j)
    side = 1 if trivial[active] > 0 else -1
    model = Model(
        blocks=Blocks(one * energies, 0 * one, -t * one, pairing, 0 * one),
        bulk=Bulk(
            window,
            min(_kitaev_gap(t, delta, mu) for mu in topological + trivial),
            (
                _kitaev_decay(t, delta, topological[active]),
                _kitaev_decay(t, delta, trivial[active]),
            ),
            velocity=2 * abs(delta),
        ),
        exact_turn=1j * one,
        # One site stands for the whole mode: its amplitude on a segment's end never vanishes.
        exact_ends=Ends(
            left=1j * side * right,
            right=right,
            outside=0,
            step=-side if t > 0 else side,
            chirality=side,
            alternates=topological[active] * side < 0,
            exact=True,
        ),
    )
    vars(wire).update(spacing=1.0, units=Units() if t == 1 else GIVEN_UNITS, _model=model)


def _kitaev_gap(t: float, delta: float, mu: float) -> float:
    """The least ``sqrt((mu + 2 t cos k)^2 + (2 delta sin k)^2)``."""
    mu_over_t, flatness = abs(mu / t), 1 - min(abs(delta / t), 1) ** 2
    if mu_over_t < 2 * flatness:
        return abs(delta) * math.sqrt(4 - mu_over_t**2 / flatness)
    return abs(abs(mu) - 2 * abs(t))


def _kitaev_decay(t: float, delta: float, mu: float) -> float:
    """From the roots of ``(t + delta) z^2 + mu z + (t - delta)``."""
    scale = max(abs(t), abs(delta), abs(mu))
    t, delta, mu = abs(t) / scale, abs(delta) / scale, abs(mu) / scale
    larger = abs(mu + cmath.sqrt(mu * mu - 4 * (t * t - delta * delta))) / (2 * (t + delta))
    return decay_length(larger if larger < 1 else 1 / larger)
