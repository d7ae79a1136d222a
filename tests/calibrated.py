"""Devices and checks that the tests of gates share. Devices keep their moves' forecasts."""

import numpy as np

import hybraid as hb

JUNCTION = hb.t_junction(hb.Kitaev(mu_topo=0.35, mu_triv=10), leg=20, segments=(10, 10))
LINE = hb.chain(hb.Kitaev(mu_topo=0.4, mu_triv=12), 100, [(10, 20), (40, 50), (70, 80)])

T = np.diag([1, np.exp(1j * np.pi / 4)])
CT = np.diag([1, 1, 1, np.exp(1j * np.pi / 4)])
CNOT = np.eye(4)[[0, 1, 3, 2]]


def about_y(angle):
    cosine, sine = np.cos(angle / 2), np.sin(angle / 2)
    return np.array([[cosine, -sine], [sine, cosine]])


def infidelity_of(amplitudes, matrix):
    """Whatever leaves the ground-state manifold counts as lost."""
    return 1 - abs(np.vdot(matrix, amplitudes) / len(matrix)) ** 2


def many_body_infidelity(gate, matrix, parity="even"):
    return infidelity_of(hb.simulate(gate, many_body=True).amplitudes(parity), matrix)


def infidelity(protocol, target, parity="even", duration=None):
    return 1 - hb.simulate(protocol, duration).fidelity(target, parity=parity)


def kinds(gate):
    return [move.partition("(")[0] for move in gate.moves]
