"""What the soak runs on: a standing cluster, MinIO behind a proxy, and a small scratch disk."""

import logging
import os
import subprocess
import sys
import time
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path

import dask
from distributed import SchedulerPlugin, WorkerPlugin

# The object store and its proxy are those of the tests.
sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

from tests.object_stores import FaultyProxy, ObjectStore
from tests.processes import wait_until
from zododask.parallel.local import start_local

COMMAND = Path(sys.executable).with_name("zododask")
PATIENCE_SECONDS = 4
COMMAND_SECONDS = 120
SCRATCH_SIZE = "48m"
WORKERS = 2


class _Activity(SchedulerPlugin):
    """When the present command's first task came, and when its last ended."""

    first = last = None

    def transition(self, key, start, finish, *_, **__):
        if finish == "processing" and self.first is None:
            self.first = time.time()
        if finish == "memory":
            self.last = time.time()


class _ReportFailedSpills(WorkerPlugin):
    def setup(self, worker):
        handler, logger = logging.Handler(), logging.getLogger("distributed.spill")
        handler.emit = lambda record: worker.log_event("failed spill", record.getMessage())
        logger.handlers, logger.filters, logger.propagate = [handler], [], False
        logger.setLevel(logging.ERROR)


@dataclass
class Run:
    process: subprocess.Popen
    log: Path
    deadline: float

    def is_running(self) -> bool:
        return self.process.poll() is None and time.monotonic() < self.deadline

    def wait_for(self, condition) -> bool:
        """Whether the condition came true before the command ended."""
        while self.is_running():
            if condition():
                return True
            time.sleep(0.002)
        return False

    def finish(self) -> int | None:
        """The exit code, or None if the command hangs."""
        self.wait_for(lambda: False)
        return self.process.poll()

    @property
    def messages(self) -> str:
        return self.log.read_text()


class Rig(ExitStack):
    """It mounts a disk, so the process must have a mount namespace of its own."""

    def __init__(self, folder: Path) -> None:
        super().__init__()
        self.folder, self.scratch = folder, folder / "scratch"
        self.activity = _Activity()

    def start(self) -> None:
        self.scratch.mkdir()
        subprocess.run(
            ["mount", "-t", "tmpfs", "-o", f"size={SCRATCH_SIZE}", "soak", self.scratch], check=True
        )
        self.callback(subprocess.run, ["umount", "--lazy", self.scratch], check=True)
        self.server = self.enter_context(ObjectStore("minio", self.folder / "minio"))
        self.proxy = self.enter_context(FaultyProxy(self.server.endpoint))
        self._environment = self.proxy.environment | {
            "DASK_ZODODASK__STORAGE_PATIENCE": str(PATIENCE_SECONDS)
        }
        # 15 s after a worker's death, Dask drops its nanny if the next has just been killed too.
        self.enter_context(dask.config.set({"distributed.deploy.lost-worker-timeout": "1 day"}))
        settings = {
            "distributed.worker.memory.target": 1e-9,  # every result goes to the scratch disk
            "distributed.nanny.environ": self._environment,
            "zododask.storage-patience": PATIENCE_SECONDS,
        }
        with dask.config.set(settings):
            client = start_local(WORKERS, None, False, {"local_directory": str(self.scratch / "spill")})
        self.client, self.scheduler = self.enter_context(client), client.cluster.scheduler
        self.scheduler.add_plugin(self.activity)
        client.register_plugin(_ReportFailedSpills())
        # The checks, which run here, go round the proxy.
        os.environ.update(self.server.environment)

    def failed_spills(self) -> int:
        return len(self.client.get_events("failed spill"))

    def worker_processes(self) -> dict[str, int]:
        return {nanny.worker_address: nanny.pid for nanny in self.client.cluster.workers.values()}

    def _is_whole(self) -> bool:
        # A new worker joins the scheduler before its nanny knows its address.
        joined = set(self.scheduler.workers)
        return len(joined) == WORKERS and joined == set(self.worker_processes())

    def settle(self) -> None:
        """Undo every fault, and wait until the cluster is whole and has forgotten the last command."""
        self.proxy.faults.clear()
        if self.server.process is None:
            self.server.start()
        try:
            wait_until(lambda: self._is_whole() and not self.scheduler.tasks, 60)
        except AssertionError:
            nannies = list(self.client.cluster.workers.values())
            left = [self.scheduler.workers, nannies, self.scheduler.clients, *self.scheduler.tasks.values()]
            raise RuntimeError(f"The cluster does not settle: {left[:10]}") from None
        self.proxy.requests.clear()
        self.activity.first = self.activity.last = None

    @contextmanager
    def running(self, words):
        command = [COMMAND, *words, "--cluster", self.scheduler.address]
        log, environment = self.folder / "messages", os.environ | self._environment
        with (
            open(log, "w") as file,
            subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=file, env=environment) as process,
        ):
            try:
                yield Run(process, log, time.monotonic() + COMMAND_SECONDS)
            finally:
                process.kill()
