"""One entry makes a move or a quantity known to spec files, sweeps, files and the command."""

import csv

import numpy as np
import pytest
from numpy.testing import assert_allclose

import hybraid as hb
from hybraid.cli import main
from hybraid.runs._plan import make_plan
from hybraid.specs._spec import read_study
from hybraid.specs.tables import _move_tables
from hybraid.specs.tables._fields import Count, Positive, Time
from hybraid.specs.tables._quantities import QUANTITIES, Dimension, Quantity
from studies import SPEC, braid, small_device, write

SITE = Dimension("site", lambda protocol, run: len(protocol.positions))
TOYS = {
    "pace": Quantity("toy pace", lambda found: 1 / found.duration, unit="1/({time})"),
    "place": Quantity(
        "toy place", lambda found: found.protocol.positions[:, 0], (SITE,), "{length}"
    ),
}
TOY_SPEC = (
    SPEC.replace("[1, 2] }", "[1, 2], duration = 60 }, { nap = 5, naps = 2 }").replace(
        "duration = 60\n", ""
    )
    + 'observables = ["Place", "pace"]\n'
)


@pytest.fixture
def toys(monkeypatch):
    monkeypatch.setattr(_move_tables, "MOVES", dict(_move_tables.MOVES))

    @_move_tables.named("nap")
    class Nap(_move_tables.Move):
        nap: Time[Positive]
        naps: Count = 1

        def append_to(self, protocol, context, key):
            return protocol.hold(self.nap * self.naps)

    for name, quantity in TOYS.items():
        monkeypatch.setitem(QUANTITIES, name, quantity)


def test_a_new_move_and_new_quantities_reach_sweeps_and_files(toys, tmp_path, capsys):
    spec = write(tmp_path, TOY_SPEC + '[sweep]\n"protocol.moves.1.nap" = [10, 20]\n')
    output, table = tmp_path / "out.nc", tmp_path / "out.csv"
    assert main(["run", str(spec), "-o", str(output), "--csv", str(table), "--workers", "1"]) == 0

    result = hb.load(output)
    expected = hb.Protocol(small_device()).exchange(1, 2, duration=60).hold(40)
    assert_allclose(result.rotation[1], hb.simulate(expected).rotation, atol=1e-5)
    assert_allclose(result.pace, [1 / 80, 1 / 100])
    assert result.place.dims == ("protocol.moves.1.nap", "site")
    assert_allclose(result.place[0], expected.positions[:, 0])
    units = [result[name].attrs["units"] for name in ("protocol.moves.1.nap", "pace", "place")]
    assert units == ["hbar/t", "1/(hbar/t)", expected.units.length]
    with table.open() as file:
        assert [float(row["pace"]) for row in csv.DictReader(file)] == result.pace.values.tolist()
    printed = capsys.readouterr().out
    assert all(text in printed for text in ("toy pace (1/(hbar/t))", "0.0125", "x 13 site"))


def test_a_single_run_prints_a_new_quantity(toys, tmp_path, capsys):
    assert main(["run", str(write(tmp_path, TOY_SPEC))]) == 0
    assert f"{1 / 70:.6g}" in capsys.readouterr().out


def test_a_new_quantity_survives_an_interruption(toys, tmp_path, monkeypatch):
    def stop_at_the_second(found):
        if found.duration > 30:
            raise KeyboardInterrupt
        return 1 / found.duration

    study, output = (write(tmp_path, TOY_SPEC), {"duration": [30, 60]}), tmp_path / "out.nc"
    monkeypatch.setitem(QUANTITIES, "pace", TOYS["pace"]._replace(value=stop_at_the_second))
    with pytest.raises(KeyboardInterrupt):
        hb.sweep(*study, output=output, workers=1)
    assert_allclose(hb.load(f"{output}.checkpoint").pace, [1 / 30, np.nan])
    monkeypatch.setitem(QUANTITIES, "pace", TOYS["pace"])
    assert hb.sweep(*study, output=output, workers=1).identical(hb.sweep(*study, workers=1))


def test_a_new_quantity_counts_toward_the_memory_of_the_result(toys):
    plain, more = (
        make_plan(read_study(braid(), run=run), 1, 1, False).result_bytes
        for run in ({}, {"observables": ["place"]})
    )
    assert more - plain >= 8 * len(braid().positions)


def test_new_entries_leave_other_studies_as_they_are(tmp_path, request):
    def function(site, pace, observables):
        return braid().rescaled(site + pace + observables)

    over = {"site": [10], "pace": [20], "observables": [30]}
    studies = [(write(tmp_path, SPEC),), (function, over)]
    before = [hb.sweep(*study, workers=1) for study in studies]
    request.getfixturevalue("toys")
    assert before[1].duration.item() == 60
    for study, result in zip(studies, before, strict=True):
        assert hb.sweep(*study, workers=1).identical(result)
    with pytest.raises(ValueError, match="site: cannot name a dimension"):
        hb.sweep(function, over, run={"observables": ["place"]})


def test_a_misspelled_quantity_is_named(toys):
    with pytest.raises(ValueError, match=r"run\.observables\.0: .*'pace'"):
        hb.sweep(braid(), run={"observables": ["pase"]})
