"""A PREDICTION of how well five chains use 128 cores, from the costs of the driver and the scheduler.

Those costs are measured with a scheduler in its own process and 64 real workers of two threads, which share
one process. The mission has few samples, but the blocks, the maps and the sums of the paper's size.
"""

import math
import time
from collections.abc import Callable
from contextlib import closing
from pathlib import Path
from typing import NamedTuple

import numpy as np
from distributed import Client
from mission import mission_run, simulate_mission
from scheduler import growing_cluster
from threadpoolctl import threadpool_limits

from zododask.likelihood.blocks import Blocks
from zododask.sampling.gibbs.sampler import Gibbs
from zododask.sampling.posterior.state import State
from zododask.sampling.run.file import read_run

CORES, THREADS, CHAINS = 128, 2, 5


class Overheads(NamedTuple):
    """CPU seconds for one iteration of one chain."""

    driver: float
    scheduler: float


def _clocks(client: Client, work: Callable[[], object]) -> np.ndarray:
    """The driver's, the scheduler's and the wall's seconds."""

    def now() -> np.ndarray:
        return np.array(
            [time.process_time(), client.run_on_scheduler(time.process_time), time.perf_counter()]
        )

    before = now()
    work()
    return now() - before


def measure_overheads(store: Path, state: State, nside: int, n_blocks: int, workers: int) -> Overheads:
    """From a `state` of a chain on the whole mission, whose sky has this `nside`."""
    with growing_cluster(THREADS) as (client, grow_to), threadpool_limits(1, "blas"):
        grow_to(workers)
        tod = simulate_mission(store, 0.005, nside, nside // 2)
        run, size = read_run(mission_run(tod)), math.ceil(tod.sizes["time"] / n_blocks)
        with (
            Blocks.select(run.stores, run.selection, block_samples=size) as blocks,
            closing(Gibbs(blocks, run.setup)) as gibbs,
        ):
            gibbs.adapt(state)
            seeds = iter(np.random.SeedSequence(0).spawn(4))
            costs = [_clocks(client, lambda: gibbs.iterate(state, next(seeds))) for _ in range(4)]
            busy, idle = np.mean(costs[1:], axis=0), _clocks(client, lambda: time.sleep(5))
    # Heartbeats go by the clock, and here the workers take far longer than on cores of their own.
    return Overheads(*(busy - idle * busy[2] / idle[2])[:2])


def iterations_a_second(demands: list[float], chains: int, delay: float) -> float:
    """By mean value analysis, of chains that need each server for so long, and then wait for `delay`."""
    queues = np.zeros(len(demands))
    for count in range(1, chains + 1):
        stays = np.multiply(demands, 1 + queues)
        queues = (rate := count / (stays.sum() + delay)) * stays
    return float(rate)


def predicted_use(work: float, n_blocks: int, overheads: Overheads) -> float:
    """The share of the cores' time that goes to the `work` of iterations.

    The driver and the scheduler have a core each. A worker's threads serve two chains at once, so they count
    as a server of twice the speed, after which a chain waits out the rest of its block's time.
    """
    block = work / n_blocks * math.ceil(n_blocks * THREADS / CORES)
    return work * iterations_a_second([*overheads, block / THREADS], CHAINS, block - block / THREADS) / CORES
