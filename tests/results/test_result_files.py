"""What is written, and what is never written over."""

import csv
import json
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import hybraid as hb
from studies import SPEC, braid, ensemble, write

VERSION_1 = Path(__file__).parents[1] / "data" / "format_1.nc"


def test_plain_xarray_reads_the_result_with_its_units_and_spec(tmp_path):
    over = {"wire.mu_topo": [0.1, 0.2], "device.segments": [[3, 3], [2, 3]], "duration": [30]}
    output = tmp_path / "out.nc"
    result = hb.sweep(write(tmp_path, SPEC), over, output=output)
    with xr.open_dataset(output) as plain:
        xr.testing.assert_identical(plain, result)
    xr.testing.assert_identical(hb.load(output), result)
    assert result["wire.mu_topo"].attrs["units"] == "t"
    assert result["duration"].attrs["units"] == "hbar/t"
    assert list(result["device.segments"].values) == ["[3, 3]", "[2, 3]"]
    assert json.loads(result.attrs["spec"])["wire"]["mu_triv"] == 4
    assert result.attrs["hybraid_version"] == hb.__version__
    assert sorted(path.name for path in tmp_path.iterdir()) == ["out.nc", "study.toml"]


def test_a_file_of_format_version_1_still_opens():
    stored = hb.load(VERSION_1)
    assert stored.attrs["format_version"] == 1
    assert stored.rotation.dims == ("duration", "wire.mu_topo", "mode", "initial_mode")
    assert stored.error.values[0, 1].startswith("wire.mu_topo")
    with pytest.warns(RuntimeWarning, match="2 of 4 points failed"):
        again = hb.sweep(json.loads(stored.attrs["spec"]))
    for name in ("rotation", "leakage", "bloch", "fidelity"):
        xr.testing.assert_allclose(again[name], stored[name], atol=1e-5)


def test_load_explains_files_that_it_cannot_use(tmp_path):
    path = tmp_path / "file.nc"
    with pytest.raises(FileNotFoundError):
        hb.load(path)
    stored = hb.load(VERSION_1)
    stored.assign_attrs(format_version=2).to_netcdf(path, engine="h5netcdf")
    with pytest.raises(ValueError, match="format version 2"):
        hb.load(path)
    stored.attrs.clear()
    stored.to_netcdf(path, engine="h5netcdf")
    with pytest.raises(ValueError, match="not a result of hybraid"):
        hb.load(path)
    data = VERSION_1.read_bytes()
    number = stored.fidelity.values[0, 0].tobytes()
    for damaged in (data[: len(data) // 2], data.replace(number, bytes(8))):
        path.write_bytes(damaged)
        with pytest.raises(ValueError, match="damaged"):
            hb.load(path)


def read_rows(path):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def test_csv_has_every_digit_of_the_scalars(tmp_path):
    table = tmp_path / "out.csv"
    result = hb.sweep(write(tmp_path, ensemble(2)), {"wire.mu_topo": [-0.2, 0.1]}, csv=table)
    rows = read_rows(table)
    assert [(row["disorder.seed"], row["wire.mu_topo"]) for row in rows] == [
        (seed, mu) for seed in "01" for mu in ("-0.2", "0.1")
    ]
    assert [float(row["fidelity"]) for row in rows] == list(result.fidelity.values.ravel())
    assert [float(row["bloch_y"]) for row in rows] == list(np.ravel(result.bloch.sel(axis="y")))


def test_text_in_a_csv_stays_text(tmp_path):
    risky = ["=1+1", "+1", "-A1", "@SUM(A1)", "\t=1", " =1", "007", "1e5", "1/2", "TRUE", "'a"]
    plain = ['a "b", c\nd', "\u00b5 = 3", "3 legs"]
    table = tmp_path / "out.csv"
    hb.sweep(lambda name: braid(), {"name": risky + plain}, run={"duration": 1}, csv=table)
    assert [row["name"] for row in read_rows(table)] == [f"'{text}" for text in risky] + plain


@pytest.mark.parametrize(("kind", "name"), [("output", "out.nc"), ("csv", "out.csv")])
def test_only_force_overwrites_what_is_not_from_this_study(tmp_path, kind, name):
    path = tmp_path / name
    spec = write(tmp_path, SPEC)
    path.write_text("notes")
    with pytest.raises(ValueError, match="--force"):
        hb.sweep(spec, **{kind: path})
    assert path.read_text() == "notes"
    hb.sweep(spec, force=True, **{kind: path})
    hb.sweep(spec, **{kind: path})
    first = path.read_bytes()
    with pytest.raises(ValueError, match=r"study.*--force"):
        hb.sweep(spec, run={"duration": 30}, **{kind: path})
    assert path.read_bytes() == first


def test_a_function_that_now_makes_other_protocols_is_another_study(tmp_path):
    def making(mu):
        return lambda: braid(mu)

    options = {"run": {"duration": 10}, "output": tmp_path / "out.nc"}
    hb.sweep(making(0.2), **options)
    hb.sweep(making(0.2), **options)
    with pytest.raises(ValueError, match=r"another study \(function"):
        hb.sweep(making(0.21), **options)
