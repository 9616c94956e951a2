"""What syncing adds to writing a store or a chain in the temporary folder, in one process."""

import os
import statistics
import sys
import tempfile
import time
import warnings
from itertools import count
from pathlib import Path

from measure import machine, print_table

# The writer of CIO files is that of the tests.
sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

import zododask as zd
from tests.io.dirbe.cio_files import write_day
from zododask.errors import ZododaskWarning

DRAWS, REPEATS = 20, 3


def compare(work, parts: int = 1) -> list:
    """The number of syncs, and the median milliseconds without and with them, which take turns."""
    real, calls, seconds = os.fsync, [], {False: [], True: []}
    work()
    for synced in (False, True) * REPEATS:
        os.fsync, began = real if synced else calls.append, time.perf_counter()
        work()
        seconds[synced].append((time.perf_counter() - began) / parts)
    return [
        round(len(calls) / REPEATS / parts),
        *(f"{1e3 * statistics.median(s):,.0f}" for s in seconds.values()),
    ]


def main(folder: Path) -> None:
    names, draws = (folder / f"{k}.zarr" for k in count()), count(DRAWS, DRAWS)
    days = [write_day(folder, day, 100_000) for day in range(3)]
    tod = zd.simulate(None, days=2, rate=0.002, bands="dirbe-25")
    run = {"data": tod, "chains": 2, "zodi": {"groups": {"shape": {"bands": "all", "free": "cloud.n0"}}}}

    def simulate(rate: float) -> None:
        zd.simulate(next(names), days=2, rate=rate, bands="dirbe-25", client=False)

    rows = {
        "simulating 346 samples": compare(lambda: simulate(0.002)),
        "simulating 1.4 million samples": compare(lambda: simulate(8)),
        "ingesting 300,000 rows of CIO files": compare(lambda: zd.ingest(days, next(names), client=False)),
        "one iteration of two chains, on 346 samples": compare(
            lambda: zd.sample(run, folder / "chain.zarr", next(draws), client=False), DRAWS
        ),
    }
    print(f"{machine()}\n")
    print_table(["work", "syncs", "ms without", "ms with"], [[name, *row] for name, row in rows.items()])


if __name__ == "__main__":
    warnings.simplefilter("ignore", ZododaskWarning)  # the CIO files hold placeholders
    with tempfile.TemporaryDirectory() as temporary:
        main(Path(temporary))
