"""A sweep gives at each point what the library gives there, however it is run."""

import functools
import json
import os
from concurrent.futures import Executor, ThreadPoolExecutor
from fractions import Fraction

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import hybraid as hb
from data.stored_studies import TABLES
from hybraid.runs._errors import ExecutorError
from studies import SPEC, braid, ensemble, small_device, write


@pytest.fixture
def spec(tmp_path):
    return write(tmp_path, SPEC)


def test_each_point_is_the_simulation_of_its_parameters(spec):
    over = {"duration": [30, 60], "wire.mu_topo": [0.1, 0.3, 0.5], "parity": ["even", "odd"]}
    result = hb.sweep(spec, over, run={"state": [1, 1j]}, workers=1)
    assert result.rotation.dims == (*over, "mode", "initial_mode")
    point = result.sel({"duration": 30, "wire.mu_topo": 0.3, "parity": "odd"})
    direct = hb.simulate(braid(0.3), duration=30)
    state = np.array([1, 1j]) / np.sqrt(2)
    assert_array_equal(point.rotation, direct.rotation)
    assert point.leakage == direct.leakage
    assert point.fidelity == direct.fidelity("sqrt(X)", parity="odd")
    assert_allclose(point.bloch, direct.bloch(state, "odd"), atol=1e-14)
    assert_allclose(point.state_fidelity, direct.fidelity("sqrt(X)", state, "odd"), atol=1e-14)


def test_a_function_a_protocol_and_a_stored_spec_give_the_same_sweep(spec):
    over, run = {"duration": np.array([30, 60])}, {"target": "sqrt(X)"}
    from_file = hb.sweep(spec, over)
    xr.testing.assert_equal(hb.sweep(braid(), over, run=run), from_file)
    from_function = hb.sweep(braid, over | {"mu_topo": (0.1, 0.2)}, run=run)
    xr.testing.assert_equal(from_function.sel(mu_topo=0.2, drop=True), from_file)
    xr.testing.assert_identical(hb.sweep(json.loads(from_file.attrs["spec"])), from_file)


def test_a_function_gets_its_values_as_they_were_given(tmp_path):
    values = [(3, 3), 0.5j, hb.Kitaev(), np.eye(2), None, True]
    received = []

    def making(value):
        received.append(value)
        return braid()

    result = hb.sweep(making, {"value": values}, run={"duration": 1}, output=tmp_path / "out.nc")
    assert {id(value) for value in received} == {id(value) for value in values}
    assert list(result["value"].values[:3]) == ["[3, 3]", "0.5j", str(hb.Kitaev())]


def test_many_body_sweep_holds_the_amplitudes(spec):
    result = hb.sweep(spec, run={"engine": "many_body"})
    direct = hb.simulate(braid(), duration=60, many_body=True).amplitudes()
    assert_array_equal(result.amplitudes_real + 1j * result.amplitudes_imag, direct)


def test_predicted_sweep_is_the_forecast_and_records_where_that_warns(spec):
    with pytest.warns(RuntimeWarning, match="1 of 3 points warned"):
        result = hb.sweep(spec, {"duration": [5, 2000, 4000]}, run={"engine": "predict"})
    forecast = hb.predict(braid())
    assert_allclose(result.rotation[1:], forecast.at([2000, 4000]).rotation, atol=1e-12)
    assert_array_equal(result.mean_couplings[0], forecast.mean_couplings)
    assert [bool(note) for note in result.warning.values] == [True, False, False]


def test_samples_follow_the_state_and_end_at_the_result(spec):
    result = hb.sweep(spec, run={"samples": 5})
    assert_allclose(result.time, [0, 15, 30, 45, 60])
    assert_allclose(result.bloch_history[0], [0, 0, 1], atol=1e-5)
    assert_allclose(result.bloch, hb.simulate(braid(), duration=60).bloch(), atol=1e-5)


def test_a_realization_depends_on_its_seed_and_not_on_its_place_in_the_sweep(tmp_path):
    spec = write(tmp_path, ensemble(4) + "[noise]\nstrength = 0.02\nband = [0.01, 0.2]\nseed = 7")
    whole = hb.sweep(spec, workers=1)
    part = hb.sweep(spec, {"disorder.seed": [3, 1], "noise.seed": [8, 7]}, workers=1)
    xr.testing.assert_equal(
        part.sel({"noise.seed": 7}, drop=True), whole.sel({"disorder.seed": [3, 1]})
    )
    assert len({*whole.leakage.values, *part.leakage.values.ravel()}) == 6
    device = small_device().with_disorder(0.1, 3).with_noise(0.02, 7, (0.01, 0.2))
    assert whole.leakage[3] == hb.simulate(hb.Protocol(device).exchange(1, 2), 60).leakage


def test_a_failed_point_keeps_its_reason_and_the_rest_go_on(spec):
    with pytest.warns(RuntimeWarning, match="1 of 3 points failed"):
        result = hb.sweep(spec, {"wire.mu_topo": [5, 0.2, 0.3]})
    assert result.error.values[0].startswith("wire.mu_topo: ")
    assert np.isnan(result.rotation[0]).all()
    assert list(result.error.values[1:]) == ["", ""]
    assert np.isfinite(result.rotation[1:]).all()


def test_points_with_fewer_modes_are_padded():
    def resting(pairs):
        segments = [(6 * pair, 6 * pair + 3) for pair in range(pairs)]
        return hb.Protocol(hb.chain(hb.Kitaev(), 18, segments)).hold(1)

    result = hb.sweep(resting, {"pairs": [1, 2, 3]})
    assert result.rotation.count(["mode", "initial_mode"]).values.tolist() == [4, 16, 36]
    assert result.bloch.count(["qubit", "axis"]).values.tolist() == [0, 3, 6]


class Counting(ThreadPoolExecutor):
    def __init__(self, workers):
        super().__init__(workers)
        self.futures, self.most = [], 0

    def submit(self, *call):
        self.futures.append(super().submit(*call))
        self.most = max(self.most, sum(not future.done() for future in self.futures))
        return self.futures[-1]


def test_any_executor_gives_the_same_result_with_few_tasks_in_flight(tmp_path):
    spec = write(tmp_path, ensemble(24))
    with Counting(3) as executor:
        result = hb.sweep(spec, executor=executor)
    xr.testing.assert_identical(result, hb.sweep(spec, workers=1))
    assert executor.most <= 6 < len(executor.futures)


def test_a_broken_executor_stops_the_sweep_and_blames_no_point(spec):
    class Broken(Executor):
        def submit(self, *call):
            with ThreadPoolExecutor(1) as pool:
                return pool.submit(os.stat, spec.with_name("missing"))

    with pytest.raises(ExecutorError, match="FileNotFoundError"):
        hb.sweep(spec, executor=Broken())


@pytest.mark.slow
def test_a_point_that_kills_its_worker_fails_alone():
    parent = os.getpid()

    def fatal(mu):
        if mu == 0.2 and os.getpid() != parent:
            os._exit(9)
        return braid(mu)

    over = {"mu": np.arange(60) / 100}
    with pytest.warns(RuntimeWarning, match="1 of 60 points failed.*worker died"):
        result = hb.sweep(fatal, over, run={"duration": 60}, workers=2)
    assert np.flatnonzero(np.isnan(result.leakage.values)).tolist() == [20]


@pytest.mark.slow
def test_workers_with_one_thread_keep_blas_and_kernels_to_one(monkeypatch):
    monkeypatch.delenv("OPENBLAS_NUM_THREADS", raising=False)
    parent = os.getpid()

    def checking(mu):
        from threadpoolctl import threadpool_info

        from hybraid._threads import thread_count

        if os.getpid() == parent:
            return braid(mu)
        raise ValueError({thread_count(), *(pool["num_threads"] for pool in threadpool_info())})

    with pytest.warns(RuntimeWarning, match="2 of 2 points failed"):
        result = hb.sweep(checking, {"mu": [0.1, 0.2]}, workers=2, threads=1)
    assert list(result.error.values) == ["{1}", "{1}"]


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda: hb.sweep(3), TypeError, "study must be"),
        (lambda: hb.sweep(braid(), [1, 2]), TypeError, "over must be a dictionary"),
        (lambda: hb.sweep(braid(), executor=2), TypeError, "executor must be"),
        (lambda: hb.sweep(braid(), workers=0), ValueError, "workers must be at least 1"),
        (lambda: hb.sweep(braid(), output=1), TypeError, "output must be"),
        (lambda: hb.sweep(braid, {"mu_top": [0.1]}), ValueError, "did you mean 'mu_topo'"),
        (lambda: hb.sweep(braid, {"mu_topo": range(10**12)}), ValueError, "at most 10,000,000"),
        (lambda: hb.sweep(lambda mu: 1, {"mu": [0.1]}), TypeError, "must return a Protocol"),
        (lambda: hb.sweep(lambda mu: 1), ValueError, "missing a required argument"),
        (lambda: hb.sweep(lambda mode: 1, {"mode": [1]}), ValueError, "rename it"),
    ],
)
def test_bad_arguments_are_explained(call, error, message):
    with pytest.raises(error, match=message):
        call()


def resting(strength=0.0, seed=0):
    device = hb.chain(hb.Kitaev(mu_topo=0.3), 16, [(0, 5), (10, 16)])
    return hb.Protocol(device.with_disorder(strength, seed)).hold(10)


def test_a_swept_key_of_the_run_that_the_function_would_miss_is_refused():
    def making(parity="even"):
        return resting()

    over = {"parity": ["even", "odd"]}
    with pytest.raises(ValueError, match=r"sweep\.parity: is a key of the run"):
        hb.sweep(making, over)
    assert hb.sweep(functools.partial(making, parity="even"), over).leakage.shape == (2,)


@pytest.mark.parametrize("shape", [lambda x: 2 - x, lambda x: x * (2 - x)])
def test_a_changed_function_is_noticed_also_if_its_largest_point_is_the_same(tmp_path, shape):
    def making(x, scale):
        return resting(scale * shape(x))

    over, output = {"x": [0, 1, 2]}, tmp_path / "out.nc"
    hb.sweep(functools.partial(making, scale=0.1), over, output=output)
    hb.sweep(functools.partial(making, scale=0.1), over, output=output)
    with pytest.raises(ValueError, match="another study"):
        hb.sweep(functools.partial(making, scale=0.2), over, output=output)


def test_other_signs_of_a_wrapped_hamiltonian_are_another_study(tmp_path):
    rest, output = resting(), tmp_path / "out.nc"
    wrap = functools.partial(
        hb.Protocol.from_hamiltonian, rest.hamiltonian(), 10, 4, rest.positions
    )
    hb.sweep(wrap(), output=output)
    with pytest.raises(ValueError, match="another study"):
        hb.sweep(wrap(signs=[1, 1, -1, -1]), output=output)


def test_swept_devices_that_print_alike_are_told_apart(tmp_path):
    def making(device):
        return hb.Protocol(device).hold(10)

    devices, output = [resting(0.1, seed).device for seed in range(6)], tmp_path / "out.nc"
    result = hb.sweep(making, {"device": devices[:5]}, output=output)
    assert_array_equal(result.rotation[1], hb.simulate(resting(0.1, 1)).rotation)
    with pytest.raises(ValueError, match="another study"):
        hb.sweep(making, {"device": [devices[0], devices[5], *devices[2:5]]}, output=output)


def test_the_hopping_is_the_unit_of_energy_only_if_it_is_one():
    def making(t):
        return hb.Protocol(hb.chain(hb.Kitaev(t=t, delta=t), 16, [(0, 5), (10, 16)])).hold(10)

    assert "Least gap: 2 t" in hb.predict(making(1)).summary()
    assert "Least gap: 4 E0" in hb.predict(making(2)).summary()
    assert hb.sweep(making, {"t": [1, 2]})["duration"].attrs["units"] == "hbar/E0"


def test_many_body_numbers_are_the_same_on_threads_and_blas_stays_the_users():
    from threadpoolctl import threadpool_info, threadpool_limits

    def counts():
        pools = [pool for pool in threadpool_info() if pool.get("threading_layer") != "disabled"]
        return {pool["num_threads"] for pool in pools if pool["user_api"] == "blas"}

    seen = set()

    def making(mu):
        seen.update(counts())
        return braid(mu)

    study = {"study": making, "over": {"mu": [0.1, 0.2, 0.3]}, "run": {"engine": "many_body"}}
    alone = hb.sweep(**study, workers=1)
    with ThreadPoolExecutor(2) as pool:
        with threadpool_limits(2):
            xr.testing.assert_identical(hb.sweep(**study, executor=pool), alone)
            assert counts() == {2}
        hb.sweep(**study, executor=pool)
        for limit in (1, 2):
            with threadpool_limits(limit):
                assert counts() == {limit}
    assert seen == {1}


class Quantity(np.ndarray):
    unit = "us"


@pytest.mark.parametrize(
    ("values", "message"),
    [
        (["a", "b\0"], "null or half"),
        (["a", "\udc80"], "null or half"),
        ([["\udc80"], 1], "null or half"),
        ([0.1, np.nan], "nan"),
        (np.ones(2).view(Quantity), "without a unit"),
        ([np.array(2.0).view(Quantity)], "without a unit"),
        (np.array([1, 2], "m8[ns]"), "without a unit"),
        (np.ma.masked_equal([1.0, 2.0], 2), "masked"),
    ],
)
def test_values_that_a_result_would_misstate_are_refused_before_the_work(computed, values, message):
    with pytest.raises(ValueError, match=rf"sweep\.value.*{message}"):
        hb.sweep(lambda value: braid(), {"value": values})
    assert not computed


@pytest.mark.parametrize("package", ["pint", "astropy.units"])
def test_a_duration_with_a_unit_is_refused(spec, package):
    module = pytest.importorskip(package)
    two = module.Quantity(2.0, "us")
    for given in ({"over": {"duration": two * np.arange(1, 3)}}, {"run": {"duration": two}}):
        with pytest.raises(ValueError, match=r"duration.*without a unit"):
            hb.sweep(spec, **given)


def test_the_coordinate_of_a_result_can_be_swept_again(spec):
    result = hb.sweep(spec, {"duration": [10, 20]})
    xr.testing.assert_identical(hb.sweep(spec, {"duration": result["duration"]}), result)


def test_a_number_that_is_not_finite_fails_its_point(spec, monkeypatch):
    monkeypatch.setattr(hb.Outcome, "fidelity", lambda *_, **__: np.nan)
    with pytest.warns(RuntimeWarning, match="1 of 1 points failed.*fidelity came out as nan"):
        hb.sweep(spec)


def test_each_return_counts_toward_the_limit_of_moves():
    move = {"hold": 1, "repeat": 1000}
    for _ in range(5):
        move = {"sequence": [move], "and_back": True}
    with pytest.raises(ValueError, match="this has 32,000"):
        hb.sweep(TABLES | {"protocol": {"moves": [move]}})


def test_fractions_are_numbers(spec):
    exact = hb.sweep(spec, {"wire.mu_topo": [Fraction(1, 4)]}, run={"duration": Fraction(41, 2)})
    xr.testing.assert_identical(
        exact, hb.sweep(spec, {"wire.mu_topo": [0.25]}, run={"duration": 20.5})
    )
