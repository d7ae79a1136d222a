"""Slow, obvious twins of the single-particle kernels. They share no code with the package."""

import itertools

import numpy as np
import scipy.integrate
import scipy.sparse


def bdg(h, delta):
    return np.block([[h, delta], [delta.conj().T, -h.T]])


def propagate(bdg_at, vectors, times, breakpoints=(), rtol=1e-13):
    """Solves ``i dv/dt = bdg_at(t) v`` with SciPy, restarting at each breakpoint."""
    states = [np.array(vectors, complex)]
    for start, stop in itertools.pairwise(times):
        inner = [t for t in breakpoints if min(start, stop) < t < max(start, stop)]
        state = states[-1]
        for a, b in itertools.pairwise([start, *sorted(inner, reverse=bool(stop < start)), stop]):
            state = _solve(bdg_at, state, a, b, rtol) if a != b else state
        states.append(state)
    return np.array(states)


def _solve(bdg_at, state, start, stop, rtol):
    # Stay just inside the interval, so that a jump at either end is seen from the right side.
    early, late = np.nextafter(min(start, stop), np.inf), np.nextafter(max(start, stop), -np.inf)

    def slope(time, flat):
        return (-1j * (bdg_at(min(max(time, early), late)) @ flat.reshape(state.shape))).ravel()

    solver = scipy.integrate.DOP853(slope, start, state.ravel(), stop, rtol=rtol, atol=rtol / 100)
    while solver.status == "running":
        solver.step()
    return solver.y.reshape(state.shape)


def random_terms(rng, size):
    """A complex Hermitian h and a complex antisymmetric delta."""
    h, delta = rng.normal(size=(2, size, size)) + 1j * rng.normal(size=(2, size, size))
    return (h + h.conj().T) / 2, (delta - delta.T) / 2


def random_columns(rng, rows, count):
    columns = rng.normal(size=(rows, count)) + 1j * rng.normal(size=(rows, count))
    return columns / np.linalg.norm(columns, axis=0)


def kitaev_terms(sites, mu, t=1.0, delta=1.0):
    """Sparse h and delta of an open chain; `mu` is one number, or one for each site."""
    bonds = scipy.sparse.eye(sites, k=1, format="csr")
    on_site = scipy.sparse.diags(np.broadcast_to(mu, sites).astype(float))
    return (-on_site - t * (bonds + bonds.T)).tocsr(), (delta * (bonds - bonds.T)).tocsr()


def largest_error(found, expected):
    """The largest 2-norm of a column of the difference."""
    return np.linalg.norm(found - expected, axis=-2).max()
