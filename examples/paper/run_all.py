"""Redraw the results of Hodge, Mascot, Crawford and Rachel, "Characterizing Dynamic Majorana
Hybridization for Universal Quantum Computing", and check each prediction against a simulation.
"""

import runpy
import sys
import time
from pathlib import Path

from common import arguments

arguments(__doc__)  # each script reads the same ones
started, failed = time.perf_counter(), []
for script in sorted(Path(__file__).parent.glob("fig*.py")):
    try:
        runpy.run_path(str(script), run_name="__main__")
    except SystemExit as stop:
        failed.append(str(stop))
    sys.stdout.flush()
print(f"took {time.perf_counter() - started:.0f} s")
sys.exit("\n".join(failed) or None)
