"""A fit whose selected samples are four times the workers' memory, beside one of a tenth as many.

The data are simulated at 25 µm. Each size has a fresh driver process and fresh workers.
The full run needs about 6 GB of free disk in the temporary folder.
"""

import argparse
import os
import resource
import tempfile
import time
from pathlib import Path

from dask.utils import parse_bytes
from measure import MB_PER_UNIT, in_fresh_process, machine

import zododask as zd
from zododask.fitting.fit import fit_blocks
from zododask.likelihood.blocks import Blocks
from zododask.likelihood.white import WhiteLikelihood
from zododask.parallel.connect import command_client

BANDS = ["dirbe-25"]
FREE = ["cloud.alpha", "cloud.i", "cloud.Omega"]
DAYS = 280


def fit_store(store: Path, days: int, memory: str) -> dict[str, str | float]:
    truth = zd.Model.preset("dr2")
    start = truth.replace({name: zd.Model.preset("k98")[name] for name in FREE})
    tod = zd.open_tod(store)
    tod = tod.isel(time=slice(tod.sizes["time"] * days // DAYS))
    with zd.connect("local", workers=1, threads_per_worker=2, memory_limit=memory) as client:
        pids = client.run(os.getpid)
        # Imports and compilation would weigh on the small run alone.
        with Blocks.select(tod.isel(time=slice(100))) as few:
            WhiteLikelihood(few).sums(truth, {}, FREE)
        began = time.perf_counter()
        with Blocks.select(tod) as blocks:
            selected = time.perf_counter()
            result = fit_blocks(blocks, start, FREE, {})
            fitted = time.perf_counter()
            likelihood = WhiteLikelihood(blocks)
            repeats = min(DAYS // days, 3)
            again = time.perf_counter()
            for _ in range(repeats):
                likelihood.chi2(truth, {})
            evaluation = (time.perf_counter() - again) / repeats
            size = sum(blocks.map(lambda block: block.nbytes))
            spilled = sum(client.run(lambda dask_worker: dask_worker.data.spilled_total.memory).values())
            worker_peak = max(
                use.ru_maxrss for use in client.run(resource.getrusage, resource.RUSAGE_SELF).values()
            )
            restarted = len(set(pids.items()) - set(client.run(os.getpid).items()))
    return {
        "samples": f"{result.n_samples:,}",
        "selected samples / workers' memory limit": size / parse_bytes(memory),
        "share of them on disk": spilled / size,
        "workers restarted": str(restarted),
        "worker's peak memory, MB": worker_peak * MB_PER_UNIT,
        "driver's peak memory, MB": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * MB_PER_UNIT,
        "selection, ns per sample": 1e9 * (selected - began) / result.n_samples,
        "one χ², ns per sample": 1e9 * evaluation / result.n_samples,
        "selection and fit, ns per sample": 1e9 * (fitted - began) / result.n_samples,
        "converged": str(result.converged),
        "largest pull": f"{max(abs(result.model[n] - truth[n]) / result.errors[n] for n in FREE):.2f}",
    }


def write_store(store: Path, rate: float) -> None:
    with command_client():
        zd.simulate(store, days=DAYS, rate=rate, bands=BANDS, seed=1)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="few samples, which fit in memory")
    parser.add_argument("--rate", type=float, default=2.65, help="samples per second (default: 2.65)")
    parser.add_argument("--memory", default="700MB", help="the worker's memory limit (default: 700MB)")
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        store = Path(folder) / "tod.zarr"
        in_fresh_process(write_store, store, 0.02 if args.quick else args.rate)
        small, large = (in_fresh_process(fit_store, store, days, args.memory) for days in (DAYS // 10, DAYS))
    print(f"One worker with 2 threads and a limit of {args.memory}; simulated data.\n")
    print(f"| | {DAYS // 10} days | {DAYS} days | ratio |\n|---|---|---|---|")
    for name, one in small.items():
        other = large[name]
        if isinstance(one, str):
            print(f"| {name} | {one} | {other} | |")
        else:
            print(f"| {name} | {one:.3g} | {other:.3g} | {f'{other / one:.2f}' if one else ''} |")
    print(f"\n{machine()}")


if __name__ == "__main__":
    main()
