"""A checkpoint opens as a result, and any later release finishes it."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from pydantic import create_model

import hybraid as hb
from data import stored_studies
from data.stored_studies import STUDIES, TABLES
from hybraid.bdg.stepping._journey import Journey
from hybraid.results import _checkpoint, _snapshots
from hybraid.specs import _spec
from hybraid.specs.tables import _device_tables

DATA = Path(__file__).parents[1] / "data"


@pytest.fixture
def stored(tmp_path):
    def copy(name):
        shutil.copytree(DATA / f"{name}.nc.checkpoint", tmp_path / "out.nc.checkpoint")
        return tmp_path / "out.nc"

    return copy


@pytest.fixture
def other_bits(monkeypatch):
    """As in a release whose Hamiltonians round differently, and whose wires print differently."""
    monkeypatch.setattr(_spec, "digest", lambda protocol: "other")
    monkeypatch.setattr(hb.Kitaev, "__repr__", lambda wire: f"<wire at {wire.mu_topo}>")


def finish(name, output=None, **options):
    return hb.sweep(**STUDIES[name], output=output, workers=1, **options)


@pytest.mark.parametrize("name", ["spec", "function"])
@pytest.mark.parametrize("form", ["", "format_2_"])
def test_a_stored_checkpoint_opens_and_resumes(stored, computed, name, form):
    output = stored(form + name)
    part = hb.load(f"{output}.checkpoint")
    done = (part.error == "").values
    assert done.sum() == 4
    assert np.isnan(part.rotation.values[~done]).all()
    assert part.attrs["unfinished"] == 2
    units_unknown = (form, name) == ("", "function")
    assert part["duration"].attrs.get("units") == (None if units_unknown else "hbar/t")

    resumed = finish(name, output)
    assert set(np.flatnonzero(~done)) <= set(computed)
    assert len(computed) <= 2 + 3  # those that were missing, and the check of the others
    assert "version_mismatch" not in resumed.attrs
    assert (resumed.rotation.values[done] == part.rotation.values[done]).all()
    xr.testing.assert_allclose(resumed, finish(name), atol=1e-5)
    xr.testing.assert_identical(hb.load(output), resumed)
    assert resumed.attrs["hybraid_version"].split(", ") == ["0.1.0", hb.__version__]
    ranges = json.loads(resumed.attrs["points_by_version"])["0.1.0"]
    assert [i for each in ranges for i in range(*each)] == np.flatnonzero(done).tolist()


def test_each_release_that_computed_a_point_is_recorded(stored, computed, monkeypatch):
    output = stored("spec")
    # Each first checks two points of 0.1.0; 9.5.0 also checks the one of 9.0.0.
    for version, points in (("9.0.0", 2 + 1), ("9.5.0", 3)):
        monkeypatch.setattr(hb, "__version__", version)
        computed.limit = len(computed) + points
        with pytest.raises(KeyboardInterrupt):
            finish("spec", output)
    monkeypatch.setattr(hb, "__version__", "10.0.0")
    computed.limit = None
    result = finish("spec", output)
    assert result.attrs["hybraid_version"] == "0.1.0, 9.0.0, 10.0.0"
    assert json.loads(result.attrs["points_by_version"])["9.0.0"] == [[2, 3]]


def test_a_checkpoint_holds_the_result_so_far(tmp_path, computed):
    output = tmp_path / "out.nc"
    study = (lambda value: hb.Protocol(hb.chain(hb.Kitaev(t=2), 4, [(0, 4)])).hold(1),)
    study += ({"value": [0.5j, (1, 2), "a"], "tol": {"start": 1e-6, "stop": 1e-4, "count": 2}},)
    whole = hb.sweep(*study, workers=1)
    for count in (0, 3):
        computed.limit = len(computed) + count
        with pytest.raises(KeyboardInterrupt):
            hb.sweep(*study, output=output, workers=1)
        part = hb.load(f"{output}.checkpoint")
        assert part.leakage.count() == count
    xr.testing.assert_identical(part.rotation[0], whole.rotation[0])
    assert part["duration"].attrs == whole["duration"].attrs
    assert part.attrs == whole.attrs | {"unfinished": 3}


def test_a_new_key_with_a_default_leaves_a_study_its_name(stored, computed, monkeypatch):
    later = create_model("Later", __base__=_device_tables.KitaevTable, phase=(float, 0.0))
    monkeypatch.setitem(_device_tables.WIRES, "kitaev", later)
    name = _checkpoint.read_header(DATA / "spec.nc.checkpoint").study
    assert _spec.read_study(**STUDIES["spec"]).name == name
    turned = STUDIES["spec"]["study"] | {"wire": TABLES["wire"] | {"phase": 1.0}}
    assert _spec.read_study(turned, STUDIES["spec"]["over"]).name != name


def test_a_function_is_recognized_by_its_numbers_if_not_by_its_bits(stored, computed, other_bits):
    output = stored("function")
    assert finish("function", output).attrs["hybraid_version"].startswith("0.1.0, ")
    assert computed == [0, 2, 3, 4, 5]


def test_a_function_that_changed_along_with_the_release_is_refused(stored, monkeypatch):
    output = stored("function")
    monkeypatch.setattr(stored_studies, "DISORDER", 0.101)
    with pytest.raises(ValueError, match="point 0 gives another rotation"):
        finish("function", output)
    assert hb.load(f"{output}.checkpoint").leakage.count() == 4
    xr.testing.assert_identical(finish("function", output, force=True), finish("function"))


def test_only_the_last_bits_of_a_spec_may_differ_between_releases(stored):
    output, study = stored("spec"), STUDIES["spec"]["study"]
    with pytest.raises(ValueError, match="spec has changed"):
        hb.sweep(study, STUDIES["spec"]["over"] | {"duration": [30, 60.001]}, output=output)
    over = STUDIES["spec"]["over"] | {"duration": [30, np.nextafter(60, 61)]}
    assert "0.1.0" in hb.sweep(study, over, output=output, workers=1).attrs["hybraid_version"]


def test_a_later_release_tries_the_failed_points_again(tmp_path, computed):
    output = shutil.copy(DATA / "format_1.nc", tmp_path)
    before = hb.load(output)
    with pytest.warns(RuntimeWarning, match="2 of 4 points failed"):
        after = hb.sweep(json.loads(before.attrs["spec"]), output=output, workers=1)
    assert computed == [0, 1, 3]  # the first is a check
    xr.testing.assert_identical(after.rotation, before.rotation)
    assert after.attrs["hybraid_version"] == "0.1.0"


@pytest.fixture
def inverted(monkeypatch):
    """As in a release that has corrected the sense of an exchange."""
    simulate = hb.analysis.simulate
    monkeypatch.setattr(
        hb.analysis, "simulate", lambda protocol, **options: simulate(protocol.reverse(), **options)
    )


@pytest.mark.parametrize("form", ["", "format_2_"])
def test_points_of_another_convention_are_kept_and_marked(stored, inverted, form):
    output = stored(form + "spec")
    part = hb.load(f"{output}.checkpoint")
    old = (part.error == "").values
    with pytest.warns(RuntimeWarning) as caught:
        result = finish("spec", output, csv=output.with_suffix(".csv"))

    fresh = finish("spec")
    assert (result.rotation.values[old] == part.rotation.values[old]).all()
    assert (result.rotation.values[~old] == fresh.rotation.values[~old]).all()
    verdict = json.loads(result.attrs["version_mismatch"])["0.1.0"]
    size = abs(fresh.rotation - part.rotation).sel(duration=30).max().item()
    assert size > 1
    assert f"another rotation (by {size:.2g}," in verdict
    assert str(caught[0].message).startswith(verdict)
    assert "force=True" in str(caught[0].message)
    assert ((result.warning == verdict).values == old).all()
    assert output.with_suffix(".csv").read_text().count(verdict) == old.sum()
    xr.testing.assert_identical(hb.load(output), result)
    xr.testing.assert_identical(finish("spec", output, force=True), fresh)


def test_a_mismatch_is_found_once_and_outlasts_an_interruption(stored, computed, inverted):
    output = stored("spec")
    computed.limit = 2 + 1
    with pytest.warns(RuntimeWarning, match="disagree"), pytest.raises(KeyboardInterrupt):
        finish("spec", output)
    part = hb.load(f"{output}.checkpoint")
    assert (part.warning != "").sum() == 4
    computed.limit = None
    with pytest.warns(RuntimeWarning, match="disagree"):
        result = finish("spec", output)
    assert len(computed) == 2 + 2
    assert result.attrs["version_mismatch"] == part.attrs["version_mismatch"]


def test_the_points_that_are_checked_are_the_shortest(tmp_path, computed, monkeypatch):
    study = (TABLES, {"wire.mu_topo": [0.1, 0.2], "duration": [60, 20, 40]})
    computed.limit = 5
    with pytest.raises(KeyboardInterrupt):
        hb.sweep(*study, output=tmp_path / "out.nc", workers=1)
    monkeypatch.setattr(hb, "__version__", "9.0.0")
    computed.limit = None
    hb.sweep(*study, output=tmp_path / "out.nc", workers=1)
    assert computed[5:] == [1, 4, 5]


def test_a_change_in_any_quantity_is_a_mismatch(stored, monkeypatch):
    monkeypatch.setattr(hb.Outcome, "fidelity", lambda *_, **__: 0.25)
    with pytest.warns(RuntimeWarning, match="gives another fidelity"):
        finish("spec", stored("spec"))


def test_a_result_whose_failed_points_are_tried_again_is_marked_once(tmp_path, inverted):
    output = shutil.copy(DATA / "format_1.nc", tmp_path)
    spec = json.loads(hb.load(output).attrs["spec"])
    with pytest.warns(RuntimeWarning):
        first, second = (hb.sweep(spec, output=output, workers=1) for _ in range(2))
    assert [note.count("disagree") for note in first.warning.values.flat] == [1, 0, 1, 0]
    xr.testing.assert_identical(first, second)


def test_a_stored_point_that_is_not_finite_is_not_finished(stored, computed):
    output = stored("spec")
    folder = Path(f"{output}.checkpoint")
    header = _checkpoint.read_header(folder)
    record = next(_checkpoint.read_records(folder, header, 6))
    spoiled = record._replace(point=5, values=record.values | {"bloch": np.full((1, 3), np.nan)})
    with (folder / "journal").open("ab") as journal:
        journal.write(_checkpoint._encode(_checkpoint._plain(spoiled), header.study))
    assert np.isfinite(finish("spec", output).bloch).all()
    assert 5 in computed


def test_a_later_format_is_refused_and_kept(stored):
    output = stored("spec")
    folder = Path(f"{output}.checkpoint")
    header = _checkpoint.read_header(folder)._replace(format=99, version="9.0.0")
    (folder / "journal").write_bytes(_checkpoint._encode(header._asdict()))
    for attempt in (lambda: hb.load(folder), lambda: finish("spec", output)):
        with pytest.raises(ValueError, match=r"upgrade to hybraid 9\.0\.0"):
            attempt()


def test_a_stored_snapshot_keeps_the_name_of_its_release(tmp_path):
    np.savez(
        _snapshots.PointWatcher(0, [1], tmp_path, print)._path("key"),
        checksum=_snapshots._checksum("key", {"time": np.array(1.0)}),
        time=1.0,
    )
    watcher = _snapshots.PointWatcher(0, [1], tmp_path, print)
    assert watcher.resume("key") == {"time": 1.0}
    assert watcher.versions == {"0.1.0", hb.__version__}


@pytest.mark.slow
@pytest.mark.parametrize("another_problem", [False, True])
def test_a_stored_snapshot_is_used_or_costs_its_point_alone(
    stored, computed, capsys, monkeypatch, another_problem
):
    if another_problem:
        monkeypatch.setattr(Journey, "_key", lambda self, columns: "another")
    result = finish("evolution", stored("evolution"))
    said = capsys.readouterr().err
    used = "resuming an evolution" in said
    assert computed == [0, 1]
    assert used != ("point 1 was computed from its start" in said)
    assert not (used and another_problem)
    assert json.loads(result.attrs["points_by_version"])["0.1.0"] == [[0, 2 if used else 1]]
    xr.testing.assert_allclose(result, finish("evolution"), atol=2e-6)
