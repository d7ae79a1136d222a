"""Runs the ```python blocks of Markdown pages: each page in order, in an empty folder."""

import re
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path


def code_of(page: Path) -> str:
    """The page with all else blanked, so that a traceback gives the page's own line numbers."""
    parts = re.split(r"^```python$(.*?)^```$", page.read_text("utf-8"), flags=re.M | re.S)
    return "".join(part if i % 2 else "\n" * part.count("\n") for i, part in enumerate(parts))


def passes(page: Path) -> bool:
    with tempfile.TemporaryDirectory() as folder:
        script = Path(folder, f"page_{page.stem}.py")
        script.write_text(code_of(page), "utf-8")
        run = subprocess.run([sys.executable, script], cwd=folder, capture_output=True, text=True)
    print(f"{page}: {'failed' + chr(10) + run.stderr if run.returncode else 'ok'}", flush=True)
    return run.returncode == 0


if __name__ == "__main__":
    with ThreadPoolExecutor(2) as pool:
        sys.exit(not all(list(pool.map(passes, map(Path, sys.argv[1:])))))
