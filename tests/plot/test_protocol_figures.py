import numpy as np
import pytest
from matplotlib import pyplot
from PIL import Image

import hybraid as hb
from hybraid import plot


def labelled(ax, label):
    (line,) = (line for line in ax.lines if line.get_label() == label)
    return line.get_xydata()


def places_of_names(ax):
    return np.array([text.xy for text in ax.texts])


def test_device_marks_the_segments_and_a_mode_at_each_end(forecast):
    ax = plot.device(forecast.protocol.device)
    thick = labelled(ax, "topological")
    assert set(thick[np.isfinite(thick[:, 0]), 0]) == {-8, -7, -6, 5, 6, 7, 8}
    assert places_of_names(ax).tolist() == [[-8, 0], [-6, 0], [5, 0], [8, 0]]


def test_in_mid_exchange_a_mode_waits_at_the_end_of_the_side_leg(forecast):
    ax = plot.device(forecast, time=400)
    assert places_of_names(ax)[1].tolist() == [0, -8]
    assert np.nanmin(labelled(ax, "topological")[:, 1]) == -8


def test_straight_wire_shows_normalized_densities_in_its_own_units():
    ax = plot.device(hb.chain(hb.RashbaWire(), 200, [(0, 200)]))
    assert ax.get_xlabel() == "x (nm)"
    weights = [patch.get_data().values.sum() for patch in ax.patches]
    assert weights == pytest.approx([1, 1], abs=0.01)


def test_world_lines_of_an_exchange_cross_with_one_in_the_side_leg(forecast):
    ax = plot.world_lines(forecast)
    first, second = (labelled(ax, rf"$\gamma_{{{mode}}}$")[:, 1] for mode in (1, 2))
    assert first[[0, -1]] == pytest.approx([-6, 5], abs=0.2)
    assert second[[0, -1]] == pytest.approx([5, -6], abs=0.2)
    assert np.isnan(first).any()
    assert not np.isnan(second).any()


def test_local_density_unfolds_the_side_leg_after_the_backbone(forecast):
    mesh = plot.local_density(forecast, broadening=0.3, samples=7).collections[0].get_array()
    assert mesh.mask[17].all()
    mesh = mesh.filled(0)
    assert set(np.argsort(mesh[:, 0])[-4:]) == {0, 2, 13, 16}
    assert set(np.argsort(mesh[:, 2])[-4:]) == {0, 25, 13, 16}


def test_energies_are_the_levels_of_the_hamiltonian(forecast):
    ax = plot.energies(forecast, gap=True)
    levels = np.linalg.eigvalsh(forecast.protocol.hamiltonian().bdg(0).toarray())[25:28]
    drawn = [
        labelled(ax, name)[0, 1] for name in (r"$\epsilon_{0}$", r"$\epsilon_{1}$", "bulk gap")
    ]
    assert drawn == pytest.approx(levels, rel=0.02)
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("time (ħ/t)", "energy (t)")


def test_couplings_keep_the_strongest_pairs(forecast):
    ax = plot.couplings(forecast, count=2)
    assert ax.get_legend_handles_labels()[1] == ["$E_{0,1}$", "$E_{0,2}$"]
    assert labelled(ax, "$E_{0,1}$")[0, 1] == pytest.approx(forecast.energies[0, 1], rel=1e-6)


@pytest.mark.parametrize(
    "draw", [plot.device, plot.world_lines, plot.local_density, plot.energies, plot.couplings]
)
def test_a_wrapped_hamiltonian_draws_on_the_callers_axes(draw, forecast):
    own = forecast.protocol
    wrapped = hb.Protocol.from_hamiltonian(own.hamiltonian(), 300, 4, own.positions)
    ax = pyplot.subplots(figsize=(3, 2))[1]
    assert draw(wrapped, ax=ax) is ax
    assert pyplot.get_fignums() == [ax.figure.number]
    assert ax.has_data()


def test_animation_moves_the_modes(forecast, tmp_path):
    ax = pyplot.subplots(figsize=(3, 2))[1]
    plot.animate(forecast, frames=4, ax=ax).save(tmp_path / "braid.gif", writer="pillow", dpi=30)
    with Image.open(tmp_path / "braid.gif") as image:
        assert image.n_frames == 4
    assert places_of_names(ax)[:, 0].tolist() == [-8, 5, -6, 8]


def test_sphere_is_right_handed_and_fades_its_far_side():
    ax = plot.bloch(dots=[[0, 1, 0], [0, 0, 1], [-1, 0, 0]], view=(0, 0))
    everything, near = (line.get_xydata() for line in ax.lines[-2:])
    assert everything == pytest.approx(np.array([[1, 0], [0, 1], [0, 0]]))
    assert np.isnan(near[:, 0]).tolist() == [False, False, True]


def test_simulated_dots_lie_on_the_predicted_line(forecast):
    run = hb.simulate(forecast.protocol, [1200, 1500])
    ax = plot.bloch(forecast, run, state=[1, 1j], parity="odd")
    line, dots = ax.lines[-4].get_xydata(), ax.lines[-2].get_xydata()
    assert line[[0, -1]] == pytest.approx(dots, abs=1e-3)
    assert np.abs(dots - plot.bloch(dots=run).lines[-2].get_xydata()).max() > 0.1


def test_fidelity_is_above_the_threshold_just_in_the_shaded_windows(forecast):
    ax = plot.fidelity(forecast, target="sqrt(X)", threshold=0.9, durations=np.arange(200, 4e3, 5))
    durations, values = labelled(ax, "prediction").T
    shaded = {"correctable": np.zeros(len(values), bool), "not adiabatic": 0 * values > 0}
    for patch in ax.patches:
        x = patch.get_patch_transform().transform(patch.get_path().vertices)[:, 0]
        shaded[patch.get_label()] |= (x.min() <= durations) & (durations <= x.max())
    valid = ~shaded["not adiabatic"]
    assert shaded["correctable"].any()
    assert (values[shaded["correctable"]] > 0.9).all()
    assert (values[valid & ~shaded["correctable"]] < 0.901).all()
    assert forecast.leakage(durations[valid]).max() < 1e-3 < forecast.leakage(200)


def test_leakage_of_a_followed_run_is_drawn_against_time(forecast):
    run = hb.simulate(forecast.protocol, 100, samples=4)
    ax = plot.leakage(run)
    assert (ax.get_xlabel(), ax.get_yscale()) == ("time (ħ/t)", "log")
    assert ax.lines[0].get_ydata() == pytest.approx(run.leakage)


def test_outcomes_carry_their_units_to_the_axis():
    hold = hb.Protocol(hb.chain(hb.RashbaWire(), 150, [(0, 150)])).hold(1e-3)
    for run in (hb.simulate(hold), hb.predict(hold).at([1, 2])[:1]):
        assert plot.leakage(dots=run).get_xlabel() == "duration (ns)"


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda f: plot.device("junction"), "a Device, a Protocol or a Forecast"),
        (lambda f: plot.device(f, time=2000), "from 0 to 1200"),
        (lambda f: plot.energies(f.protocol.device), "a Protocol or a Forecast"),
        (lambda f: plot.energies(hb.Protocol(f.protocol.device)), "add a move"),
        (lambda f: plot.bloch(), "nothing to draw"),
        (lambda f: plot.bloch([1, 0]), r"shape \(..., 3\)"),
        (lambda f: plot.bloch(hb.Outcome(np.eye(6), 1)), "choose one with qubit="),
        (lambda f: plot.bloch(f, ax=pyplot.subplot(projection="3d")), "plain 2D axes"),
        (lambda f: plot.leakage(f.at([[2e3, 3e3]])), "one axis"),
        (lambda f: plot.fidelity(f, target="X", threshold=99), "between 0 and 1"),
    ],
)
def test_bad_arguments_are_explained(call, message, forecast):
    with pytest.raises((TypeError, ValueError), match=message):
        call(forecast)
