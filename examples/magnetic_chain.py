"""A qubit on two chains of magnetic atoms, on a two-dimensional Rashba superconductor.

The inner atoms of the first chain lose their moments one after another and then regain them. Mode 1
travels towards mode 0 and back, and the two hybridize on the way: a rotation about z. The
Hamiltonian is built from plain sparse matrices, and `Protocol.from_hamiltonian` does the rest.
"""

import numpy as np
from scipy import sparse
from scipy.interpolate import CubicHermiteSpline

import hybraid as hb

WIDTH, HEIGHT = 50, 21  # site (x, y) has the index x * HEIGHT + y, and the orbitals up and down
MU, SPIN_ORBIT, GAP, EXCHANGE = -3.993, 0.9, 2.4, 5.2
SIGMA_X = np.array([[0, 1], [1, 0]])
SIGMA_Y = np.array([[0, -1j], [1j, 0]])
SIGMA_Z = np.diag([1, -1])


def substrate():
    """h and delta of the bare superconductor."""
    along_x = sparse.kron(sparse.eye(WIDTH, k=1), sparse.eye(HEIGHT))
    along_y = sparse.kron(sparse.eye(WIDTH), sparse.eye(HEIGHT, k=1))
    hopping = sparse.kron(along_x, -np.eye(2) + 1j * SPIN_ORBIT * SIGMA_Y)
    hopping += sparse.kron(along_y, -np.eye(2) - 1j * SPIN_ORBIT * SIGMA_X)
    h = hopping + hopping.conj().T - MU * sparse.eye(2 * WIDTH * HEIGHT)
    return h, sparse.kron(sparse.eye(WIDTH * HEIGHT), 1j * GAP * SIGMA_Y)


def atoms(columns):
    """The exchange field of atoms in these columns of the middle row."""
    present = np.zeros((WIDTH, HEIGHT))
    present[list(columns), HEIGHT // 2] = 1
    return sparse.kron(sparse.diags(present.ravel()), EXCHANGE * SIGMA_Z)


def shuttle(steps=8, duration=400):
    """The protocol in which mode 1 goes `steps` atoms towards mode 0 and returns."""
    h, delta = substrate()
    first_chain, second_chain = range(2, 20), range(30, 48)
    drives = []
    for rank, column in enumerate(first_chain[::-1][:steps]):
        leaves = np.array([rank, rank + steps]) / (4 * steps) * duration
        times = [-1, *leaves, *(duration - leaves[::-1]), duration + 1]
        loss = CubicHermiteSpline(times, [0, 0, 1, 1, 0, 0], np.zeros(6))
        drives.append(hb.Drive(loss, h=-atoms([column])))
    H = hb.Hamiltonian(h + atoms([*first_chain, *second_chain]), delta, drives)
    positions = np.indices((WIDTH, HEIGHT)).reshape(2, -1).T
    return hb.Protocol.from_hamiltonian(H, duration, modes=4, positions=positions)


def main():
    protocol = shuttle()
    print(protocol)
    for time in (0, protocol.duration / 2):
        levels = hb.lowest_modes(protocol.hamiltonian(), 3, time)[0]
        print(f"lowest levels at time {time:g}:", ", ".join(f"{level:.3g}" for level in levels))

    forecast, run = hb.predict(protocol, tol=1e-4), hb.simulate(protocol, tol=1e-4)
    way = forecast.positions[:, 1, 0]
    print(f"mode 1 goes from x = {way[0]:.1f} to {way.min():.1f} and back")
    for name, outcome in [("predicted", forecast.at()), ("simulated", run)]:
        x, y, z = outcome.bloch([1, 1])
        print(f"{name}: |+> turns by {np.arctan2(y, x):.4f} rad, to ({x:.4f}, {y:.4f}, {z:.4f})")
    print(f"leakage: {run.leakage:.1e}")


if __name__ == "__main__":
    main()
