"""Other ways to solve the same problems, each set up to be as fast as we can make it."""

import bisect
import itertools
import time
from typing import NamedTuple

import numpy as np
import scipy.integrate
import scipy.interpolate
import scipy.sparse
from scipy.sparse._sparsetools import csr_matvecs

TARGET_ERROR = 1e-6


class Ramps(NamedTuple):
    """A real generator in which h[j, j] changes by `change` along smooth steps."""

    start_matrix: scipy.sparse.csr_matrix
    orbital: np.ndarray
    start: np.ndarray
    length: np.ndarray
    change: np.ndarray

    @classmethod
    def of(cls, H):
        """Reads them off a Hamiltonian whose drives are such ramps."""
        found = []
        for drive in H.drives:
            f, diagonal = drive.f, drive.h.tocoo()
            for piece in np.flatnonzero(f.c[:-1].any(axis=0)):
                early, late = f.x[piece : piece + 2]
                change = float(f(late) - f(early))
                for orbital, weight in zip(diagonal.row, diagonal.data.real, strict=True):
                    found.append((orbital, early, late - early, weight * change))
        orbital, *rest = np.transpose(found)
        return cls(H.majorana(0), orbital.astype(int), *rest)

    def updater(self):
        """One CSR matrix, and the quickest function that brings it to a time in place."""
        matrix = self.start_matrix.copy()
        orbitals, owner = np.unique(self.orbital, return_inverse=True)
        numbered = scipy.sparse.csr_matrix((np.arange(matrix.nnz), matrix.indices, matrix.indptr))
        upper = np.asarray(numbered[2 * orbitals, 2 * orbitals + 1]).ravel()
        lower = np.asarray(numbered[2 * orbitals + 1, 2 * orbitals]).ravel()
        data, base, rate = matrix.data, matrix.data[upper], 1 / self.length

        def update(t):
            x = np.minimum(np.maximum((t - self.start) * rate, 0), 1)
            data[upper] = value = base + np.bincount(owner, self.change * x * x * (3 - 2 * x))
            data[lower] = -value

        if matrix.nnz > 2000:
            return matrix, update

        # Calls cost more than arithmetic here, so tabulate every entry's cubic between the kinks.
        knots = np.unique(np.round([0, *self.start, *(self.start + self.length)], 8)).tolist()
        nodes, cubics = np.linspace(0, 1, 4), []
        for early, late in itertools.pairwise(knots):
            samples = [update(early + x * (late - early)) or data.copy() for x in nodes]
            cubics.append(np.linalg.solve(np.vander(nodes, increasing=True), samples))

        def look_up(t):
            piece = bisect.bisect(knots, t, 1, len(cubics)) - 1
            x = (t - knots[piece]) / (knots[piece + 1] - knots[piece])
            np.dot((1, x, x * x, x * x * x), cubics[piece], out=data)

        return matrix, look_up


def dop853(ramps, columns, duration, rtol):
    """SciPy's DOP853 in real form, on all the columns at once, keeping no history."""
    (matrix, update), (rows, count) = ramps.updater(), columns.shape

    def slope(t, y):
        update(t)
        result = np.zeros(len(y))
        # The kernel of `matrix @ y`, without the checks around it.
        csr_matvecs(rows, rows, count, matrix.indptr, matrix.indices, matrix.data, y, result)
        return result

    atol = rtol / np.sqrt(rows) / 10
    solver = scipy.integrate.DOP853(slope, 0, columns.ravel(), duration, rtol=rtol, atol=atol)
    while solver.status == "running":
        solver.step()
    return solver.y.reshape(rows, count)


def qutip_solver(ramps, columns, duration, rtol, method="dop853"):
    """QuTiP's `sesolve` with one term for each ramped site, and compiled spline coefficients."""
    import qutip

    size, terms = len(columns), []
    for orbital in np.unique(ramps.orbital):
        own = ramps.orbital == orbital
        starts, lengths, changes = ramps.start[own], ramps.length[own], ramps.change[own]
        knots = np.unique([0, duration, *starts, *(starts + lengths)])
        x = np.clip((knots[:, None] - starts) / lengths, 0, 1)
        values, slopes = (x * x * (3 - 2 * x)) @ changes, (6 * x * (1 - x) / lengths) @ changes
        spline = scipy.interpolate.CubicHermiteSpline(knots, values, slopes)
        places = [2 * orbital, 2 * orbital + 1]
        term = scipy.sparse.csr_matrix(([1j, -1j], (places, places[::-1])), (size, size))
        terms.append([qutip.Qobj(term), qutip.coefficient(spline)])
    H = qutip.QobjEvo([qutip.Qobj(1j * ramps.start_matrix), *terms])
    options = {"method": method, "rtol": rtol, "atol": rtol / np.sqrt(size), "nsteps": 10**9}
    # The flow is real, so one complex ket carries two columns.
    kets = (qutip.Qobj(ket[:, None]) for ket in np.ascontiguousarray(columns).view(complex).T)
    solver = qutip.SESolver(H, options={**options, "normalize_output": False})
    finals = [solver.run(ket, [0, duration]).final_state.full() for ket in kets]
    return np.hstack(finals).view(float)


def largest_error(found, exact):
    return float(np.linalg.norm(found - exact, axis=0).max())


def at_target_error(solve, error_of, rtol):
    """The seconds, error and rtol of `solve` at about the loosest rtol that meets the target."""
    passed = []
    for _ in range(6):
        began = time.perf_counter()
        found = solve(rtol)
        seconds, error = time.perf_counter() - began, error_of(found)
        if error <= TARGET_ERROR:
            passed.append((seconds, error, rtol))
        if TARGET_ERROR / 2 <= error <= TARGET_ERROR:
            break
        rtol *= 0.8 * TARGET_ERROR / error
    seconds, error, rtol = min(passed)
    if seconds < 10:  # short runs feel the machine's noise, so the peer gets more tries too
        seconds = min(seconds, best_of(2, lambda: solve(rtol))[0])
    return seconds, error, rtol


def best_of(rounds, call):
    """The least seconds of some calls, and the last result."""
    seconds = []
    for _ in range(rounds):
        began = time.perf_counter()
        result = call()
        seconds.append(time.perf_counter() - began)
    return min(seconds), result


def one_core_against_two(benchmark, report, run, rounds):
    """Times `run(threads)` on one and two in turn, so that drift hits both. Returns the results."""
    single = []

    def first_on_one():
        single.append(best_of(1, lambda: run(1)))

    two = benchmark.pedantic(lambda: run(2), setup=first_on_one, rounds=rounds)
    seconds, own = min(seconds for seconds, _ in single), benchmark.stats["min"]
    report(one_core=seconds, two_cores=own, ratio=seconds / own)
    return single[-1][1], two
