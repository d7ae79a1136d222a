import json
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

import hybraid as hb
from hybraid import _simd
from hybraid.cli import main
from studies import COMMAND, EXAMPLES, SPEC, ensemble, write


@pytest.fixture
def command(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(*words):
        try:
            code = main([str(word) for word in words])
        except SystemExit as stop:
            code = stop.code
        return code, *capsys.readouterr()

    return run


def numbers(text, name):
    (line,) = [line for line in text.splitlines() if line.startswith(name)]
    return [float(word) for word in re.findall(r"[-+]?\d[\d.]*(?:e[-+]\d+)?", line)]


def test_the_x_gate_example_prints_the_reference_result(command):
    code, out, _ = command("run", EXAMPLES / "x_gate.toml")
    cases = json.loads((Path(__file__).parents[1] / "data" / "x_gate.json").read_text())
    (reference,) = [run for run in cases["energy_splitting"]["x_gate"] if run["duration"] == 3600]
    x, y, z = numbers(out, "Bloch vector")
    assert code == 0
    assert [abs(x), abs(y), z] == pytest.approx(list(reference["even"].values()), abs=2e-6)
    assert numbers(out, "leakage") == pytest.approx([reference["leakage"]], rel=0.01)
    assert 0.8 < numbers(out, "gate fidelity")[0] < 0.9
    assert "time taken" in out


@pytest.mark.slow
@pytest.mark.parametrize("name", ["disorder_ensemble", "large_chain"])
def test_the_production_examples_work_as_written(command, name):
    text = (EXAMPLES / f"{name}.toml").read_text()
    for words in re.findall(r"^#   hybraid (.*)", text, re.MULTILINE):
        assert command(*words.replace("examples", str(EXAMPLES)).split())[0] == 0
    (output,) = Path().glob("*.nc")
    result = hb.load(output)
    assert (result.leakage < 0.01).all()
    assert result.fidelity.max() > 0.9999


def test_help_version_and_info(command):
    assert command("--version")[:2] == (0, f"hybraid {hb.__version__}\n")
    assert all(name in command("--help")[1] for name in ("run", "predict", "plot", "info"))
    assert command()[0] == 2
    assert re.search(rf"SIMD +{_simd.active_level()}.*\nthreads +\d", command("info")[1])


def test_a_dry_run_estimates_and_writes_nothing(command, tmp_path):
    code, out, _ = command("run", write(tmp_path, ensemble(5000)), "-o", "out.nc", "--dry-run")
    assert code == 0
    assert re.search(r"5,000 points.*\ntime +about.*\nmemory +about", out, re.DOTALL)
    assert [path.name for path in tmp_path.iterdir()] == ["study.toml"]


def test_failed_points_are_listed_and_set_the_exit_code(command, tmp_path):
    spec = write(tmp_path, SPEC + "[sweep]\nwire.mu_topo = [0.2, 7]")
    code, out, _ = command("run", spec, "-o", "out.nc")
    assert code == 1
    assert "wire.mu_topo = 7.0: wire.mu_topo: mu_topo must be topological" in out
    assert hb.load("out.nc").fidelity.count() == 1


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("run missing.toml", "missing.toml: cannot be read"),
        ("run .", "cannot be read"),
        ("run bad.toml", "bad.toml: wire.mu_topo: mu_topo must be topological, but is 3"),
        ("predict bad.toml", "bad.toml: wire.mu_topo"),
        ("predict study.toml --threshold 99", "between 0 and 1"),
        ("run study.toml -o nowhere/out.nc", "does not exist"),
        ("run study.toml -o out.csv", "--csv"),
        ("run study.toml --csv study.toml --force", "named twice"),
        ("run study.toml --csv bad.toml", "--force"),
        ("run study.toml --plot figure.doc", ".png"),
        ("plot missing.nc", "missing.nc: cannot be read"),
        ("plot study.toml", "not a netCDF-4 file"),
    ],
)
def test_bad_input_gets_one_line_and_exit_code_2(command, tmp_path, words, message):
    write(tmp_path, SPEC)
    write(tmp_path, SPEC.replace("0.2", "3"), "bad.toml")
    code, out, err = command(*words.split())
    assert (code, out, err.count("\n")) == (2, "", 1)
    assert message in err


def test_predict_lists_durations_at_which_the_gate_is_good(command):
    code, out, _ = command("predict", EXAMPLES / "x_gate.toml")
    assert code == 0
    assert all(words in out for words in ("energy splitting", "mean coupling", "Error budget"))
    low, high = map(float, out.splitlines()[-1].split())
    run = hb.sweep(EXAMPLES / "x_gate.toml", {"duration": [(low + high) / 2, high + 100]})
    assert run.fidelity[0] > 0.99 > run.fidelity[1]


def test_a_figure_is_redrawn_only_by_its_own_study(command, tmp_path):
    spec = write(tmp_path, SPEC + "[sweep]\nduration = [30, 60]")
    assert command("run", spec, "-o", "out.nc", "--plot", "out.png")[0] == 0
    assert Path("out.png").read_bytes().startswith(b"\x89PNG")
    assert command("plot", "out.nc")[:2] == (0, "wrote out.png\n")
    code, _, err = command("run", write(tmp_path, SPEC), "--plot", "out.png")
    assert code == 2
    assert "--force" in err


@pytest.mark.slow
@pytest.mark.parametrize("name", ["out.pdf", "out.svg"])
def test_vector_figures_carry_their_study_too(command, tmp_path, name):
    assert command("run", write(tmp_path, SPEC), "-o", "out.nc", "--plot", name)[0] == 0
    assert command("plot", "out.nc", "-o", name)[0] == 0


def test_a_figure_that_fails_costs_nothing_else(command, tmp_path, monkeypatch):
    def failing(*_):
        raise ValueError("no ink\nat all")

    monkeypatch.setattr("hybraid.cli._run.draw", failing)
    code, out, err = command("run", write(tmp_path, SPEC), "-o", "out.nc", "--plot", "out.png")
    assert (code, err.count("\n")) == (3, 1)
    assert "out.png could not be drawn" in err
    assert "gate fidelity" in out
    assert "out.png" not in out


def test_a_result_that_cannot_be_written_is_no_bad_input(command, tmp_path, monkeypatch):
    monkeypatch.setattr("hybraid.runs._runner.write_netcdf", lambda *_: int("no"))
    assert command("run", write(tmp_path, SPEC), "-o", "out.nc")[0] == 3
    assert command("plot", "out.nc.checkpoint")[0] == 0


@pytest.mark.skipif(sys.platform != "linux", reason="uses a shell and /dev/full")
@pytest.mark.parametrize(
    ("words", "code", "lines"),
    [
        ("info >&-", 0, 0),
        ("info >/dev/full", 3, 1),
        pytest.param("--help >/dev/full", 0, 0, marks=pytest.mark.slow),
        pytest.param("predict study.toml >&-", 0, 0, marks=pytest.mark.slow),
        pytest.param("run missing.toml 2>/dev/full", 2, 0, marks=pytest.mark.slow),
        pytest.param(
            "run study.toml -o o.nc --workers 2 <&- >&- 2>&-", 0, 0, marks=pytest.mark.slow
        ),
    ],
)
def test_a_closed_or_full_stream_gets_one_line_or_none(tmp_path, words, code, lines):
    write(tmp_path, ensemble(2))
    shell = ["sh", "-c", f'exec "$@" {words}', "sh", *COMMAND]
    buffered = os.environ | {"PYTHONUNBUFFERED": ""}
    run = subprocess.run(shell, cwd=tmp_path, env=buffered, capture_output=True, text=True)
    assert (run.returncode, run.stderr.count("\n")) == (code, lines), run.stderr


def test_a_forecast_that_fails_its_own_check_gets_one_line(command, tmp_path, monkeypatch):
    def failing(_):
        raise hb.bdg.AccuracyError("the residual is 1")

    monkeypatch.setattr("hybraid.analysis.predict", failing)
    assert command("predict", write(tmp_path, SPEC)) == (
        1,
        "",
        "hybraid: error: the residual is 1\n",
    )
