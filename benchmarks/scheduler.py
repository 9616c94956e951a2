"""What Dask adds to an evaluation.

1. A χ² of the paper's shape of work (60 blocks), on local workers and in a bare pool of as many processes.
2. The CPU time that the driver and the scheduler spend on a round of near-empty blocks, with up to 128
   workers. The workers are real and speak TCP, but share a few processes, so that they fit on one machine.
"""

import argparse
import asyncio
import logging
import math
import multiprocessing
import os
import resource
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import dask
from distributed import Client, Scheduler, Worker
from measure import allow_killed_processes, machine, median_cost, print_table

import zododask as zd
from zododask.data.selection.plan import BLOCK_SAMPLES
from zododask.likelihood.blocks import Blocks
from zododask.likelihood.white import WhiteLikelihood, _block_chi2
from zododask.parallel.connect import command_client
from zododask.parallel.local import LOOPBACK, WORKER_SETTINGS
from zododask.parallel.worker import on_one_thread

BANDS = ["dirbe-12", "dirbe-25", "dirbe-60"]
PAPER_DAYS = 285
PAPER_POINTINGS = PAPER_DAYS * 86_400
DEFAULT_BLOCKS = math.ceil(PAPER_POINTINGS / BLOCK_SAMPLES)
MODEL = zd.Model.preset("dr2")

# The bare pool's processes inherit this when they are forked.
_inherited: dict = {}


def bare_chi2(place: int) -> float:
    return on_one_thread(_block_chi2, _inherited["blocks"][place], (_inherited["prepared"], {}, "fast"))


def against_bare_kernels(folder: str, quick: bool) -> None:
    cores, repeats = os.cpu_count() or 1, 2 if quick else 5
    with command_client(None, cores):
        tod = zd.simulate(f"{folder}/tod.zarr", days=60, rate=0.05 if quick else 1.5, bands=BANDS)
        with Blocks.select(tod, block_samples=1) as blocks:
            likelihood = WhiteLikelihood(blocks)
            on_dask = median_cost(lambda: likelihood.chi2(MODEL, {}), repeats).wall
        with Blocks.select(tod.isel(time=slice(None, None, 500))) as blocks:
            latency = median_cost(lambda: blocks.reduce(lambda _: 1), 10 * repeats).wall
    alone = Blocks.select(tod, block_samples=1, client=False)
    _inherited.update(blocks=alone.map(lambda block: block), prepared=WhiteLikelihood(alone).prepare(MODEL))
    bare_chi2(0)
    with multiprocessing.get_context("fork").Pool(cores) as pool:
        bare = median_cost(lambda: sum(pool.map(bare_chi2, range(len(alone)), chunksize=1)), repeats).wall
    print(f"| {cores} local workers | measured |\n|---|---|")
    print(f"| one χ² of {len(alone)} blocks, bare pool | {bare:.3f} s |")
    print(f"| the same on Dask | {on_dask:.3f} s ({on_dask / bare - 1:+.1%}) |")
    print(f"| a round of 4 blocks that does nothing | {1e3 * latency:.1f} ms |\n")


def serve(address: str | None, workers: int, threads: int, port_queue: multiprocessing.Queue) -> None:
    """Run a scheduler, or some workers of the scheduler at `address`, until this process is ended."""
    logging.disable(logging.CRITICAL)
    dask.config.set(WORKER_SETTINGS)
    if workers:  # so many of them would fill their process with watching it
        dask.config.set(
            {f"distributed.admin.{timer}.interval": "60s" for timer in ("tick", "system-monitor")}
        )
    most_files = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
    resource.setrlimit(resource.RLIMIT_NOFILE, (most_files, most_files))
    place = {"host": LOOPBACK, "dashboard_address": f"{LOOPBACK}:0"}

    async def run() -> None:
        if address is None:
            port_queue.put((await Scheduler(port=0, dashboard=False, **place)).address)
        for _ in range(workers):
            await Worker(address, nthreads=threads, memory_limit=0, **place)
        await asyncio.Future()

    asyncio.run(run())


@contextmanager
def growing_cluster(threads: int = 1) -> Iterator[tuple[Client, Callable[[int], None]]]:
    context = multiprocessing.get_context("spawn")
    addresses, processes = context.Queue(), []

    def start(address: str | None, workers: int) -> None:
        processes.append(
            context.Process(target=serve, args=(address, workers, threads, addresses), daemon=True)
        )
        processes[-1].start()

    def grow_to(count: int) -> None:
        start(client.scheduler.address, count - len(client.nthreads()))
        client.wait_for_workers(count)

    try:
        start(None, 0)
        with Client(addresses.get()) as client:
            yield client, grow_to
    finally:
        for process in processes:
            process.kill()


def cost_of_a_round(client: Client, blocks: Blocks, repeats: int) -> tuple[float, float]:
    """CPU seconds of the driver and of the scheduler, with the real arguments and the real sums."""
    likelihood = WhiteLikelihood(blocks)
    likelihood.chi2(MODEL, {})
    driver, scheduler = time.process_time(), client.run_on_scheduler(time.process_time)
    for _ in range(repeats):
        likelihood.chi2(MODEL, {})
    driver, scheduler = time.process_time() - driver, client.run_on_scheduler(time.process_time) - scheduler
    return driver / repeats, scheduler / repeats


def scaling(folder: str, quick: bool) -> None:
    rows = []
    with growing_cluster() as (client, grow_to):
        tod = None
        for count in (1, 4) if quick else (2, 8, 32, 128):
            grow_to(count)
            if tod is None:
                tod = zd.simulate(f"{folder}/few.zarr", days=PAPER_DAYS, rate=1e-4, bands=BANDS)
            for wanted in (DEFAULT_BLOCKS, PAPER_DAYS):
                with Blocks.select(tod, block_samples=math.ceil(tod.sizes["time"] / wanted)) as blocks:
                    rows.append((count, len(blocks), *cost_of_a_round(client, blocks, 1 if quick else 4)))
    table = [(*sizes, f"{1e3 * driver:.0f}", f"{1e3 * scheduler:.0f}") for *sizes, driver, scheduler in rows]
    print_table(["workers", "blocks", "driver, ms", "scheduler, ms"], table)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="few samples, and at most 4 workers")
    quick = parser.parse_args().quick
    allow_killed_processes()
    with tempfile.TemporaryDirectory() as folder:
        against_bare_kernels(folder, quick)
        scaling(folder, quick)
    print(f"Simulated data. {machine()}")


if __name__ == "__main__":
    main()
