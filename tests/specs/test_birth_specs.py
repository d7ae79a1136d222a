"""Shapes, widths, births and fusions, from a spec file to a stored result and its figure."""

import numpy as np
import pytest
from matplotlib import pyplot
from numpy.testing import assert_allclose

import hybraid as hb
from hybraid.cli import main
from hybraid.specs._errors import SpecError
from studies import write

SPEC = """
[wire]
model = "kitaev"
[device]
layout = "chain"
length = 16
segments = []
[protocol]
shape = "sine"
moves = [{ nucleate = [0, 16], duration = 30, width = 1.5 }, { cut = [6, 10], duration = 20 }MORE]
[run]
"""


def spec(folder, rest="", more=""):
    return write(folder, SPEC.replace("MORE", more) + rest)


@pytest.mark.slow
def test_a_study_from_the_vacuum_is_swept_stored_and_drawn(tmp_path):
    swept = '[sweep]\n"protocol.moves.0.width" = [0.5, 2]\n"protocol.shape" = ["linear", "sine"]'
    hb.sweep(spec(tmp_path, f'observables = ["covariance"]\n{swept}'), output=tmp_path / "a.nc")
    result = hb.load(tmp_path / "a.nc")
    assert result["rotation"].shape == (2, 2, 4, 0)
    start = hb.Protocol(hb.chain(hb.Kitaev(), 16, []), shape="linear")
    protocol = start.nucleate((0, 16), 30, width=2).cut((6, 10), 20)
    assert_allclose(result["covariance"][1, 0], hb.simulate(protocol).covariance(), atol=1e-12)
    hb.plot.summary(result)
    panels = hb.plot.summary(result.isel({"protocol.moves.0.width": 1, "protocol.shape": 0}))
    assert_allclose(panels[-1].images[0].get_array(), result["covariance"][1, 0])
    names = [len(hb.plot.device(protocol, time).texts) for time in (0, 30, 50)]
    assert names == [0, 2, 4]
    hb.plot.animate(protocol, frames=3).to_jshtml()
    pyplot.close("all")


def test_a_study_may_end_without_modes(tmp_path):
    path = spec(tmp_path, more=", { fuse = [1, 2] }, { fuse = [0, 1], width = 1 }")
    hb.sweep(path, output=tmp_path / "a.nc")
    result = hb.load(tmp_path / "a.nc")
    assert (result["error"].item(), result["rotation"].shape) == ("", (0, 0))
    assert np.isfinite(result["leakage"])
    hb.plot.summary(result)
    pyplot.close("all")


def test_a_study_is_sized_by_the_most_modes_on_its_way(tmp_path, capsys):
    path = spec(tmp_path, more=", { fuse = [1, 2] }, { fuse = [0, 1] }")
    assert main(["run", str(path), "-o", str(tmp_path / "a.nc"), "--dry-run"]) == 0
    assert "16 sites, 4 modes" in capsys.readouterr().out


def test_a_compiled_gate_needs_the_modes_of_the_device(tmp_path):
    with pytest.raises(SpecError, match=r"moves\.2.*have \(\(0, 6\), \(10, 16\)\); start"):
        hb.sweep(spec(tmp_path, more=', { gate = "S" }'))


@pytest.mark.parametrize(
    "line",
    [
        'engine = "predict"',
        'engine = "many_body"',
        'target = "X"',
        "state = [1, 0]",
        'parity = "odd"',
    ],
)
def test_what_needs_fixed_modes_is_refused_at_its_key(tmp_path, line):
    with pytest.raises(SpecError, match=f"run.{line.split()[0]}.*modes"):
        hb.sweep(spec(tmp_path, line))
