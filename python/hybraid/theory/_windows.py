"""How long a gate may take before hybridization pushes its fidelity below a threshold."""

import math

import numpy as np
from numpy.typing import ArrayLike

from hybraid import _checks
from hybraid._checks import RealArray
from hybraid._memory import require_memory


def oscillation_period(energy: ArrayLike, *, hbar: float = 1.0) -> RealArray:
    """The period ``2 pi hbar / |energy|`` of a gate's outcome against the time of one move.

    Parameters
    ----------
    energy : array_like
        The `hybridization_energy` of an X gate, or the one mean coupling of any other move.
    hbar : float
        In the units of `energy` and of the result: 0.6582119569 for ueV and ns.

    Examples
    --------
    >>> print(oscillation_period(np.pi / 100).round(6))
    200.0
    """
    with np.errstate(divide="ignore", over="ignore"):
        return 2 * np.pi / np.abs(_frequency(energy, hbar))


def longest_braid_time(
    energy: ArrayLike,
    threshold: float = 0.99,
    *,
    offset: float = 0.0,
    average: bool = False,
    hbar: float = 1.0,
) -> RealArray:
    """The time T_hyb of one exchange, up to which a braid stays Pauli-correctable.

    It is the first T at which ``cos((energy T / hbar + offset) / 2)**2`` falls to `threshold`.

    Parameters
    ----------
    energy : array_like
        The `hybridization_energy`.
    threshold : float
        The least fidelity.
    offset : float
        An angle that does not grow with time: ``4 beta[1, 2]`` for a tunneling X gate. If it alone
        breaks the threshold, the result is 0.
    average : bool
        Apply the threshold to the average gate fidelity, not to that of the worst state.
    hbar : float
        In the units of `energy` and of the result: 0.6582119569 for ueV and ns.

    Examples
    --------
    >>> print(longest_braid_time(0.1, hbar=0.6582119569).round(3))
    1.319
    """
    frequency, allowed = _frequency(energy, hbar), _allowed_angle(threshold, average)
    start = math.remainder(_checks.real("offset", offset), 2 * math.pi)
    if allowed == math.inf or abs(start) > allowed:
        return np.full_like(frequency, math.inf if allowed == math.inf else 0.0)[()]
    with np.errstate(divide="ignore", over="ignore"):
        return (allowed - np.sign(frequency) * start) / np.abs(frequency)


def phase_gate_windows(
    energy: ArrayLike,
    angle: float,
    threshold: float = 0.99,
    *,
    count: int = 1,
    offset: float = 0.0,
    average: bool = False,
    hbar: float = 1.0,
) -> RealArray:
    """The ranges of time in which a splitting gives the gate ``R_z(angle)`` well enough.

    Hybridizing for a time T gives ``R_z(-energy T / hbar - offset)``, so a state on the equator has
    the fidelity ``cos((energy T / hbar + offset + angle) / 2)**2``. The windows are one
    `oscillation_period` apart and ``4 hbar acos(sqrt(threshold)) / |energy|`` wide, unless the
    first is cut off at T = 0.

    Parameters
    ----------
    energy : array_like, shape (...)
        The splitting of the qubit: ``E[0, 1] +- E[2, 3]`` in the even and odd sectors.
    angle : float
        ``pi / 4`` for the standard T gate; the paper's magic gate has ``-pi / 4``.
    threshold : float
        The least fidelity.
    count : int
        The number of windows.
    offset : float
        An angle that does not grow with T, such as what the ramps add.
    average : bool
        Apply the threshold to the average gate fidelity, not to that of the worst state.
    hbar : float
        In the units of `energy` and of the result: 0.6582119569 for ueV and ns.

    Returns
    -------
    ndarray, shape (..., count, 2)
        The start and the end of each window.

    Examples
    --------
    >>> phase_gate_windows(0.042, -np.pi / 4, hbar=0.6582119569).round(3).tolist()
    [[9.169, 15.448]]
    """
    frequency, allowed = _frequency(energy, hbar), _allowed_angle(threshold, average)
    error = _checks.real("angle", angle) + _checks.real("offset", offset)
    count = _checks.integer("count", count, least=1)
    require_memory(64.0 * frequency.size * min(count, 10**18), f"{count} windows", "ask for fewer")
    if (frequency == 0).any():
        raise ValueError("energy must not be 0, since the qubit then never turns")
    if allowed == math.inf:
        raise ValueError(
            f"threshold must be above 1/3, the least average fidelity, but is {threshold:g}"
        )
    first = (allowed - np.sign(frequency) * error) % (2 * np.pi)
    ends = first[..., None] + 2 * np.pi * np.arange(count)
    angles = np.stack([np.maximum(ends - 2 * allowed, 0), ends], axis=-1)
    return np.asarray(angles / np.abs(frequency)[..., None, None])


def _frequency(energy: ArrayLike, hbar: float) -> RealArray:
    return _checks.real_array("energy", energy) / _checks.positive("hbar", hbar)


def _allowed_angle(threshold: float, average: bool) -> float:
    """The error of a rotation's angle at which the fidelity meets `threshold`, if it ever does."""
    flip = (1 - _checks.threshold(threshold)) * (1.5 if _checks.flag("average", average) else 1)
    return 2 * math.asin(math.sqrt(flip)) if flip <= 1 else math.inf
