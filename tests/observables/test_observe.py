"""What observe takes, gives and refuses."""

import _thread
import threading

import numpy as np
import pytest
from numpy.testing import assert_allclose

import hybraid as hb
from dense import kitaev_terms
from hybraid import _memory, _progress

LINE = hb.chain(hb.Kitaev(mu_topo=0.3), 12, [(0, 4), (8, 12)])
MOVE = hb.Protocol(LINE).move(1, 1, duration=4)
STATIC = hb.Hamiltonian(*kitaev_terms(6, 0.5))
NAMES = ["charge", "current", "energy", "excitations", "entropy"]


def test_the_dataset_is_labelled_and_can_be_saved_and_drawn(tmp_path):
    import xarray
    from matplotlib import pyplot

    wire = hb.Protocol(hb.chain(hb.RashbaWire(), 6, [])).hold(1e-3)
    trace = hb.observe(wire, NAMES, samples=3, sites=[4, 0], region=[1, 2], temperature=0.1)
    units = {name: trace[name].attrs["units"] for name in [*NAMES, "time", "x"]}
    assert list(units.values()) == ["e", "e/(ns)", "meV", "1", "nat", "ns", "nm"]
    assert trace.charge.dims == ("time", "site")
    assert trace.site.values.tolist() == [4, 0]
    assert [*zip(trace.from_site.values, trace.to_site.values, strict=True)] == [
        (0, 1),
        (3, 4),
        (4, 5),
    ]
    trace.to_netcdf(tmp_path / "trace.nc", engine="h5netcdf")
    assert xarray.load_dataset(tmp_path / "trace.nc").identical(trace)
    assert hb.plot.sweep_map(trace, "charge").get_xlabel() == "time (ns)"
    pyplot.close("all")


def test_a_map_of_scattered_sites_has_one_equal_row_for_each():
    from matplotlib import pyplot

    trace = hb.observe(MOVE, "charge", samples=3, sites=[11, 1, 2])
    ax = hb.plot.sweep_map(trace, "charge", x="time")
    assert [label.get_text() for label in ax.get_yticklabels()] == ["1", "2", "11"]
    assert_allclose(ax.collections[0].get_coordinates()[:, 0, 1], [-0.5, 0.5, 1.5, 2.5])
    assert_allclose(ax.collections[0].get_array(), trace.charge.sortby("site").T)
    pyplot.close("all")


def test_times_may_be_given_in_any_way(route):
    every = hb.observe(MOVE, "charge", samples=5).charge
    assert_allclose(hb.observe(MOVE, "charge", [4, 1, 1, 0]).charge, every[[4, 1, 1, 0]], atol=2e-6)
    assert_allclose(hb.observe(MOVE, "Charge", sites=3).charge, every[4:, 3:4], atol=2e-6)
    stretched = hb.observe(MOVE.rescaled(9), "charge", duration=4, samples=5).charge
    assert_allclose(stretched, every, atol=2e-6)
    assert hb.observe(STATIC, "charge", duration=2, samples=3).time.values.tolist() == [0, 1, 2]
    assert_allclose(hb.observe(hb.Protocol(LINE), "charge").charge, every[:1], atol=2e-6)


def test_a_system_without_bonds_or_energy(route):
    trace = hb.observe(hb.Hamiltonian(np.zeros((2, 2))), ["charge", "current"], [0, 1])
    assert_allclose(trace.charge, 0.5)
    assert trace.current.shape == (2, 0)


def test_threads_do_not_change_the_result(route):
    one, two = (hb.observe(MOVE, ["charge", "current"], samples=3, threads=n) for n in (1, 2))
    assert one.identical(two)


@pytest.mark.parametrize(
    ("source", "given", "message"),
    [
        (LINE, {}, r"Protocol or a Hamiltonian.*Protocol\(device\)"),
        (MOVE, {"observables": "chrage"}, "must be one of.*'chrage'; did you mean 'charge'"),
        (MOVE, {"observables": []}, "at least one.*choose from charge"),
        (MOVE, {"temperature": -1}, "0 or more, but is -1; give"),
        (MOVE, {"temperature": np.nan}, "temperature must be finite"),
        (MOVE, {"times": [0, 5]}, "between 0 and the duration 4, but run from 0 to 5"),
        (MOVE, {"times": []}, "one or more times"),
        (MOVE, {"times": [1], "samples": 3}, "either samples or times"),
        (MOVE, {"samples": 1}, "samples must be at least 2"),
        (MOVE, {"sites": [12]}, "from 0 to 11, but holds 12"),
        (MOVE, {"sites": range(10**12)}, "from 0 to 11, but holds 12"),
        (MOVE, {"sites": [1, 1]}, "each site once, but 1"),
        (MOVE, {"sites": slice(3)}, r"but is slice.*give a list such as .* or a range"),
        (MOVE, {"sites": "all"}, "integer indices, but is 'all'"),
        (MOVE, {"sites": [0.5]}, "integer indices"),
        (MOVE, {"sites": [True, False]}, "integer indices"),
        (MOVE, {"observables": "entropy"}, "needs the sites of a region"),
        (MOVE, {"region": [0]}, "only for entropy"),
        (MOVE, {"state": [1, 0, 0]}, "2 amplitudes"),
        (MOVE, {"parity": "both"}, "parity must be one of"),
        (MOVE, {"orbitals_per_site": 2}, "protocol's own 1"),
        (MOVE, {"tol": 1e-16}, "out of reach.*use a tol of at least"),
        (hb.Protocol(hb.chain(hb.Kitaev(), 4, [])), {"parity": "odd"}, "starts in the vacuum"),
        (STATIC, {"samples": 3}, "either times or a duration, but has neither"),
        (STATIC, {"times": [0], "state": [1, 0]}, "thermal state.*from_hamiltonian"),
        (STATIC, {"times": [0], "orbitals_per_site": 4}, "divide the 6 orbitals"),
    ],
)
def test_bad_input_is_explained(source, given, message):
    with pytest.raises((ValueError, TypeError), match=message):
        hb.observe(source, **{"observables": "charge"} | given)


def test_a_ground_state_that_rounding_decides_draws_a_warning():
    H = hb.chain(hb.Kitaev(mu_topo=0.2), 34, [(0, 11), (23, 34)]).hamiltonian()
    with pytest.warns(RuntimeWarning, match="rounding can change it.*give a temperature"):
        hb.observe(H, "charge", [0], tol=1e-8)
    hb.observe(H, "charge", [0], tol=1e-8, temperature=1e-3)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"observables": "energy"}, "every level of 20,000 orbitals, needs about 179 GB"),
        ({"observables": "charge", "samples": 10**5}, "20,000 charges.*needs about 16 GB"),
        ({"observables": "entropy", "region": range(2000)}, "GB.*choose a smaller region"),
    ],
)
def test_what_cannot_fit_is_refused_with_its_size(monkeypatch, given, message):
    monkeypatch.setattr(_memory, "free_memory", lambda: 10**9)
    with pytest.raises(MemoryError, match=message):
        hb.observe(hb.Hamiltonian(*kitaev_terms(20_000, 0.5)), duration=1, **given)


def test_a_large_region_of_a_state_that_is_not_gaussian_is_refused():
    line = hb.Protocol(hb.chain(hb.Kitaev(), 30, [(k, k + 4) for k in range(0, 30, 8)]))
    with pytest.raises(
        MemoryError, match=r"25 orbitals in a state that is not Gaussian needs about .* TB"
    ):
        hb.observe(line, "entropy", region=range(25), state=[1, 0, 0, 0, 0, 1, 0, 0])


def test_progress_rises_to_the_end(route, monkeypatch):
    shares = []
    monkeypatch.setattr(_progress.Progress, "reach", lambda self, share: shares.append(share))
    hb.observe(MOVE, ["charge", "entropy"], samples=4, region=[0])
    assert len(set(shares)) > 4
    assert np.diff(shares).min() > -1e-12
    assert shares[0] < 0.3 < 0.8 < shares[-2] <= 1 + 1e-12


def test_ctrl_c_stops_a_long_call(route):
    timer = threading.Timer(0.2, _thread.interrupt_main)
    timer.start()
    with pytest.raises(KeyboardInterrupt):
        hb.observe(MOVE, "charge", duration=1e8, tol=1e-3)
    timer.join()
