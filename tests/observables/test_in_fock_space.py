"""observe and initial_state against density matrices in the full Fock space."""

import functools
from itertools import pairwise, product

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.interpolate import PPoly
from scipy.special import entr, softmax

import hybraid as hb
import logical
from dense import kitaev_terms, random_terms
from fock import Fock, blocks
from gaussian import as_vector
from hybraid.protocols._internal import modes_at

LOCAL, GLOBAL = ["charge", "current", "entropy"], ["energy", "excitations"]
WIRE = hb.Kitaev(t=1, delta=0.8, mu_topo=0.3, mu_triv=5)
TOL = 1e-8


def seen(fock, states, h, delta, width, region, modes=0):
    """Every observable of ``rho = states @ states^+``, from its definition."""

    def mean(operator):
        return np.vdot(states, operator @ states)

    sites, H = np.arange(fock.orbitals) // width, fock.hamiltonian(h, delta)
    numbers = [c.T @ c for c in fock.c]
    current = np.zeros((sites[-1] + 1,) * 2)
    for a, b in product(range(fock.orbitals), repeat=2):
        if sites[a] < sites[b] and h[a, b]:  # the rate at which this hop fills b
            hop = h[a, b] * fock.c_dagger[a] @ fock.c[b]
            hop = hop + hop.conj().T
            current[sites[a], sites[b]] += mean(1j * (hop @ numbers[b] - numbers[b] @ hop)).real
    energies, vectors = np.linalg.eigh(np.block([[h, delta], [delta.conj().T, -h.T]]))
    above = [k for k in range(fock.orbitals + modes // 2, len(energies)) if energies[k] > 1e-12]
    creators = [fock.creator(*np.split(vectors[:, k], 2)) for k in above]
    inside = [a for r in np.flatnonzero(np.isin(sites, region)) for a in (2 * r, 2 * r + 1)]
    reduced = logical.reduced_states(fock, np.eye(2 * fock.orbitals)[:, inside], states)
    return {
        "charge": np.bincount(sites, [mean(n).real for n in numbers]),
        "current": current,
        "energy": mean(H).real - np.linalg.eigvalsh(H)[0],
        "excitations": sum(mean(d @ d.conj().T).real for d in creators),
        "entropy": entr(np.linalg.eigvalsh(np.einsum("aaij", reduced)).clip(0)).sum(),
    }


def compare(source, expected, region, hbar=1.0, **arguments):
    local = hb.observe(source, LOCAL, region=region, tol=TOL, **arguments)
    trace = local.merge(hb.observe(source, GLOBAL, tol=TOL, **arguments))
    for k, exact in enumerate(expected):
        current = np.zeros_like(exact["current"])
        current[trace.from_site, trace.to_site] = trace.current[k]
        assert_allclose(current, exact["current"], rtol=0, atol=TOL / hbar)
        assert_allclose(trace.energy[k], hbar * exact["energy"], rtol=TOL, atol=TOL)
        for name in ("charge", "excitations", "entropy"):
            assert_allclose(trace[name][k], exact[name], rtol=0, atol=TOL, err_msg=name)


def thermal(fock, h, delta, temperature):
    energies, states = np.linalg.eigh(fock.hamiltonian(h, delta))
    energies -= energies[0]
    weights = softmax(-energies / temperature) if temperature else energies < 1e-10
    return (states * np.sqrt(weights / weights.sum()))[:, weights > 0]


def complex_model():
    return random_terms(np.random.default_rng(1), 4), 2


def zero_modes():
    return [part.toarray() for part in kitaev_terms(4, 0.0)], 1


def degenerate_ring():
    """Two of its four levels are at zero energy."""
    hop = np.roll(np.eye(4), 1, axis=1)
    return (-hop - hop.T, np.zeros((4, 4))), 1


@functools.cache
def driven(model, temperature):
    (h, delta), width = model()
    more = random_terms(np.random.default_rng(2), 4)
    H = hb.Hamiltonian(h, delta, [hb.Drive(lambda t: np.sin(t - 1), *more)])
    fock, times = Fock(4), [1, 1.7, 0.6]

    def matrices(t):
        return h + np.sin(t - 1) * more[0], delta + np.sin(t - 1) * more[1]

    region = [1] if width == 2 else [3, 1]
    states = fock.evolve(matrices, thermal(fock, h, delta, temperature), times)
    pairs = zip(states, times, strict=True)
    return H, times, width, region, [seen(fock, s, *matrices(t), width, region) for s, t in pairs]


@pytest.mark.parametrize("temperature", [0, 0.7])
@pytest.mark.parametrize("model", [complex_model, zero_modes, degenerate_ring])
def test_a_driven_hamiltonian(route, model, temperature):
    H, times, width, region, expected = driven(model, temperature)
    compare(H, expected, region, times=times, temperature=temperature, orbitals_per_site=width)


def encoded(fock, protocol, state, parity, temperature=0):
    """The initial state, as a weighted column for each filling of the bulk."""
    pairs = logical.pair_creators(fock, protocol._initial_space().frame)
    energies, vectors = np.linalg.eigh(protocol.hamiltonian().bdg().toarray())
    first = fock.orbitals + len(pairs)
    bulk = [fock.creator(*np.split(level, 2)) for level in vectors.T[first:]]
    vacuum = fock.vacuum_of(pairs + bulk)
    states = logical.logical_basis(pairs, vacuum, parity) @ state if pairs else vacuum
    states = states[:, None]
    for energy, creator in zip(energies[first:], bulk, strict=True) if temperature else ():
        weight = np.exp(-energy * protocol.units.hbar / temperature / 2)
        states = np.hstack([states, weight * creator @ states])
    return states / np.linalg.norm(states)


def braid():
    return hb.Protocol(hb.t_junction(WIRE, leg=2, segments=(1, 1))).move(1, 1, duration=0.6)


def three_qubits():
    """Eight modes on four sites, and a bulk of two more."""
    rng = np.random.default_rng(3)
    (h, delta), more = random_terms(rng, 6), random_terms(rng, 6)
    ramp = hb.Drive(PPoly([[1.0], [0]], [0, 1]), *more)
    H = hb.Hamiltonian(0.2 * h + np.diag([0, 4, 0, 0, 5, 0]), 0.2 * delta, [ramp])
    return hb.Protocol.from_hamiltonian(H, 0.8, 8, range(6), signs=[1] * 8)


def born():
    return hb.Protocol(hb.chain(WIRE, 5, [])).nucleate((1, 4), duration=1.0)


def fused():
    return hb.Protocol(hb.chain(WIRE, 5, [(0, 1), (3, 5)])).fuse(2, 3, duration=1.0)


def nanowire():
    """Two orbitals a site, in meV and ns."""
    wire = hb.RashbaWire(spin_orbit=120, delta=2, zeeman=3.5, spacing=25, mu_triv=-8)
    return hb.Protocol(hb.chain(wire, 2, [])).ramp([0], -3.0, duration=3e-4)


@functools.cache
def run(build, qubits, parity, temperature):
    protocol, rng = build(), np.random.default_rng(4)
    H, width = protocol.hamiltonian(), protocol.orbitals_per_site
    fock, times = Fock(H.orbitals), protocol.duration * np.array([0, 0.4, 1])
    state = logical.random_state(rng, 2**qubits) if qubits else None
    # Between kinks the ramps are cubics.
    kinks = np.union1d(times, H._generator(0, times[-1]).breakpoints(0, times[-1]))
    values = [[H.bdg(t).toarray() for t in np.linspace(*span, 4)] for span in pairwise(kinks)]
    cubics = np.einsum("pn,knij->pkij", np.linalg.inv(np.vander(np.linspace(0, 1, 4))), values)
    curve = PPoly(
        cubics / (np.diff(kinks) ** np.arange(3, -1, -1)[:, None])[..., None, None], kinks
    )
    initial = encoded(fock, protocol, state, parity, temperature)
    states = fock.evolve(lambda t: blocks(curve(t)), initial, times, kinks, rtol=1e-11)
    region = [1] if width == 2 else [0, 2] if temperature else [0, 2, 3]
    expected = [
        seen(fock, each, *blocks(H.bdg(time)), width, region, modes)
        for each, time, modes in zip(states, times, modes_at(protocol, times), strict=True)
    ]
    return protocol, times, state, region, expected


@pytest.mark.parametrize(
    ("build", "qubits", "parity", "temperature"),
    [
        (braid, 1, "odd", 0),
        (three_qubits, 3, "even", 0),
        (three_qubits, 3, "odd", 2.0),
        (born, 0, "even", 0),
        (fused, 1, "even", 1.5),
        (nanowire, 0, "even", 4.0),
    ],
)
def test_a_protocol(route, build, qubits, parity, temperature):
    protocol, times, state, region, expected = run(build, qubits, parity, temperature)
    arguments = {"times": times, "state": state, "parity": parity, "temperature": temperature}
    compare(protocol, expected, region, protocol.units.hbar, **arguments)


def test_a_pure_state_that_is_not_gaussian_has_the_entropy_of_its_complement():
    state = logical.random_state(np.random.default_rng(5), 8)
    one, other, whole = (
        hb.observe(three_qubits(), "entropy", region=region, state=state).entropy.item()
        for region in ([4], [0, 1, 2, 3, 5], range(6))
    )
    assert one > 0.1
    assert_allclose([other, whole], [one, 0], atol=1e-6)


@pytest.mark.parametrize("parity", ["even", "odd"])
def test_initial_states_are_linear_in_the_logical_state(rng, parity):
    line = hb.chain(WIRE, 6, [(0, 1), (2, 3), (4, 6)]).with_disorder(0.1, seed=1)
    protocol, fock = hb.Protocol(line), Fock(6)
    states = [np.eye(4)[0], np.eye(4)[2], *(logical.random_state(rng, 4) for _ in range(2))]
    found = [as_vector(protocol.initial_state(state, parity)) for state in states]
    exact = [encoded(fock, protocol, state, parity)[:, 0] for state in states]
    assert_allclose(found, np.vdot(exact[0], found[0]) * np.array(exact), atol=1e-10)
    assert_allclose(as_vector(protocol.initial_state(parity=parity)), found[0], atol=1e-12)


def test_initial_state_of_a_vacuum_and_of_three_qubits(rng):
    for protocol, state in ((born(), None), (three_qubits(), np.eye(8)[5])):
        exact = encoded(Fock(protocol.hamiltonian().orbitals), protocol, state, "even")[:, 0]
        assert_allclose(abs(np.vdot(exact, as_vector(protocol.initial_state(state)))), 1)
    with pytest.raises(ValueError, match=r"must be Gaussian.*use observe"):
        three_qubits().initial_state(logical.random_state(rng, 8))
