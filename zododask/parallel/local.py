"""Worker processes on this machine: on loopback, quiet, and quick to answer."""

import logging
import signal
import sys
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from importlib.machinery import ModuleSpec
from multiprocessing import resource_tracker
from typing import Any

import dask
from dask.system import CPU_COUNT
from distributed import Client, LocalCluster, Nanny, Scheduler, SchedulerPlugin, Worker, WorkerPlugin
from distributed.system import MEMORY_LIMIT
from distributed.worker_memory import parse_memory_limit

from zododask.errors import ZododaskError, unknown_name
from zododask.parallel.spill import use_scratch

LOOPBACK = "127.0.0.1"
MAX_PER_CORE = 8
LIBRARY_BYTES = 350e6
LEAST_MEMORY = 600e6
OPTIONS = ("memory_limit", "threads_per_worker", "local_directory", "dashboard_address")

_TARGET = "distributed.worker.memory.target"
_ENVIRONMENT = "distributed.nanny.pre-spawn-environ"
# deploy/dask.yaml gives the workers of a hub the same settings.
WORKER_SETTINGS = {
    # Blocks go to disk early, which leaves room for the libraries and for one block's work.
    _TARGET: 0.4,
    "distributed.worker.memory.spill": 0.65,
    # The sampling profiler takes the GIL a hundred times a second.
    "distributed.worker.profile.enabled": False,
    # With Dask's 64 kB, each temporary array is fresh memory from the system, paid for page by page.
    # Blocks' arrays must still be, or the memory of those that were spilled is never given back.
    f"{_ENVIRONMENT}.MALLOC_TRIM_THRESHOLD_": 16 * 2**20,
    f"{_ENVIRONMENT}.MALLOC_MMAP_THRESHOLD_": 2**20,
}


class _ScriptSafeNanny(Nanny):
    """Starts its worker without running the user's script again, so no `__main__` guard is needed."""

    _starting = 0
    _main_spec: ModuleSpec | None = None

    async def instantiate(self) -> Any:
        # A nanny reads these from the driver's configuration, not from the one that it is given.
        variables = dask.config.get(_ENVIRONMENT, config=self.config)
        self.pre_spawn_env |= {name: str(value) for name, value in variables.items() if "MALLOC" in name}
        _hide_interrupts_from_workers()
        with self._main_hidden():
            return await super().instantiate()

    @classmethod
    @contextmanager
    def _main_hidden(cls) -> Iterator[None]:
        # A spawned process imports its parent's main module, unless the module's spec is named "__main__".
        main = sys.modules["__main__"]
        if not cls._starting:
            cls._main_spec = getattr(main, "__spec__", None)
            main.__spec__ = ModuleSpec("__main__", None)
        cls._starting += 1
        try:
            yield
        finally:
            cls._starting -= 1
            if not cls._starting:
                main.__spec__ = cls._main_spec


def _hide_interrupts_from_workers() -> None:
    """Ctrl-C and a notebook's stop button signal the whole process group. Only the driver should stop."""
    if sys.platform == "win32":
        return
    # The tracker would list numba's lock whenever a busy worker is ended. It starts with this process's
    # warning options, and unblocks signals as it does.
    sys.warnoptions.append("ignore:resource_tracker")
    try:
        resource_tracker.ensure_running()
    finally:
        sys.warnoptions.pop()
    # This is the cluster's own thread, and the processes that it starts inherit its mask.
    signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})


class _PromptScheduler(SchedulerPlugin):
    """Dask holds messages back for milliseconds, to send many at once. On loopback that only delays."""

    name = "zododask-prompt-scheduler"

    def add_worker(self, scheduler: Scheduler, worker: str) -> None:
        scheduler.stream_comms[worker].interval = 0

    def update_graph(self, scheduler: Scheduler, *, client: str, **_: Any) -> None:
        if client in scheduler.client_comms:
            scheduler.client_comms[client].interval = 0


class _WorkerSetup(WorkerPlugin):
    name = "zododask-worker-setup"

    def setup(self, worker: Worker) -> None:
        worker.batched_stream.interval = 0
        use_scratch(worker)


def start_local(workers: int | None, most: int | None, dashboard: bool, options: dict[str, Any]) -> Client:
    """A client that owns single-threaded workers, one per core by default. `options` go to `LocalCluster`.

    Memory is shared out as if there were `most` workers already.
    """
    for name in options:
        if name not in OPTIONS:
            raise unknown_name("option", name, OPTIONS, "local workers")
    count = CPU_COUNT if workers is None else workers
    asked = options.get("memory_limit", _share_of_memory(most or count))
    try:
        memory = parse_memory_limit(asked, 1, logger=logging.getLogger(__name__))
    except (ValueError, TypeError):
        raise ZododaskError(f"memory_limit: {asked!r} is not a size such as '4GB'.") from None
    if "memory_limit" in options and memory and memory < LEAST_MEMORY:
        raise ZododaskError(
            f"memory_limit: {asked!r} is too little; a worker needs {LEAST_MEMORY / 1e6:.0f}MB."
        )
    logging.getLogger(__name__).info("Starting %d local worker%s.", count, "s" * (count != 1))
    defaults = {
        "memory_limit": asked,
        "threads_per_worker": 1,
        "host": LOOPBACK,
        "dashboard_address": f"{LOOPBACK}:0",
        "scheduler_kwargs": {"dashboard": dashboard, "plugins": [_PromptScheduler()]},
        "silence_logs": logging.CRITICAL,
        "worker_class": _ScriptSafeNanny,
        "plugins": [_WorkerSetup()],
        "config": _worker_config(memory),
    }
    with dask.config.set({"distributed.worker.profile.enabled": False}), ThreadPoolExecutor(1) as pool:
        starting = pool.submit(LocalCluster, n_workers=count, **(defaults | options))
        try:
            client = _OwningClient(starting.result())
        except KeyboardInterrupt:
            # A cluster that is half started cannot close without a traceback.
            starting.result().close()
            raise
    client.scheduler_comm.interval = 0
    return client


def resize_local(cluster: LocalCluster, workers: int | None, adapt: tuple[int, int] | None) -> None:
    """Hold a number of workers, or adapt between two. New workers get no more than their share of memory."""
    options = cluster.new_spec["options"]
    share = _share_of_memory(adapt[1] if adapt else workers)
    if isinstance(options["memory_limit"], int) and options["memory_limit"] > share:
        cluster.new_spec = cluster.new_spec | {"options": options | {"memory_limit": share}}
    if adapt:
        # Rounds are short: ask for enough workers to finish one in a second.
        cluster.adapt(minimum=adapt[0], maximum=adapt[1], target_duration="1s")
        return
    if cluster._adaptive is not None:
        cluster._adaptive.stop()
    cluster.scale(workers)


def _share_of_memory(workers: int | None) -> int:
    if workers and workers > MAX_PER_CORE * CPU_COUNT:
        raise ZododaskError(f"workers: {workers} is too many for the {CPU_COUNT} cores of this machine.")
    return MEMORY_LIMIT // (workers or CPU_COUNT)


def _worker_config(memory: int | None) -> dict[str, Any]:
    """Dask's configuration, with our settings where the user has left Dask's defaults."""
    shipped = dask.config.merge(*dask.config.defaults)
    config = dask.config.merge(dask.config.config)
    # In a small worker the libraries take much of the memory that blocks would get.
    room = max(0.6 - LIBRARY_BYTES / memory, 0.02) if memory else 1
    settings = WORKER_SETTINGS | {_TARGET: min(room, WORKER_SETTINGS[_TARGET])}
    untouched = {
        key: value
        for key, value in settings.items()
        if dask.config.get(key, None) == dask.config.get(key, None, config=shipped)
    }
    dask.config.set(untouched, config=config)
    return config


class _OwningClient(Client):
    """Closing it ends its workers too."""

    def close(self, *args: Any, **options: Any) -> Any:
        cluster, was_open = self.cluster, self.status not in ("closing", "closed")
        closed = super().close(*args, **options)
        if was_open and cluster is not None:
            cluster.close()
        return closed
