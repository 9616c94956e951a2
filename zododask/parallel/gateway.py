"""A cluster from Dask Gateway, as on a hub."""

import asyncio
import concurrent.futures
import time
from collections.abc import Coroutine
from functools import cache
from typing import Any

import dask
from distributed import Client
from distributed.utils import LoopRunner

from zododask.errors import ZododaskError, missing_extra, unknown_name
from zododask.files.storage import public_name
from zododask.parallel.progress import waiting

STOP_SECONDS = 10
_POLL_SECONDS = 0.25

# A cluster that is collected waits for its loop, for ever if the collector runs on that loop. So none is.
_never_collected: list[Any] = []


def start_gateway_cluster(options: dict[str, Any], timeout: float) -> Client:
    """A client of a new cluster with no workers yet. The cluster stops when this process ends."""
    try:
        import aiohttp
        import dask_gateway
    except ImportError:
        raise missing_extra("A gateway", "gateway") from None

    address = dask.config.get("gateway.address", None)
    if not address:
        raise ZododaskError("No Dask Gateway is configured. A hub sets DASK_GATEWAY__ADDRESS for its users.")
    where = f"Dask Gateway at {public_name(address)}"
    try:
        return _Start(dask_gateway.Gateway(asynchronous=True, loop=_loop()), where, timeout).client(options)
    except ZododaskError:
        raise
    except aiohttp.ClientResponseError as error:
        # The error's own text holds the request, and so the token. It is left out.
        cause = "refuses this login" if error.status in (401, 403) else f"answers with HTTP {error.status}"
        raise ZododaskError(f"{where} {cause}.") from None
    except (aiohttp.ClientError, OSError):
        raise ZododaskError(f"{where} does not answer.") from None
    except (ValueError, dask_gateway.GatewayClusterError, dask_gateway.GatewayServerError) as error:
        raise ZododaskError(f"{where}: {error}") from None


class _Start:
    """One attempt. It takes the steps itself: `GatewayCluster` would wait for ever on a pending scheduler."""

    def __init__(self, gateway: Any, where: str, timeout: float) -> None:
        self._gateway, self._where, self._timeout = gateway, where, timeout
        self._deadline = time.monotonic() + timeout
        self._submitted: asyncio.Future[str] | None = None

    def client(self, options: dict[str, Any]) -> Client:
        try:
            name = self._wait(self._submit(options), "to answer")
            self._wait(
                self._scheduler(name),
                "to start a scheduler",
                "It may have no room for one. Try again later, allow more seconds (timeout=...), "
                f"or ask your administrator about the cluster {name}.",
            )
            with waiting("Connecting to the scheduler"):
                return _lasting_cluster(name).get_client()
        except BaseException:
            concurrent.futures.wait([_run(self._stop())], STOP_SECONDS)
            raise
        finally:
            _run(self._gateway.close()).result()

    def _wait(self, step: Coroutine, what: str, advice: str = "") -> Any:
        job = _run(step)
        try:
            with waiting(f"Waiting up to {self._timeout:g} s for the gateway {what}"):
                if concurrent.futures.wait([job], max(self._deadline - time.monotonic(), 0)).done:
                    return job.result()
        finally:
            job.cancel()
        raise ZododaskError(
            f"Gave up after {self._timeout:g} s waiting for {self._where} {what}. {advice}".strip()
        )

    async def _submit(self, options: dict[str, Any]) -> str:
        offered = list(await self._gateway.cluster_options())
        for name in options:
            if name not in offered:
                raise unknown_name("option", name, offered, self._where)
        # An interruption must not lose the answer, which names the cluster to stop.
        self._submitted = asyncio.ensure_future(self._gateway.submit(**options))
        return await asyncio.shield(self._submitted)

    async def _scheduler(self, name: str) -> None:
        while (status := (await self._gateway.get_cluster(name)).status.name) == "PENDING":
            await asyncio.sleep(_POLL_SECONDS)
        if status != "RUNNING":
            raise ZododaskError(
                f"{self._where}: the cluster {name} failed or was stopped as it started. "
                "Your administrator finds the cause in the gateway's log."
            )

    async def _stop(self) -> None:
        if self._submitted:
            await self._gateway.stop_cluster(await self._submitted)


def _lasting_cluster(name: str) -> Any:
    """As `GatewayCluster.from_name`, but kept from before it connects, because connecting may fail."""
    from dask_gateway import GatewayCluster

    cluster: Any = object.__new__(GatewayCluster)
    _never_collected.append(cluster)
    cluster._init_internal(name=name, shutdown_on_close=True, loop=_loop())
    return cluster


def _run(step: Coroutine) -> concurrent.futures.Future:
    return asyncio.run_coroutine_threadsafe(step, _loop().asyncio_loop)


@cache
def _loop() -> Any:
    """A loop that never stops: a gateway whose own loop has stopped prints a traceback when collected."""
    runner = LoopRunner()
    runner.start()
    return runner.loop
