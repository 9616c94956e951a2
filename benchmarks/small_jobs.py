"""How soon small jobs answer, beside a ZodiPy script that predicts one value.

Each job is a fresh process on a terminal, with the bytecode of every library compiled. The jobs take turns,
and the figures are medians of wall time. Needs `pip install zodipy==1.1.5`.
"""

import argparse
import os
import pty
import subprocess
import sys
import tempfile
import termios
import time
from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from statistics import median

from measure import machine, print_table

COORDS = """
from astropy.coordinates import SkyCoord
from astropy.time import Time
coords = SkyCoord(40, 60, unit="deg", obstime=Time("2022-01-14"))
"""
THEIRS = ["-c", f"import astropy.units as u, zodipy{COORDS}print(zodipy.Model(25 * u.um).evaluate(coords))"]
OURS = ["-c", f"import zododask as zd{COORDS}print(zd.Model.preset('k98').evaluate(coords, '25um'))"]
# 500,000 samples of dr2. The fit starts at K98, with all of its groups free.
SIMULATE = ["-m", "zododask", "simulate", "tod.zarr", "--rate", "0.02031", "--bands", "dirbe-25"]
FIT, INFO = (["-m", "zododask", command, "tod.zarr"] for command in ("fit", "info"))
DEMO = ["-m", "zododask", "demo", "--out", "demo", "--overwrite"]


@dataclass(frozen=True)
class Run:
    wall: float
    silence: float  # the longest time with no output


def _run(words: Sequence[str], folder: str, first_time: bool = False) -> Run:
    """Run Python in `folder`, which keeps the bytecode and the kernels. The `first_time` has no kernels."""
    kernels = tempfile.mkdtemp(dir=folder) if first_time else Path(folder, "kernels")
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONDONTWRITEBYTECODE"}
    environment |= {"PYTHONPYCACHEPREFIX": str(Path(folder, "bytecode")), "NUMBA_CACHE_DIR": str(kernels)}
    screen, terminal = pty.openpty()
    termios.tcsetwinsize(terminal, (24, 100))
    moments, output = [time.perf_counter()], b""
    command = [sys.executable, *words]
    with subprocess.Popen(command, cwd=folder, env=environment, stdout=terminal, stderr=terminal) as process:
        os.close(terminal)
        with suppress(OSError):  # how Linux says that the terminal was closed
            while text := os.read(screen, 65536):
                moments.append(time.perf_counter())
                output += text
    moments.append(time.perf_counter())
    os.close(screen)
    if process.returncode:
        raise RuntimeError(f"{' '.join(command)} failed:\n{output.decode(errors='replace')}")
    return Run(moments[-1] - moments[0], max(b - a for a, b in pairwise(moments)))


def _runs(quick: bool) -> dict[str, list[Run]]:
    runs = defaultdict(list)
    with tempfile.TemporaryDirectory() as folder:
        # These compile the bytecode and the kernels, and are not counted.
        for words in (THEIRS, OURS, SIMULATE, FIT, INFO, [*DEMO, "--rate", "0.002"]):
            _run(words, folder)
        for turn in range(1 if quick else 9):
            for name, words in {"theirs": THEIRS, "ours": OURS, "fit": FIT, "info": INFO}.items():
                runs[name].append(_run(words, folder))
            runs["first"].append(_run(OURS, folder, first_time=True))
            if turn % 3 == 0:
                runs["demo"].append(_run(DEMO, folder, first_time=True))
    return runs


def small_job_rows(quick: bool = False) -> list[tuple[str, str, str, str]]:
    """(measure, target, measured, met). `quick` runs each job once."""
    runs = _runs(quick)
    wall = {name: median(run.wall for run in repeats) for name, repeats in runs.items()}
    fit, demo = (max(run.silence for run in runs[name]) for name in ("fit", "demo"))

    def row(measure: str, target: str, measured: str, met: bool) -> tuple[str, str, str, str]:
        return measure, target, measured, "yes" if met else "**no**"

    def beside_zodipy(measure: str, name: str, most: float) -> tuple[str, str, str, str]:
        ratio = wall[name] / wall["theirs"]
        measured = f"{ratio:.2f} times ({wall[name]:.2f} s and {wall['theirs']:.2f} s)"
        return row(f"{measure}, beside ZodiPy's one value", f"{most:g} times", measured, ratio <= most)

    extra = wall["first"] - wall["ours"]
    return [
        beside_zodipy("a script that predicts one value", "ours", 1.3),
        row("the same script, the first time", "2 s more", f"{extra:+.1f} s", extra <= 2),
        beside_zodipy("`zododask fit` on 500,000 samples", "fit", 3),
        beside_zodipy("`zododask info` on them", "info", 1),
        row("`zododask demo`, the first time", "35 s", f"{wall['demo']:.0f} s", wall["demo"] <= 35),
        row(
            "the longest silence of `fit`; of `demo`",
            "2 s",
            f"{fit:.1f} s; {demo:.1f} s",
            max(fit, demo) <= 2,
        ),
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true")
    quick = parser.parse_args().quick
    print(f"{machine()}\n")
    print_table(("measure", "target", "measured", "met"), small_job_rows(quick))


if __name__ == "__main__":
    main()
