"""Many-body amplitudes of a time evolution."""

import itertools
import reprlib
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from hybraid import _checks
from hybraid._checks import ComplexArray, RealArray
from hybraid._threads import using_threads
from hybraid.bdg import Hamiltonian, lowest_modes
from hybraid.bdg._internal import METHODS, iterate_majorana, read_times
from hybraid.manybody._arguments import filled_levels, ordering_sign, require_frames
from hybraid.manybody._frames import (
    completed,
    creators_of,
    frame_of,
    nearest_orthogonal,
    to_operators,
)
from hybraid.manybody._thouless import Thouless, require_probability

States = Sequence[tuple[int, ...]]


def amplitudes(
    H: Hamiltonian,
    times: Any,
    states: Iterable[Iterable[int]] = ((), (0, 1)),
    tol: float = 1e-6,
    *,
    method: str = "auto",
    threads: int | None = None,
) -> ComplexArray:
    """The many-body amplitudes ``<m|S(t)|n>``, where S evolves from ``times[0]`` to t.

    The state ``(j, k, ...)`` is ``d+_j d+_k ... |vacuum>``, in that order, with the quasiparticles
    of ``lowest_modes(H, count, times[0])``; count is one more than the highest index in `states`.
    All N quasiparticles are evolved. Each time then costs ``O(N^3)``, and a small Pfaffian for
    each amplitude.

    Parameters
    ----------
    H : Hamiltonian
    times : (T,) array
    states : sequence of S tuples of int
        The filled quasiparticles of each state, counted from the lowest.
    tol : float
        Bounds the error of each evolved quasiparticle, as in `evolve`.
    method : str
        As in `evolve`.
    threads : int, optional

    Returns
    -------
    (T, S, S) complex array
        Indexed ``[t, m, n]``. Relative phases at one time are physical. Each time's common phase
        is not: it makes the first large amplitude positive.

    Examples
    --------
    A pairing pulse turns the vacuum into a pair:

    >>> from hybraid import Drive
    >>> H = Hamiltonian(np.diag([1e-3, 2e-3]), drives=[Drive(np.sin, delta=[[0, 1], [-1, 0]])])
    >>> abs(amplitudes(H, [0, np.arccos(1 - np.pi / 2)], [(), (0, 1)])[-1]).round(2)
    array([[0., 1.],
           [1., 0.]])
    """
    _checks.instance("H", H, Hamiltonian)
    times, tol = read_times(times), _checks.tolerance(tol)
    method = _checks.choice("method", method, METHODS)
    if not isinstance(states, Iterable):
        raise TypeError(
            f"states must be a list such as [(), (0, 1)], but is {reprlib.repr(states)}"
        )
    listed = [filled_levels(f"states[{n}]", state, H.orbitals) for n, state in enumerate(states)]
    if not listed:
        raise ValueError("states must list at least one state, but is empty; () is the vacuum")
    require_many_body_memory(H.orbitals, len(times), len(listed))
    with using_threads(threads):
        start = _quasiparticles(H, float(times[0]), 1 + max(itertools.chain([-1], *listed)))
        result = np.empty((len(times), len(listed), len(listed)), complex)
        for index, evolved in enumerate(iterate_majorana(H, start, times, tol, method)):
            result[index] = _fock_amplitudes(start.T @ evolved, listed, tol)
        return result


def mode_amplitudes(
    H: Hamiltonian,
    times: Any,
    initial: RealArray,
    frames: Sequence[RealArray] | RealArray,
    states: States,
    tol: float = 1e-6,
    method: str = "auto",
) -> ComplexArray:
    """``<m(t)|S(t)|n>`` at the last ``len(frames)`` times, between states with an empty bulk.

    A state lists the filled pairs of `initial` on the right, and of that time's frame on the left.
    """
    require_many_body_memory(H.orbitals, len(frames), len(states))
    with using_threads(None):
        start = completed(H, float(times[0]), initial)[0]
        result = np.empty((len(frames), len(states), len(states)), complex)
        evolution = zip(times, iterate_majorana(H, start, times, tol, method), strict=True)
        for index, (time, evolved) in enumerate(evolution, len(frames) - len(times)):
            if index >= 0:
                rotation = completed(H, float(time), frames[index])[0].T @ evolved
                result[index] = _fock_amplitudes(rotation, states, tol)
        return result


def require_many_body_memory(orbitals: int, times: int, states: int) -> None:
    """Refuse a run that would not fit."""
    require_frames(orbitals, besides=states * ((16.0 * times + 80) * states + 16 * orbitals))


def _quasiparticles(H: Hamiltonian, time: float, count: int) -> RealArray:
    """A frame of all of them, the first `count` being those of `lowest_modes`."""
    low = frame_of(to_operators(lowest_modes(H, count, time)[1]))
    frame, gapped = completed(H, time, low)
    # Zero modes beyond those asked for leave the vacuum open: `lowest_modes` settles it.
    return frame if gapped else _quasiparticles(H, time, H.orbitals)


def _fock_amplitudes(rotation: RealArray, states: States, tol: float) -> ComplexArray:
    """``<m|S|n>``, given ``S g_j S^+ = sum_i rotation[i, j] g_i`` for all 2N modes."""
    occupations = np.zeros((len(states), len(rotation) // 2), bool)
    for row, state in zip(occupations, states, strict=True):
        row[list(state)] = True
    used = np.flatnonzero(occupations.any(axis=0))
    kets = [np.searchsorted(used, sorted(state)).tolist() for state in states]
    # The exact modes stay orthonormal. Restoring that keeps the error of the stepping out of the
    # probability to escape, which is often far below `tol`.
    pairs = rotation.reshape(len(rotation), -1, 2)[:, used].reshape(len(rotation), -1)
    creators = creators_of(nearest_orthogonal(pairs, tol))
    phases, logs = Thouless.vacuum_of(rotation).elements(occupations, creators, kets)
    distinct = np.unique(occupations[:, used], axis=0, return_index=True)[1]
    reached = np.exp(2 * logs[distinct]).sum(axis=0).max()
    # The vacuum has not been made orthogonal to the pairs again, so their norm is good to `tol`.
    require_probability(
        "the amplitudes of one state", reached / (1 + 4 * tol) ** len(used), len(rotation)
    )

    signs = np.array([ordering_sign(state) for state in states])
    phases *= np.outer(signs, signs)
    first_large = np.argmax(logs >= logs.max() - 0.5)
    return np.asarray(phases * np.conj(phases.flat[first_large]) * np.exp(logs), np.complex128)
