"""The cluster as the explorer sees it. No call from the page waits for it."""

import sys
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from zododask.errors import ZododaskError
from zododask.files.storage import public_name
from zododask.parallel.engine import Engine
from zododask.products.explore.jobs import Job

_LOOK_SECONDS = 1.0


@dataclass(frozen=True)
class ClusterState:
    workers: int
    dashboard: str
    scalable: bool


class Cluster:
    """`client` is that of `explore`. A command gives `start` instead, which makes the current client."""

    def __init__(self, client: Any = None, start: Callable[[], Any] | None = None) -> None:
        self.client, self._start = client, start
        self.starting: Job | None = None
        self.scaling: Job | None = None
        self._looking: Job | None = None
        self._looked = -_LOOK_SECONDS
        self._state: ClusterState | str = "No cluster: the work runs in this process."

    def begin(self) -> None:
        if self._start and not self.starting:
            self.starting = Job(self._start)

    def engine(self) -> Engine:
        """Where to read: on the cluster if there is one, since starting one takes longer than most reads."""
        return Engine.of(self._connected() or False)

    def awaited(self) -> Any:
        """The `client` argument of a fit, once a command's cluster has started."""
        self.begin()
        for job in (self.starting, self.scaling):
            if job:
                job.wait()
        return self.client

    def scale(self, workers: int) -> None:
        """Ask for a number of workers. Without a cluster, connect to one."""
        if self.scaling and self.scaling.running:
            raise ZododaskError("The cluster is still starting.")

        def work() -> None:
            from zododask.parallel import connect

            if client := self._connected():
                connect.scale(client, workers)
            else:
                connect.connect(workers=workers)

        self.scaling = Job(work)

    @property
    def busy(self) -> bool:
        """Whether a cluster is about to start, or is being asked for workers."""
        pending = self._start and not self.starting
        return bool(pending) or any(job and job.running for job in (self.starting, self.scaling))

    def state(self) -> ClusterState | str:
        """What was last seen of the cluster, or why there is none."""
        looking = self._looking
        if self.client is not False and not (looking and looking.running):
            self._state = (looking and (looking.result or looking.problem)) or self._state
            if time.monotonic() - self._looked > _LOOK_SECONDS:
                self._looked, self._looking = time.monotonic(), Job(self._look)
        return self._state

    def _look(self) -> ClusterState | str:
        if not (client := self._connected()):
            return "No cluster: the work runs in this process."
        from zododask.parallel.progress import require_connection

        require_connection(client)
        return ClusterState(len(client.nthreads()), public_name(client.dashboard_link), bool(client.cluster))

    def _connected(self) -> Any:
        if self._start:
            return self.starting and self.starting.result
        # There is no client before distributed is imported, which is slow.
        if self.client is not None or "distributed" not in sys.modules:
            return self.client
        from zododask.parallel.connect import connected_client

        return connected_client()
