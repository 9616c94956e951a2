import asyncio

import dask
from distributed import Client, LocalCluster

from tests.processes import LOOPBACK, wait_until
from zododask.parallel import scaling


def test_the_demand_for_workers_outlasts_a_lull_and_then_lapses(monkeypatch):
    monkeypatch.setattr(scaling, "HOLD_SECONDS", 3)
    scheduler = {"preload": ["zododask.parallel.preload"], "dashboard": False}
    options = {"host": LOOPBACK, "dashboard_address": f"{LOOPBACK}:0", "scheduler_kwargs": scheduler}
    with (
        dask.config.set({"distributed.adaptive.target-duration": "1s"}),
        LocalCluster(n_workers=0, **options) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        # As the operator asks, and as a gateway does.
        def demand():
            by_message = client.sync(client.scheduler.adaptive_target)
            return by_message, cluster.scheduler.adaptive_target(target_duration=5)

        # Dask expects half a second of each new task.
        tasks = client.map(abs, range(20))
        wait_until(lambda: demand() == (10, 10))
        # Until the sampler has surely seen it.
        client.sync(asyncio.sleep, 1)
        del tasks
        wait_until(lambda: not cluster.scheduler.tasks)
        assert demand() == (10, 10)
        wait_until(lambda: demand() == (0, 0))
