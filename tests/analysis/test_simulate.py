import json
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import hybraid as hb

REFERENCE = json.loads((Path(__file__).parents[1] / "data" / "x_gate.json").read_text())
WIRE = hb.Kitaev(t=1, delta=1, mu_topo=0.2, mu_triv=5)


@pytest.fixture(scope="module")
def exchange():
    return hb.Protocol(hb.t_junction(WIRE, leg=6, segments=(3, 3))).exchange(1, 2).rescaled(60)


@pytest.mark.parametrize("case", REFERENCE)
def test_the_x_gate_matches_the_reference(case):
    wire = dict(REFERENCE[case]["parameters"])
    leg, segments = wire.pop("leg"), wire.pop("segments")
    model = hb.SpinfulKitaev if "zeeman" in wire else hb.Kitaev
    x_gate = hb.Protocol(hb.t_junction(model(**wire), leg, segments)).exchange(1, 2).exchange(1, 2)
    rows = REFERENCE[case]["x_gate"]
    runs = hb.simulate(x_gate, [row["duration"] for row in rows])
    for run, row in zip(runs, rows, strict=True):
        assert_allclose(abs(run.rotation), row["abs_rotation"], atol=1e-6, rtol=0)
        assert run.leakage == pytest.approx(row["leakage"], abs=1e-6)
        for parity in ("even", "odd"):
            x, y, z = run.bloch(parity=parity)
            expected = [row[parity][key] for key in ("abs_x", "abs_y", "z")]
            assert_allclose([abs(x), abs(y), z], expected, atol=1e-6, rtol=0)


def test_leakage_far_below_the_tolerance_is_resolved(exchange):
    loose, tight = (hb.simulate(exchange, 3000, tol=tol).leakage for tol in (1e-6, 1e-9))
    assert tight < 1e-6
    assert loose == pytest.approx(tight, rel=0.02)


def test_an_array_of_durations_gives_each_run_for_any_number_of_threads(exchange):
    durations = np.array([[20, 50], [40, 30]])
    runs = hb.simulate(exchange, durations, threads=2)
    assert runs.shape == runs.leakage.shape == runs.fidelity("X").shape == (2, 2)
    for index, duration in np.ndenumerate(durations):
        single = hb.simulate(exchange, duration, threads=1)
        assert_array_equal(runs.rotation[index], single.rotation)
        assert_array_equal(runs.bloch()[index], single.bloch())
    assert hb.simulate(exchange, [], many_body=True).amplitudes().shape == (0, 2, 2)


def test_a_held_qubit_precesses_at_the_splittings_of_its_pairs():
    line = hb.chain(WIRE, 24, [(0, 3), (20, 24)])
    slow, fast = hb.lowest_modes(line.hamiltonian(), 2)[0]
    run = hb.simulate(hb.Protocol(line).hold(400), samples=5)
    assert_allclose(run.times, [0, 100, 200, 300, 400])
    for parity, energy in [("even", fast + slow), ("odd", fast - slow)]:
        x, y, _ = run.bloch([1, 1], parity).T
        assert_allclose(x + 1j * y, np.exp(-1j * energy * run.times), atol=2e-6)


@pytest.mark.parametrize("noise", [0, 0.02])
def test_following_passes_through_the_outcome_of_each_move(exchange, noise):
    device = exchange.device.with_noise(noise, 3, (0.002, 0.02)) if noise else exchange.device
    twice = hb.Protocol(device).exchange(1, 2).exchange(1, 2)
    runs = hb.simulate(twice, [120, 200], samples=5)
    assert runs.shape == runs.times.shape == (2, 5)
    assert_allclose(runs.rotation[:, 0], [np.eye(4)] * 2, atol=1e-12)
    assert_allclose(runs.bloch()[:, -1], hb.simulate(twice, [120, 200]).bloch(), atol=1e-9)
    halfway = hb.simulate(exchange, [60, 100]).rotation
    assert_allclose(runs.rotation[:, 2], halfway, atol=2e-6 + 10 * noise)
    assert_allclose(
        hb.simulate(twice, 200, times=[150]).rotation[0], runs.rotation[1, 3], atol=1e-6
    )


def test_a_protocol_without_moves_is_the_identity(exchange):
    run = hb.simulate(hb.Protocol(exchange.device), many_body=True)
    assert_allclose(run.rotation, np.eye(4), atol=1e-12)
    assert_allclose(run.amplitudes("odd"), np.eye(2), atol=1e-12)


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ({"duration": [10, -1]}, ValueError, "duration must be greater than 0, but is -1"),
        ({"duration": np.nan}, ValueError, "duration must be finite"),
        ({"duration": "long"}, TypeError, "duration must be"),
        ({"duration": True}, TypeError, "duration must be a number"),
        ({"tol": 0}, ValueError, "tol must be greater than 0"),
        ({"method": "lanczo"}, ValueError, "did you mean 'lanczos'"),
        ({"many_body": "no"}, TypeError, "many_body must be True or False"),
        ({"samples": 1}, ValueError, "at least 2"),
        ({"samples": 10**15}, ValueError, "memory"),
        ({"samples": 3, "times": [0, 1]}, ValueError, "either samples or times"),
        ({"times": [0, 61]}, ValueError, "between 0 and the duration 60"),
        ({"times": [2, 1]}, ValueError, "2 is followed by 1"),
        ({"times": [1], "duration": [5, 6]}, ValueError, "needs one duration"),
    ],
)
def test_bad_input_is_explained(exchange, arguments, error, message):
    with pytest.raises(error, match=message):
        hb.simulate(exchange, **arguments)


def test_a_device_is_not_a_protocol(exchange):
    with pytest.raises(TypeError, match="protocol must be a Protocol"):
        hb.simulate(exchange.device)
