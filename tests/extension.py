"""Extend a copy of the package as CONTRIBUTING.md says: by one file and one line."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]


def run_extended(tmp_path, example, to, registry, after, line, script):
    """The output of `script` on a copy that has docs/examples/`example` at `to`, and `line` in `registry`."""
    package = tmp_path / "site" / "zododask"
    # The copy keeps the files' times, and so the compiled kernels that are cached beside them.
    shutil.copytree(ROOT / "zododask", package)
    shutil.copy(ROOT / "data_catalog.yaml", package)
    shutil.copy(ROOT / "docs" / "examples" / example, package / to)
    lines = (package / registry).read_text().split("\n")
    (place,) = [k for k, text in enumerate(lines) if text.strip() == after]
    lines.insert(place + 1, lines[place].replace(after, line))
    (package / registry).write_text("\n".join(lines))

    environment = os.environ | {"PYTHONPATH": str(package.parent)}
    done = subprocess.run(
        [sys.executable, "-c", script], cwd=tmp_path, env=environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return done.stdout
