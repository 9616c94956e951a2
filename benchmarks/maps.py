"""Ten bands of ZSMA maps at Nside 512, from a mission and from a tenth of it: time and peak memory.

The data are simulated. Each length has a fresh driver process and fresh workers.
"""

import argparse
import resource
import tempfile
import time
from pathlib import Path

from measure import MB_PER_UNIT, in_fresh_process, machine

import zododask as zd
from zododask.parallel.connect import command_client

DAYS = 280


def write_store(store: Path, rate: float) -> None:
    with command_client():
        zd.simulate(store, days=DAYS, rate=rate, seed=1)


def make_maps(store: Path, days: int, nside: int) -> dict[str, float]:
    tod = zd.open_tod(store)
    tod = tod.isel(time=slice(tod.sizes["time"] * days // DAYS))
    with command_client() as client, tempfile.TemporaryDirectory() as out:
        began = time.perf_counter()
        maps = zd.make_maps(tod, "dr2", nside, "zsma", out=out)
        seconds = time.perf_counter() - began
        workers = client.run(resource.getrusage, resource.RUSAGE_SELF).values()
    return {
        "maps": len(maps),
        "samples, all bands": sum(count["used"] for count in maps.counts.values()),
        "seconds": seconds,
        "driver's peak memory, MB": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * MB_PER_UNIT,
        "largest worker's peak memory, MB": max(use.ru_maxrss for use in workers) * MB_PER_UNIT,
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="few samples, at Nside 64")
    parser.add_argument("--rate", type=float, default=0.4, help="samples per second (default: 0.4)")
    args = parser.parse_args()
    nside, rate = (64, 0.01) if args.quick else (512, args.rate)
    with tempfile.TemporaryDirectory() as folder:
        store = Path(folder) / "tod.zarr"
        in_fresh_process(write_store, store, rate)
        short, long = (in_fresh_process(make_maps, store, days, nside) for days in (DAYS // 10, DAYS))
    print(f"ZSMA maps at Nside {nside} from simulated data at {rate} Hz. The driver hosts the scheduler.\n")
    print(f"| | {DAYS // 10} days | {DAYS} days | ratio |\n|---|---|---|---|")
    for name, one in short.items():
        print(f"| {name} | {one:,.0f} | {long[name]:,.0f} | {long[name] / one:.2f} |")
    print(f"\n{machine()}")


if __name__ == "__main__":
    main()
