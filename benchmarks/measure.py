"""What the benchmarks share: clocks, fresh processes, the machine's description and Markdown tables."""

import multiprocessing
import os
import platform
import statistics
import time
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from importlib.metadata import version
from typing import Any, TypeVar

import psutil
from llvmlite import binding

MB_PER_UNIT = 1024 / 1e6  # Linux counts peak memory in KiB
Result = TypeVar("Result")


@dataclass(frozen=True)
class Cost:
    wall: float
    cpu: float  # of this process and all its descendants: driver, scheduler and workers
    driver: float = 0.0  # of this process alone, which holds a local cluster's scheduler too


def machine() -> str:
    features = binding.get_host_cpu_features()
    vectors = [name for name in ("avx512f", "avx2", "neon") if features.get(name)][:1]
    processor = ", ".join([binding.get_host_cpu_name(), *vectors])
    libraries = ", ".join(f"{name} {version(name)}" for name in ("numba", "numpy", "dask"))
    return f"{os.cpu_count()} cores ({processor}); Python {platform.python_version()}, {libraries}"


def _cpu_seconds() -> float:
    driver = psutil.Process()
    return sum(sum(process.cpu_times()[:2]) for process in [driver, *driver.children(recursive=True)])


def measured(work: Callable[[], Result]) -> tuple[Result, Cost]:
    cpu, own, began = _cpu_seconds(), time.process_time(), time.perf_counter()
    result = work()
    wall = time.perf_counter() - began
    return result, Cost(wall, _cpu_seconds() - cpu, time.process_time() - own)


def median_cost(work: Callable[[], object], repeats: int = 3) -> Cost:
    """After one run that is not counted."""
    work()
    costs = [measured(work)[1] for _ in range(repeats)]
    return Cost(statistics.median(c.wall for c in costs), statistics.median(c.cpu for c in costs))


def allow_killed_processes() -> None:
    """Python would list the semaphores that they leave. Call it before any process starts."""
    os.environ["PYTHONWARNINGS"] = "ignore:resource_tracker"


def in_fresh_process(function: Callable[..., Result], *args: Any) -> Result:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *args).result()


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    print("| " + " | ".join(header) + " |\n" + "|---" * len(header) + "|")
    for row in rows:
        print("| " + " | ".join(map(str, row)) + " |", flush=True)
    print()
