"""DOP853 as a rival would compile it: with numba, in real form, for two or four columns at once."""

import itertools

import numba
import numpy as np
from scipy.integrate._ivp import dop853_coefficients as tableau

A, B, C = tableau.A[:12, :12].copy(), tableau.B.copy(), tableau.C[:12].copy()
E3, E5 = tableau.E3[:12].copy(), tableau.E5[:12].copy()

compiled = numba.njit(fastmath=True, error_model="numpy")


@compiled
def slope(t, system, piece, y, out):
    starts, sources, data, knots, firsts, slots, cubics = system
    x = (t - knots[piece]) / (knots[piece + 1] - knots[piece])
    for k in range(firsts[piece], firsts[piece + 1]):
        data[slots[k]] = ((cubics[k, 3] * x + cubics[k, 2]) * x + cubics[k, 1]) * x + cubics[k, 0]
    one, two, three = np.uint64(1), np.uint64(2), np.uint64(3)  # unsigned indices are not wrapped
    if len(y) == 2 * (len(starts) - 1):
        for row in range(len(starts) - 1):
            a = b = 0.0
            for k in range(starts[row], starts[row + 1]):
                a += data[k] * y[sources[k]]
                b += data[k] * y[sources[k] + one]
            out[np.uint64(2 * row)], out[np.uint64(2 * row + 1)] = a, b
        return
    for row in range(len(starts) - 1):
        a = b = c = d = 0.0
        for k in range(starts[row], starts[row + 1]):
            value, at = data[k], sources[k]
            a += value * y[at]
            b += value * y[at + one]
            c += value * y[at + two]
            d += value * y[at + three]
        to = np.uint64(4 * row)
        out[to], out[to + one], out[to + two], out[to + three] = a, b, c, d


@compiled
def combine(y, h, weights, stages, count, out):
    """``y + h * weights @ stages``, four stages to a pass, and without those of weight 0."""
    used, factors, number = np.zeros(12, np.int64), np.zeros(12), 0
    for j in range(count):
        if weights[j] != 0:
            used[number], factors[number] = j, h * weights[j]
            number += 1
    for j in range(0, number, 4):
        p, q, r, s = stages[used[j]], stages[used[j + 1]], stages[used[j + 2]], stages[used[j + 3]]
        a, b, c, d = factors[j], factors[j + 1], factors[j + 2], factors[j + 3]
        if j == 0:
            for i in range(len(out)):
                out[i] = y[i] + a * p[i] + b * q[i] + c * r[i] + d * s[i]
        else:
            for i in range(len(out)):
                out[i] += a * p[i] + b * q[i] + c * r[i] + d * s[i]


@compiled
def error_norm(y, h, stages, rtol, atol):
    fifth = third = 0.0
    for i in range(len(y)):
        e5, e3 = E5[0] * stages[0, i], E3[0] * stages[0, i]
        for j in range(5, 12):
            e5 += E5[j] * stages[j, i]
            e3 += E3[j] * stages[j, i]
        weight = 1 / (atol + rtol * abs(y[i])) ** 2
        fifth += e5 * e5 * weight
        third += e3 * e3 * weight
    return h * fifth / np.sqrt((fifth + 0.01 * third) * len(y) + 1e-300)


@compiled
def integrate(system, y, rtol, atol):
    knots, stages, trial, h = system[3], np.zeros((12, len(y))), np.empty(len(y)), 0.01
    for piece in range(len(knots) - 1):  # no step crosses a kink
        t, stop = knots[piece], knots[piece + 1]
        slope(t, system, piece, y, stages[0])
        while t < stop:
            step = min(h, stop - t)
            for s in range(1, 12):
                combine(y, step, A[s], stages, s, trial)
                slope(t + C[s] * step, system, piece, trial, stages[s])
            error = error_norm(y, step, stages, rtol, atol)
            if error < 1:
                combine(y, step, B, stages, 12, trial)
                y, trial, t = trial, y, stop if step == stop - t else t + step
                slope(t, system, piece, y, stages[0])
            if error >= 1 or step == h:
                h = step * min(10, max(0.2, 0.9 * (error + 1e-300) ** -0.125))
    return y


def solver(ramps, duration, count=4):
    """A function of the columns and `rtol`, with its tables made and its code compiled."""
    matrix, update = ramps.updater()
    knots = np.unique(np.round([0, duration, *ramps.start, *(ramps.start + ramps.length)], 8))
    nodes, firsts, slots, cubics = np.linspace(0, 1, 4), [0], [], []
    for early, late in itertools.pairwise(knots):
        samples = np.array(
            [update(early + x * (late - early)) or matrix.data.copy() for x in nodes]
        )
        slots.append(np.flatnonzero(np.ptp(samples, axis=0) > 1e-10))
        cubics.append(np.linalg.solve(np.vander(nodes, increasing=True), samples[:, slots[-1]]).T)
        firsts.append(firsts[-1] + len(slots[-1]))
    firsts, slots = np.array(firsts, np.uint64), np.concatenate(slots).astype(np.uint64)
    pattern = matrix.indptr.astype(np.uint64), count * matrix.indices.astype(np.uint64)
    tables = knots, firsts, slots, np.ascontiguousarray(np.vstack(cubics))

    def solve(columns, rtol):
        update(0.0)
        system, atol = (*pattern, matrix.data.copy(), *tables), rtol / np.sqrt(len(columns)) / 10
        return integrate(system, columns.ravel().copy(), rtol, atol).reshape(columns.shape)

    integrate((*pattern, matrix.data, knots[:1], *tables[1:]), np.zeros(1), 1.0, 1.0)
    return solve
