import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import hybraid as hb
from wires import braid, braided, carried, short_rashba

WIRE = hb.Kitaev(mu_topo=0.3, mu_triv=6)
TEE = hb.Protocol(hb.t_junction(WIRE, leg=9, segments=(4, 5)))
LINE = hb.Protocol(hb.chain(WIRE, 70, [(2, 14), (28, 40), (54, 66)]))


def felt(H, times):
    """mu on each site of a spinless device, from its Hamiltonian."""
    return np.array([-H.bdg(t).diagonal()[: H.orbitals].real for t in times])


def assert_same_path(first, second):
    assert first.duration == pytest.approx(second.duration)
    times = np.linspace(0, first.duration, 29)
    assert_allclose(felt(first.hamiltonian(), times), felt(second.hamiltonian(), times), atol=1e-11)


@pytest.mark.parametrize("alpha", [0, 0.025, 1.5])
def test_an_exchange_between_pairs_ramps_the_sites_as_the_paper_does(alpha):
    protocol = hb.Protocol(TEE.device, alpha).exchange(1, 2)
    left, right, bottom = [1, 2, 3, 4, 5], [10, 11, 12, 13], list(range(19, 28))
    stages = [[*left[::-1], 0], bottom, right[::-1], left, bottom[::-1], [0, *right]]
    times = np.linspace(-10, 70, 57)
    expected = np.tile(TEE.device.mu, (57, 1))
    for stage, sites in enumerate(stages):
        for rank, site in enumerate(sites):
            q = np.clip((times / 10 - stage) * (1 + alpha * (len(sites) - 1)) - alpha * rank, 0, 1)
            expected[:, site] += (-5.7 if stage < 3 else 5.7) * q * q * (3 - 2 * q)
    assert_allclose(felt(protocol.hamiltonian(60), times), expected, atol=1e-12)
    assert_allclose(protocol.rescaled(60).mu(times), expected, atol=1e-12)


def test_each_stage_can_have_its_own_duration():
    protocol = TEE.hold(1).exchange(1, 2, duration=[1, 2, 3, 4, 5, 6]).move(0, 1, duration=3)
    assert [stage.stop for stage in protocol.stages] == [1, 2, 4, 7, 11, 16, 22, 25]
    assert [stage.move for stage in protocol.stages] == [0, 1, 1, 1, 1, 1, 1, 2]
    assert protocol.moves == ("hold", "exchange(1, 2)", "move(0, 1)")
    assert protocol.segments == ((1, 4), (14, 19))
    assert TEE.duration == 0


@pytest.mark.parametrize(
    "protocol",
    [
        lambda: hb.Protocol(hb.t_junction(hb.Kitaev(mu_topo=0.8), 24, (4, 12))).exchange(1, 2),
        lambda: hb.Protocol(hb.comb(hb.Kitaev(100, 40, -20, -400), 3, 12)).exchange(0, 1),
        lambda: hb.Protocol(LINE.device, alpha=0).move(1, 8),
        lambda: hb.Protocol(LINE.device, alpha=1).move(2, -8),
        lambda: hb.Protocol(hb.chain(short_rashba(), 60, [(0, 20), (40, 60)])).hybridize(1, 2, 0),
    ],
)
def test_default_durations_are_adiabatic_but_not_wasteful(protocol):
    built = protocol()
    default, hurried = hb.simulate(built, [built.duration, built.duration / 30]).leakage
    assert default < 1e-5
    assert hurried > 1e-4


def test_modes_are_pushed_past_a_single_junction_to_be_exchanged():
    device = hb.t_junction(WIRE, 40, [(0, 6), (12, 18), (70, 76)])
    for exchange in (0, ~1, 2, 3, 4):
        protocol = braided(device, exchange)
        assert_allclose(carried(protocol), braid(6, exchange), atol=0.02)
        assert protocol.segments == device.segments


def test_a_segment_that_touches_the_junction_makes_way():
    assert_allclose(carried(braided(hb.t_junction(WIRE, 10, (10, 4)), 1)), braid(4, 1), atol=0.02)


@pytest.mark.parametrize(
    ("one", "other"),
    [
        ((5, ~5), ()),
        pytest.param((~4, 4), (), marks=pytest.mark.slow),
        pytest.param((1, 6), (6, 1), marks=pytest.mark.slow),
        *(
            pytest.param((k, k + 1, k), (k + 1, k, k + 1), marks=pytest.mark.slow)
            for k in (0, 2, 5)
        ),
    ],
)
def test_eight_modes_on_a_comb_obey_the_braid_relations(one, other):
    device = hb.comb(hb.Kitaev(mu_topo=0.1, mu_triv=10), teeth=7, leg=12)
    assert_array_equal(braid(8, *one), braid(8, *other))
    for word in filter(None, (one, other)):
        protocol = braided(device, *word)
        forecast = hb.predict(protocol, tol=1e-4)
        assert_array_equal(forecast.braid, braid(8, *word))
        assert sum(abs(cost.angle) for cost in forecast.budget()) < 1e-3
        assert_allclose(hb.simulate(protocol, tol=1e-4).rotation, forecast.braid, atol=1e-3)


def test_a_moved_mode_arrives_and_the_qubit_is_unchanged():
    protocol = LINE.move(0, -2).move(1, 3).move(3, -1)
    weights = (protocol._final_space().frame ** 2).reshape(70, 2, 6).sum(axis=1)
    assert_array_equal(weights.argmax(axis=0), [0, 16, 28, 38, 54, 65])
    assert_allclose(hb.simulate(protocol).rotation, np.eye(6), atol=5e-3)


@pytest.mark.parametrize(
    ("first", "options", "segments"),
    [
        (0, {"separation": 3}, [(2, 5), (28, 40), (54, 66)]),
        (3, {"separation": 5, "mover": 3}, [(2, 14), (28, 49), (54, 66)]),
    ],
)
def test_hybridizing_turns_two_modes_at_the_rate_of_their_splitting(first, options, segments):
    short, long = (hb.simulate(LINE.hybridize(first, first + 1, t, **options)) for t in (0, 40))
    energy = hb.lowest_modes(hb.chain(WIRE, 70, segments).hamiltonian(), 3)[0][-1]
    cosine, sine = np.cos(40 * energy), np.sin(40 * energy)
    expected = np.eye(6)
    expected[first : first + 2, first : first + 2] = [[cosine, sine], [-sine, cosine]]
    assert_allclose(long.rotation @ short.rotation.T, expected, atol=1e-4)


def test_modes_without_tails_hybridize_once_their_stretch_is_detuned():
    line = hb.Protocol(hb.chain(hb.Kitaev(), 20, [(0, 5), (15, 20)]))
    with pytest.raises(ValueError, match="no tails"):
        line.hybridize(0, 1, 10)
    protocol = line.hybridize(0, 1, 10, separation=4, mu=0.7, ramp_time=50)
    assert protocol.duration == 210
    assert_array_equal(protocol.mu(105)[:6], [0.7, 0.7, 0.7, 0.7, 10, 10])
    assert_same_path(protocol, protocol.reverse())


def test_joining_repeating_and_reversing_agree_with_single_moves():
    once, out = TEE.exchange(1, 2), TEE.move(1, 2).hold(5)
    assert_same_path(once + once + out, once.exchange(1, 2).move(1, 2).hold(5))
    assert_same_path(once.repeat(3), once.then(once).exchange(1, 2))
    assert_same_path(once.reverse(), TEE.exchange(1, 2, inverse=True))
    assert_same_path(out + out.reverse(), out.hold(5).move(1, -2))
    assert_same_path(out + out._continuation().move(0, 1), out.move(0, 1))
    assert out.reverse().moves == ("hold reversed", "move(1, 2) reversed")
    assert_allclose(carried(once.move(1, 1).reverse()), braid(4, ~1), atol=0.02)


def test_moves_side_by_side_act_as_each_alone():
    one, other = LINE.hybridize(0, 1, 30), LINE.move(5, -7).hold(500)
    both = one.alongside(other)
    assert both.duration == max(one.duration, other.duration)
    assert both.segments == other.segments
    assert [s.start for s in both.stages[1:]] == [s.stop for s in both.stages[:-1]]
    together, first, second = (hb.simulate(p).rotation for p in (both, one, other))
    assert_allclose(together[:2, :2], first[:2, :2], atol=1e-4)
    assert_allclose(together[4:, 4:], second[4:, 4:], atol=1e-4)


def test_raw_ramps_can_spell_out_a_move():
    raw = LINE.ramp([14, 15, 16], "topo", duration=90)
    assert_same_path(raw.move(1, -1), LINE.move(1, 3, duration=90).move(1, -1))
    assert_array_equal(raw._final_space().frame, LINE.move(1, 3)._final_space().frame)


def test_a_gap_that_raw_ramps_close_is_reported_at_its_time_in_the_protocol():
    emptied = LINE.hold(1000).ramp(range(70), "triv", duration=100)
    with pytest.raises(ValueError, match="gap must set") as caught:
        hb.simulate(emptied)
    assert 1000 < caught.value.time < 1100


def test_signs_follow_raw_ramps_off_the_backbone_and_to_other_potentials():
    parked = TEE.exchange(1, 2).move(1, 6).ramp(range(19, 24), "topo").ramp([9, 8], [-0.2, 0.5])
    assert parked.segments is None
    assert_allclose(carried(parked), braid(4, 1), atol=0.02)
    with pytest.raises(ValueError, match="ramp back first"):
        parked.move(0, 1)
    back = parked.ramp(range(23, 18, -1), "triv").move(1, -1)
    assert_allclose(carried(back), braid(4, 1), atol=0.02)


@pytest.mark.parametrize("seed", [0, *(pytest.param(k, marks=pytest.mark.slow) for k in (1, 2, 3))])
def test_any_mix_of_moves_has_the_braid_of_its_exchanges(seed):
    rng = np.random.default_rng(seed)
    device = hb.comb(hb.Kitaev(delta=0.8, mu_topo=rng.uniform(-0.4, 0.4), mu_triv=-8), 3, 10)
    protocol, word = hb.Protocol(device), []
    for _ in range(3):
        first, inverse = rng.integers(3), rng.random() < 0.5
        segment = range(*protocol.segments[rng.integers(2)])
        protocol = protocol.ramp(segment, rng.uniform(-0.5, 0.5), alpha=0)
        protocol = protocol.exchange(first, first + 1, inverse).move(first + 1, -rng.integers(3))
        word.append(~first if inverse else first)
        assert_allclose(carried(protocol), braid(4, *word), atol=0.05)


def test_a_protocol_survives_pickling():
    protocol = TEE.exchange(0, 1).ramp([9], 0.1)
    before = hb.simulate(protocol, 50).rotation
    assert_array_equal(hb.simulate(pickle.loads(pickle.dumps(protocol)), 50).rotation, before)


CRAMPED = hb.Protocol(hb.t_junction(WIRE, 2, [(0, 1), (2, 3), (4, 5)]))


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: LINE.exchange(1, 2), "no junction"),
        (lambda: CRAMPED.exchange(0, 1), "no junction has room"),
        (lambda: TEE.exchange(3, 4), "from 0 to 3, but is 4"),
        (lambda: TEE.exchange(0, 2), "neighbouring modes"),
        (lambda: TEE.exchange(2, 1), r"exchange\(1, 2, inverse=True\)"),
        (lambda: TEE.exchange(1, 2, 3600), "inverse must be True or False"),
        (lambda: TEE.exchange(1, 2, duration=[1, 2]), "6 stages"),
        (lambda: TEE.exchange(1, 2, duration=0), "greater than 0"),
        (lambda: LINE.move(1, 14), "meet mode 2.*by -11 to 13"),
        (lambda: LINE.move(0, -3), "leave the backbone"),
        (lambda: LINE.move(1, 1.5), "by must be an integer"),
        (lambda: LINE.hybridize(0, 1, 5, separation=13), "from 1 to the 12 sites"),
        (lambda: LINE.hybridize(0, 1, 5, mover=2), "mover must be mode 0 or 1"),
        (lambda: LINE.hold(-1), "time must be 0 or more"),
        (lambda: LINE.ramp([70], 0), "from 0 to 69"),
        (lambda: LINE.ramp(range(10**12), 0), "from 0 to 69"),
        (lambda: LINE.ramp([3, 3], 0), "3 is repeated"),
        (lambda: LINE.ramp([1.5], 0), "must be an integer"),
        (lambda: LINE.ramp([1, 2], [0, 1, 2]), "each of the 2 sites"),
        (lambda: LINE.move(1, 1).repeat(2), "site 14 would jump"),
        (lambda: LINE.hold(1).repeat(10**15), "memory"),
        (lambda: LINE.then(TEE), "one Device"),
        (lambda: LINE.move(1, 2).alongside(LINE.move(2, -13)), "both switch site 15"),
        (lambda: LINE.move(1, 7).alongside(LINE.move(2, -7)), "would meet"),
        (lambda: LINE.hold(1e300).move(1, 1).hamiltonian(), "less extreme durations"),
        (lambda: hb.Protocol(WIRE), "device must be a Device"),
        (lambda: hb.Protocol(LINE.device, alpha=-1), "alpha must be 0 or more"),
    ],
)
def test_an_impossible_move_is_refused_with_the_reason(build, message):
    with pytest.raises((ValueError, TypeError), match=message):
        build()
