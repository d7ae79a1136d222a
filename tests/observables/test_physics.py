"""Conservation laws, published results, and long wires against short ones."""

import numpy as np
import pytest
import scipy.linalg
import scipy.sparse
from numpy.testing import assert_allclose

import hybraid as hb
from dense import bdg, kitaev_terms, propagate, random_terms
from hybraid.bdg._thermal import ThermalBulk, _poles, polarizations
from hybraid.bdg.stepping._turning import Turning
from hybraid.observables._internal import Plan, read_request


def test_charge_changes_by_the_currents_and_the_pairing_source(rng):
    (h, delta), more = random_terms(rng, 8), random_terms(rng, 8)
    H, step = hb.Hamiltonian(h, delta, [hb.Drive(np.sin, *more)]), 1e-4
    times = [0, 1 - step, 1, 1 + step]
    trace = hb.observe(H, ["charge", "current"], times, orbitals_per_site=2, tol=1e-11)
    flow = trace.current.sel(time=1)
    inflow = np.bincount(trace.to_site, flow, 4) - np.bincount(trace.from_site, flow, 4)

    state = hb.GaussianState.ground_state(H).evolve(H, [0, 1], tol=1e-11)[-1]
    u, v = np.split(state.quasiparticles, 2)
    pairs = v @ u.conj().T  # <c+_a c+_b>
    source = 2 * ((delta + np.sin(1) * more[1]) * pairs).imag.reshape(4, -1).sum(axis=1)
    assert min(np.abs(source).max(), np.abs(inflow).max()) > 0.05
    assert_allclose((trace.charge[3] - trace.charge[1]) / (2 * step), inflow + source, atol=1e-6)


def test_a_ring_ramped_through_its_transition_has_dziarmagas_kink_density():
    sites, tau = 120, 8.0
    hop = np.roll(np.eye(sites), 1, axis=1)
    hop[-1, 0] = -1  # the even sector of the Ising ring
    field = hb.Drive(lambda t: -t / tau, h=2 * np.eye(sites))
    ring = hb.Hamiltonian(-hop - hop.T, hop - hop.T, [field])
    kinks = hb.observe(ring, "excitations", times=[-5 * tau, 0]).excitations[-1]
    assert_allclose(kinks / sites, 1 / (2 * np.pi * np.sqrt(2 * tau)), rtol=0.01)


def test_a_fused_pair_leaves_its_fermion_behind():
    line = hb.chain(hb.Kitaev(mu_topo=0.1), 24, [(0, 6), (18, 24)])
    fusion = hb.Protocol(line).fuse(2, 3)
    for state, left in (([1, 0], 0), ([0, 1], 1), ([1, 1], 0.5)):
        found = hb.observe(fusion, "excitations", samples=2, state=state).excitations
        assert_allclose(found, [0, left], atol=1e-4)


def test_a_level_shared_by_the_modes_and_the_bulk_counts_for_both():
    rise = hb.Drive(lambda t: t, h=np.diag([1.0, 0]))
    protocol = hb.Protocol.from_hamiltonian(
        hb.Hamiltonian(np.diag([0.1, 1.1]), drives=[rise]), 2, 2, [0, 1]
    )
    found = hb.observe(protocol, "excitations", samples=3, parity="odd").excitations
    assert_allclose(found, [0, 0.5, 1], atol=1e-6)


def quenched(h, delta):
    """The first five sites, and five in the middle, get another potential just after time 0."""
    sites = h.shape[0]
    step = scipy.sparse.diags(1.0 * (np.arange(sites) % (sites // 2) < 5))
    return hb.Hamiltonian(h, delta, [hb.Drive(lambda t: t > 0, h=step, breakpoints=[0])])


@pytest.mark.parametrize("temperature", [0, 1e-4, 0.3])
@pytest.mark.parametrize("mu", [0.0, 0.8, 3.0])
def test_a_long_wire_is_locally_a_short_one(mu, temperature):
    def near_the_end_and_the_middle(sites):
        chosen = [0, 1, sites // 2 + 4, sites // 2 + 5]
        H, names = quenched(*kitaev_terms(sites, mu)), ["charge", "current", "entropy"]
        given = {"times": [0, 2], "sites": chosen, "region": chosen, "temperature": temperature}
        if sites < 1000:
            names.append("energy")
        else:
            assert not Plan(read_request(H, names, **given)).forward
        return hb.observe(H, names, **given, tol=1e-8)

    long, short = map(near_the_end_and_the_middle, (3000, 160))
    assert long.from_site.values.tolist() == [0, 1, 1503, 1504, 1505]
    for name in long:
        assert_allclose(long[name], short[name], rtol=0, atol=2e-8)


@pytest.mark.slow
def test_many_zero_modes_are_set_apart_in_a_few_tries(monkeypatch):
    part = kitaev_terms(30, 0.1)
    H = hb.Hamiltonian(*(scipy.sparse.block_diag([term] * 70) for term in part))
    counts, low_space = [], hb._core.Elimination.low_space
    monkeypatch.setattr(
        hb._core.Elimination, "low_space", lambda *a: counts.append(a[2]) or low_space(*a)
    )
    found = hb.observe(H, "charge", [0], sites=[0, 45]).charge
    exact = hb.observe(hb.Hamiltonian(*part), "charge", [0], sites=[0, 15]).charge
    assert_allclose(found, exact, rtol=0, atol=1e-6)
    assert counts[-1] == 140
    assert len(counts) < 15


def test_a_flat_band_at_zero_energy_is_refused_without_a_long_search(monkeypatch):
    monkeypatch.setattr(hb._memory, "free_memory", lambda: 10**9)
    H = hb.Hamiltonian(scipy.sparse.diags(np.arange(6000) % 2.0))
    with pytest.raises(MemoryError, match=r"no gap above their low levels.*give a temperature"):
        hb.observe(H, "charge", [0], sites=[0, 1])
    warm = hb.observe(H, "charge", [0], sites=[0, 1], temperature=0.01).charge
    assert_allclose(warm, [[0.5, 0]], atol=1e-6)


@pytest.mark.parametrize(("sites", "mu"), [(3000, 0.5), (3001, 0.0)], ids=["metal", "zero level"])
@pytest.mark.parametrize("temperature", [0, 2e-5])
def test_a_cold_metal_has_the_charges_of_its_standing_waves(sites, mu, temperature):
    H = hb.Hamiltonian(kitaev_terms(sites, mu)[0])
    found = hb.observe(H, "charge", [0], sites=[1500, 2], temperature=temperature, tol=1e-8)
    k = np.pi * np.arange(1, sites + 1) / (sites + 1)
    energies = (-mu - 2 * np.cos(k)).round(14)
    filled = (1 - np.tanh(energies / (2 * temperature or 1e-100))) / 2
    exact = 2 / (sites + 1) * np.sin(np.outer([1501, 3], k)) ** 2 @ filled
    assert_allclose(found.charge[0], exact, rtol=0, atol=1e-8)


@pytest.mark.parametrize("temperature", [0, 0.02, 1, 1e6])
@pytest.mark.parametrize("tol", [1e-4, 1e-10])
def test_series_and_resolvents_keep_their_tolerance(rng, temperature, tol):
    H = hb.Hamiltonian(*random_terms(rng, 12))
    energies, vectors = scipy.linalg.eigh(-1j * H.majorana().toarray())
    exact = (vectors * -1j * polarizations(energies, temperature)) @ vectors.conj().T
    bulk = ThermalBulk(H, 0, temperature, np.abs(energies).min(), tol, 24)
    assert np.linalg.norm(bulk.applied(np.eye(24)) - exact, 2) <= tol
    if temperature < 1:
        bulk._poles = _poles(bulk._lowest, bulk._temperature, tol / 2)
        assert bulk._poles
        assert np.linalg.norm(bulk.applied(np.eye(24)) - exact, 2) <= tol


@pytest.mark.parametrize("tol", [1e-2, 1e-5])
def test_every_value_is_within_tol(route, tol):
    device = hb.t_junction(hb.Kitaev(mu_topo=0.4), leg=8, segments=(4, 4))
    protocol = hb.Protocol(device).exchange(1, 2, duration=30)
    local = {"observables": ["charge", "current", "entropy"], "region": range(8)}
    for given in (local, {"observables": ["energy", "excitations"]}):
        found, exact = (
            hb.observe(protocol, samples=3, state=[1, 1j], temperature=0.3, tol=each, **given)
            for each in (tol, 1e-9)
        )
        for name in found:
            assert_allclose(found[name], exact[name], rtol=0, atol=tol)


def test_a_wire_in_its_ground_state_has_no_excess_and_no_current():
    rest = hb.Protocol(hb.chain(hb.Kitaev(mu_topo=0.5), 80, [(0, 80)])).hold(50)
    trace = hb.observe(rest, ["energy", "excitations", "current"], samples=3)
    assert all(abs(trace[name]).max() < 1e-9 for name in trace)


@pytest.mark.parametrize("kind", [np.real, np.asarray], ids=["real", "complex"])
@pytest.mark.parametrize("ramp", [0.0, 2.0])
def test_a_long_rest_after_a_ramp_is_exact(rng, ramp, kind):
    (h, delta), more = (kind(random_terms(rng, 6)) for _ in range(2))

    def strength(t):
        return min(t / ramp, 1) if ramp else t > 0

    rise = hb.Drive(strength, *more, breakpoints=[ramp])
    H, times = hb.Hamiltonian(h, delta, [rise]), [0, 1, 2, 2, 7, 1e4]
    journey = Plan(read_request(H, "energy", times=times)).evolution([0, *times])
    assert isinstance(journey.stepper(np.eye(2 * H.orbitals)), Turning)
    trace = hb.observe(H, ["charge", "energy"], times, tol=1e-8)
    filled = np.linalg.eigh(H.bdg(0).toarray())[1][:, :6]
    exact = [*propagate(lambda t: bdg(h, delta) + strength(t) * bdg(*more), filled, times[:4])]
    exact += [scipy.linalg.expm(-1j * H.bdg(3).toarray() * (t - 2)) @ exact[3] for t in times[4:]]
    assert_allclose(trace.charge, (np.abs(exact)[:, :6] ** 2).sum(axis=2), rtol=0, atol=1e-8)
    assert_allclose(trace.energy[2:], trace.energy[2].item(), rtol=1e-8)


def test_a_function_whose_bonds_come_and_go_and_own_modes(route):
    h, delta = (part.toarray() for part in kitaev_terms(6, 0.0))
    link = np.zeros((6, 6), complex)
    link[0, 5], link[5, 0] = 1 + 1j, 1 - 1j
    by_hand = hb.Hamiltonian(h, delta, [hb.Drive(lambda t: t**2, link)])
    function = hb.Hamiltonian.from_function(lambda t: (h + t**2 * link, delta), span=(0, 2))
    modes = hb.qubits.quasiparticles_to_modes(hb.lowest_modes(by_hand, 1)[1])
    for names in (["charge", "current"], "energy"):
        found, exact = (hb.observe(H, names, [0, 1, 2]) for H in (function, by_hand))
        # Swapping the two modes of a pair swaps empty and filled.
        own, swapped = (
            hb.observe(hb.Protocol.from_hamiltonian(H, 2, given), names, samples=3, parity=parity)
            for H, given, parity in ((function, modes, "odd"), (by_hand, modes[:, ::-1], "even"))
        )
        for name in exact:
            assert_allclose(found[name], exact[name], atol=2e-6)
            assert_allclose(own[name], swapped[name], atol=2e-6)
            assert abs(own[name] - found[name]).max() > 0.01


@pytest.mark.parametrize("temperature", [0, 0.01])
def test_resolvents_in_a_window_agree_with_the_series(temperature):
    H, columns = hb.Hamiltonian(*kitaev_terms(5000, 2.05)), np.zeros((10_000, 2))
    columns[[5, 2000], [0, 1]] = 1
    bulk = ThermalBulk(H, 0, temperature, 0.04, 1e-8, 2)
    poles = _poles(bulk._lowest, bulk._temperature, 5e-9)
    solved = bulk._resolvents(columns, *poles)
    assert np.linalg.norm(solved - bulk._series(columns), axis=0).max() <= 1e-8
    assert not solved[-100:].any()
