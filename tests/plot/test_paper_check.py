"""The scripts in examples/paper are run by CI. Here: that their check can fail."""

import runpy
from pathlib import Path

import numpy as np
import pytest

COMMON = Path(__file__).parents[2] / "examples" / "paper" / "common.py"


@pytest.mark.parametrize("simulated", [0.51, np.nan])
def test_a_difference_over_the_bound_fails_after_writing_the_figure(
    simulated, tmp_path, monkeypatch
):
    monkeypatch.setattr("sys.argv", ["figure.py", str(tmp_path / "new")])
    sheet = runpy.run_path(str(COMMON))["Sheet"]("figure.py", "A figure.")
    sheet.panels("a", (2, 2))
    sheet.compare([0.5, 0.5], [0.5, 0.5001])
    sheet.finish("a value", bound=1e-3)
    sheet.compare(0.5, simulated)
    with pytest.raises(SystemExit, match="more than the bound"):
        sheet.finish("a value", bound=1e-3)
    assert (tmp_path / "new" / "figure.png").exists()
