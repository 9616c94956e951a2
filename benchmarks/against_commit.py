"""This tree beside an earlier commit: the same public calls on simulated data, timed in turns.

Each side runs in a process of its own, so the machine's drift reaches both alike.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from pathlib import Path

import numpy as np
from measure import machine, print_table

ROOT = Path(__file__).resolve().parents[1]
TEN = [f"dirbe-{um}" for um in (1.25, 2.2, 3.5, 4.9, 12, 25, 60, 100, 140, 240)]


def cases() -> dict[str, Callable[[], object]]:
    import zododask as zd
    from zododask.data.store import store_ephemeris

    k98, dr2 = zd.Model.preset("k98"), zd.Model.preset("dr2")
    tod = zd.simulate(None, dr2, rate=0.02, bands=TEN[4:7])
    rays = tod["direction"].values, *store_ephemeris(tod).at(tod["mjd"].values, np.float32)
    return {
        "emission, 1 band": lambda: k98.emission(*rays, "25um"),
        "emission, 3 bands": lambda: k98.emission(*rays, TEN[4:7]),
        "emission, 10 bands with scattering": lambda: dr2.emission(*rays, TEN),
        "emission, converged": lambda: k98.emission(*(one[::30] for one in rays), "25um", accuracy="high"),
        "normal equations of the shape group": lambda: zd.fit(
            tod, dr2, "shape", max_evaluations=2, client=False
        ),
    }


def serve() -> None:
    """Name the cases, then time each one that is asked for."""
    warnings.simplefilter("ignore")  # the fit is stopped early
    calls = cases()
    print("|".join(calls), flush=True)
    for name in sys.stdin:
        start = time.process_time()
        calls[name.strip()]()
        print(time.process_time() - start, flush=True)


def seconds(side: subprocess.Popen, name: str) -> float:
    print(name, file=side.stdin, flush=True)
    return float(side.stdout.readline())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("commit")
    parser.add_argument("--turns", type=int, default=21)
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.check_output(["git", "archive", args.commit, "zododask"], cwd=ROOT)
        subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
        command = [sys.executable, "-c", "from against_commit import serve; serve()"]
        options = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
        environment = os.environ | {"PYTHONPATH": str(ROOT / "benchmarks"), "OPENBLAS_NUM_THREADS": "1"}
        with (
            subprocess.Popen(command, cwd=folder, env=environment, **options) as then,
            subprocess.Popen(command, cwd=ROOT, env=environment, **options) as now,
        ):
            names, _ = (side.stdout.readline().strip().split("|") for side in (then, now))
            rows = []
            for name in names:
                # The first turn compiles, and is left out.
                times = np.array([[seconds(then, name), seconds(now, name)] for _ in range(args.turns + 1)])[
                    1:
                ]
                low, middle, high = np.percentile(times[:, 1] / times[:, 0], [25, 50, 75])
                medians = (f"{value:.3f}" for value in np.median(times, axis=0))
                rows.append([name, *medians, f"{middle:.3f} ({low:.3f} to {high:.3f})"])
    print(machine())
    print_table(["CPU seconds", args.commit, "this tree", "ratio: median (quartiles)"], rows)


if __name__ == "__main__":
    main()
