import io
import json
from xml.etree import ElementTree

import numpy as np
import pytest
import xarray
from matplotlib import pyplot

import hybraid as hb
from hybraid import plot


def sweep(over=None, **run):
    spec = {
        "title": "A small exchange",
        "wire": {"model": "kitaev", "mu_topo": 0.3, "mu_triv": 6},
        "device": {"layout": "t_junction", "leg": 4, "segments": [2, 2]},
        "protocol": {"moves": [{"exchange": [1, 2]}]},
        "run": {"duration": 60, "target": "sqrt(X)", **run},
    }
    if "disorder.seed" in (over or {}):
        spec["disorder"] = {"strength": 0.1, "seed": 0}
    return hb.sweep(spec, over, workers=1, progress=False)


def rendered(axes):
    axes[0].figure.draw_without_rendering()
    return axes


def test_single_run_shows_its_state_rotation_and_history():
    dataset = sweep(samples=4)
    _, matrix, history = rendered(plot.summary(dataset))
    assert np.array_equal(matrix.images[0].get_array(), dataset.rotation)
    assert history.lines[0].get_xdata() == pytest.approx([20, 40, 60])
    assert f"fidelity {float(dataset.fidelity):.7g}" in matrix.figure.get_suptitle()


def test_one_key_gives_sorted_curves_with_units():
    dataset = sweep({"duration": [60, 20, 40]})
    fidelity, components, leakage = rendered(plot.summary(dataset))
    assert fidelity.lines[0].get_ydata() == pytest.approx(dataset.fidelity.values[[1, 2, 0]])
    assert components.get_legend_handles_labels()[1] == ["x", "y", "z"]
    assert (leakage.get_xlabel(), leakage.get_yscale()) == ("duration (ħ/t)", "log")


def test_two_keys_give_maps_and_further_ones_are_named():
    durations, mu = np.geomspace(2, 64, 6), np.linspace(0, 0.4, 5)
    dataset = sweep({"duration": durations, "parity": ["odd", "even"], "wire.mu_topo": mu})
    fidelity, _ = rendered(plot.summary(dataset))
    assert np.array_equal(fidelity.collections[0].get_array(), dataset.fidelity[:, 0].T)
    assert (fidelity.get_xscale(), fidelity.get_yscale()) == ("log", "linear")
    assert "parity = odd" in fidelity.figure.get_suptitle()


def test_seeds_are_averaged_within_a_band():
    dataset = sweep({"disorder.seed": range(5), "duration": [20, 40]})
    ax = plot.sweep_lines(dataset, "infidelity")
    infidelity = 1 - dataset.fidelity.values
    assert ax.lines[0].get_ydata() == pytest.approx(infidelity.mean(axis=0))
    band = ax.collections[0].get_paths()[0].vertices
    limits = np.quantile(infidelity[:, 0], [0.1, 0.9])
    assert np.unique(band[band[:, 0] == 20, 1]) == pytest.approx(limits)
    assert plot.summary(dataset.sel(duration=20))[-1].get_xlabel() == "disorder.seed"


def test_failed_points_are_counted_and_leave_holes():
    dataset = sweep({"device.leg": [3, 4, 5]})
    for failures in (1, 3):
        broken = dataset.where(dataset["device.leg"] >= 3 + failures)
        axes = rendered(plot.summary(broken))
        assert np.isnan(axes[0].lines[0].get_ydata()).sum() == failures
        assert f"{failures} of 3 points failed" in axes[0].figure.get_suptitle()
    assert len(rendered(plot.summary(broken.isel({"device.leg": 0})))) == 2


def test_summary_draws_its_first_panel_on_given_axes():
    ax = pyplot.subplot()
    assert plot.summary(sweep({"parity": ["even", "odd"]}), ax=ax).tolist() == [ax]
    assert [tick.get_text() for tick in ax.get_xticklabels()] == ["even", "odd"]


def test_data_that_do_not_fit_are_explained():
    dataset = sweep({"duration": [20, 40]})
    with pytest.raises(ValueError, match="did you mean 'leakage'"):
        plot.sweep_lines(dataset, "leak")
    with pytest.raises(ValueError, match="needs 2 dimensions"):
        plot.sweep_map(dataset)
    with pytest.raises(ValueError, match=r"fix some with data\.sel"):
        plot.sweep_lines(dataset, "rotation")
    with pytest.raises(ValueError, match="names no sweep"):
        plot.summary(xarray.Dataset())


@pytest.mark.parametrize("second", [{}, {"duration": [10, 20, 30, 40, 50]}])
def test_geometric_whole_numbers_get_a_log_scale(second):
    over = {"protocol.repeat": [1, 2, 4, 8, 16, 32]} | second
    assert {ax.get_xscale() for ax in rendered(plot.summary(sweep(over)))} == {"log"}


@pytest.mark.parametrize("shape", [(3, 1, 1), (4, 3, 1), (5, 5, 2)])
def test_a_users_text_is_drawn_as_typed(shape):
    texts = ["run_$USER_$DATE", "_first", r"$\nosuch$", "$5 or $6", r"a\$b"]
    keys = dict(zip("abc", (texts[:size] for size in shape), strict=True))
    attributes = {"swept": json.dumps([*keys]), "title": "run_$USER_$DATE\x01"}
    dataset = xarray.Dataset({"leakage": ([*keys], np.ones(shape))}, keys, attributes)
    dataset["a"].attrs["long_name"] = "cost_$A_$B"
    image = io.StringIO()
    with pyplot.rc_context({"svg.fonttype": "none"}):
        plot.summary(dataset)[0].figure.savefig(image, format="svg")
    drawn = "".join(ElementTree.fromstring(image.getvalue()).itertext())
    assert "cost_$A_$B" in drawn
    assert f"c = {texts[0]}" in drawn
    for axis, size in enumerate(shape[:2]):
        assert all(drawn.count(text) > axis for text in texts[:size])
