"""Solving for the region around a move, against solving for the whole device."""

import pickle
import warnings

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.interpolate import PPoly

import dense
import hybraid as hb
from families import cases
from hybraid.analysis._survey import survey
from hybraid.bdg._internal import eliminate, low_space, terms_of, transport
from hybraid.protocols._internal import initial_space

WIRE = hb.Kitaev(mu_topo=0.2)


def register(wire=WIRE, modes=10, leg=4, **options):
    return hb.comb(wire, modes - 1, leg, **options)


def row_of_segments(count=8, length=10, barrier=10, wire=WIRE):
    starts = (length + barrier) * np.arange(count)
    return hb.chain(wire, starts[-1] + length, [(start, start + length) for start in starts])


def ramp(start, stop):
    return PPoly([[0, 1 / (stop - start), 0], [0, 0, 1]], [start - 1, start, stop, stop + 1])


def wrapped(*drives, sites=150):
    """Topological on [0, 30) and [60, 90). A drive is a curve and its strength on some sites."""
    h, delta = dense.kitaev_terms(sites, np.where(np.isin(np.arange(sites) // 30, [0, 2]), 0.2, 10))
    terms = [
        hb.Drive(curve, sp.diags(np.isin(np.arange(sites), where) * float(strength)))
        for curve, where, strength in drives
    ]
    return hb.Protocol.from_hamiltonian(hb.Hamiltonian(h, delta, terms), 100, 4, np.arange(sites))


def compare(protocol, tol=1e-8):
    """Returns the share of the path on which a region stood in for the device."""
    found, whole = (hb.Forecast(protocol, survey(protocol, tol, local)) for local in (True, False))
    assert whole._survey.local_panels == 0
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)  # of leakage, and of stretched noise
        durations = protocol.duration * np.array([1, 3])
        assert found.at(durations).rotation == pytest.approx(whole.at(durations).rotation, abs=tol)
        assert found.leakage() == pytest.approx(whole.leakage(), rel=0.2, abs=1e-12)
    assert np.array_equal(found.braid, whole.braid)
    assert found.regime == whole.regime
    assert found.berry_angles == pytest.approx(whole.berry_angles, abs=tol)
    size = max(whole.energies.max(), 1e-4 * whole.least_gap)
    assert found.move_couplings == pytest.approx(whole.move_couplings, abs=tol * size + 1e-14)
    assert found.least_gap == pytest.approx(whole.least_gap, rel=0.01)
    assert found._survey.jump_loss == pytest.approx(whole._survey.jump_loss, abs=tol)
    angles = [{(c.move, c.modes): c.angle for c in one.budget()} for one in (found, whole)]
    for key in angles[0] | angles[1]:
        assert angles[0].get(key, 0) == pytest.approx(angles[1].get(key, 0), abs=max(tol, 2e-9))

    _, own, other = np.intersect1d(found.times, whole.times, return_indices=True)
    assert len(own) > len(protocol.stages)
    for name, error in [("couplings", tol), ("berry_matrix", tol), ("positions", 100 * tol)]:
        assert np.abs(getattr(found, name)[own] - getattr(whole, name)[other]).max() < error
    H = protocol.hamiltonian()
    for k in np.linspace(1, len(found.times) - 2, 4).astype(int):
        levels = np.linalg.eigvalsh(H.bdg(found.times[k]).toarray())[H.orbitals :]
        assert found.gaps[k] == pytest.approx(levels[protocol.modes // 2], rel=0.0102)
        assert found.energies[k] == pytest.approx(levels[: protocol.modes // 2], abs=1e-10)
    return found._survey.local_panels / len(found._survey.times)


def side_by_side():
    idle = hb.Protocol(row_of_segments(12))
    return idle.move(1, 3).alongside(idle.move(20, -4))


CASES = {
    "two exchanges": lambda: hb.Protocol(register()).exchange(1, 2).exchange(6, 7),
    "exact zero modes": lambda: hb.Protocol(register(hb.Kitaev(mu_topo=0))).exchange(4, 5),
    "disorder": lambda: hb.Protocol(register().with_disorder(0.3, seed=1)).exchange(3, 4),
    "overlapping modes": lambda: hb.Protocol(
        row_of_segments(12, 5, 10, hb.Kitaev(mu_topo=0.8))
    ).move(9, 3),
    "short barriers": lambda: hb.Protocol(row_of_segments(12, 12, 2)).move(9, -3).move(9, 3),
    "crowded modes": lambda: hb.Protocol(register(hb.Kitaev(mu_topo=0.5, mu_triv=6), 16)).exchange(
        1, 2
    ),
    "hybridization": lambda: hb.Protocol(row_of_segments()).hybridize(5, 6, 50, separation=2),
    "side by side": side_by_side,
    "holds": lambda: hb.Protocol(row_of_segments()).hold(9).move(3, 2).hold(5).move(12, 2).hold(9),
    "sharp ramps": lambda: hb.Protocol(row_of_segments(), alpha=0, shape="linear").move(7, 4),
    "wrapped": lambda: wrapped((ramp(0, 60), [29], -5), (ramp(50, 100), [60], -5)),
    "a jump": lambda: wrapped((ramp(0, 100), [29], -5), (PPoly([[0, 1]], [0, 40, 100]), [28], 0.3)),
}


@pytest.mark.parametrize("name", CASES)
def test_a_region_gives_what_the_whole_device_does(name):
    assert compare(CASES[name]()) > 0.5


@pytest.mark.parametrize("tol", [1e-4, 1e-11])
def test_a_region_keeps_any_tolerance(tol):
    assert compare(hb.Protocol(row_of_segments()).move(7, 3), tol) > 0.5


@pytest.mark.slow
def test_a_region_widens_when_a_rising_level_outgrows_it():
    """A mode's tail lengthens as its level nears the bulk, until the residual is too large."""
    device = row_of_segments(3, 200, 30, hb.Kitaev(mu_topo=1, mu_triv=3))
    assert compare(hb.Protocol(device).hybridize(1, 2, 20, separation=1)) == 1


def test_noise_on_every_site_leaves_nothing_idle():
    noisy = row_of_segments(4).with_noise(0.01, seed=1, band=(0.001, 0.02))
    assert compare(hb.Protocol(noisy).move(3, 1)) == 0


@pytest.mark.slow
def test_random_registers_and_a_nanowire():
    shares = []
    for rng in cases(6):
        wire = hb.Kitaev(
            delta=rng.uniform(0.5, 1.2), mu_topo=rng.uniform(0, 0.8), mu_triv=rng.uniform(4, 12)
        )
        device = register(wire, 12, int(rng.integers(5, 9))).with_disorder(0.1, seed=1)
        first = int(rng.integers(11))
        shares.append(compare(hb.Protocol(device).exchange(first, first + 1)))
    assert np.mean(shares) > 0.5

    protocol = hb.Protocol(hb.chain(hb.RashbaWire(), 4000, [(0, 1500), (2000, 4000)])).move(1, 10)
    found, whole = (hb.Forecast(protocol, survey(protocol, 1e-8, local)) for local in (True, False))
    assert found._survey.local_panels > 0
    assert found.at().rotation == pytest.approx(whole.at().rotation, abs=1e-8)


def test_a_register_agrees_with_its_simulation():
    protocol = hb.Protocol(register(hb.Kitaev(mu_topo=0.5), 16)).exchange(5, 6)
    forecast, run = hb.predict(protocol), hb.simulate(protocol, 8000, tol=1e-7)
    assert forecast._survey.local_panels > 0
    assert np.abs(run.rotation - forecast.braid).max() > 1e-2
    assert forecast.at(8000).rotation == pytest.approx(run.rotation, abs=1e-5)


@pytest.mark.parametrize("sites", [[130], range(120, 135)])
def test_a_gap_that_closes_far_from_the_move_is_found(sites):
    """The potential is back by the end, so that the first and the last modes are sound."""
    there_and_back = PPoly([[-1 / 2500], [2 / 50], [0]], [0, 100])
    protocol = wrapped((ramp(0, 100), [29], -5), (there_and_back, sites, 11))
    H, frame, times = protocol.hamiltonian(), initial_space(protocol).frame, []
    for follow in (
        lambda: survey(protocol, 1e-8, local=False),
        lambda: hb.predict(protocol),
        lambda: transport(H, frame, [0, 100]),
    ):
        with pytest.raises(hb.bdg.GapClosed) as closed:
            follow()
        times.append(closed.value.time)
    assert times == pytest.approx([times[0]] * 3, abs=0.5)
    assert hb.bdg.lowest_modes(H, 3, times[1])[0][2] < 0.05


def test_a_level_far_from_the_move_is_the_gap_until_the_move_digs_a_deeper_one():
    protocol = wrapped((PPoly([[1]], [0, 100]), [130], 8.3), (ramp(0, 100), [45], 9))
    moving = wrapped(
        (PPoly([[1]], [0, 100]), [130], 8.3), (ramp(0, 100), [45], 9), (ramp(0, 100), [29], -1)
    )
    assert compare(moving) > 0.5
    for forecast in map(hb.predict, (protocol, moving)):
        assert np.ptp(forecast.gaps[forecast.times < 80]) < 0.02 * forecast.gaps[0]
        assert forecast.gaps[-1] < 0.7 * forecast.gaps[0] < 0.7 * 1.7


@pytest.mark.parametrize("backward", [False, True])
def test_transport_on_a_region_keeps_the_modes_orthonormal_and_low(backward):
    protocol = hb.Protocol(row_of_segments(3, 200, 50)).move(1, 6).move(4, -3)
    H, times = (
        protocol.hamiltonian(),
        np.linspace(0, protocol.duration, 12)[:: -1 if backward else 1],
    )
    first = low_space(H, 6, times[0]).frame
    frames = transport(H, first, times)
    whole = eliminate(terms_of(H).generator(0.0, protocol.duration))
    assert np.abs(frames - whole.transport(first, times, 1e-8, local=False)).max() < 1e-9
    assert np.abs(frames[-1] - first).max() > 0.1
    for time, frame in zip(times, frames, strict=True):
        assert frame.T @ frame == pytest.approx(np.eye(6), abs=1e-11)
        assert np.abs(H.majorana(time) @ frame).max() < 1e-11


def test_a_forecast_pickles_before_its_least_gap_is_read():
    forecast = hb.predict(hb.Protocol(row_of_segments(2)).move(1, 2))
    assert (
        pickle.loads(pickle.dumps(forecast)).least_gap == forecast.least_gap <= forecast.gaps.min()
    )
