"""Progress on standard error, for work that takes long enough to need it."""

from __future__ import annotations

import asyncio
import concurrent.futures
import sys
from collections.abc import Iterable
from contextlib import ExitStack
from typing import TYPE_CHECKING, Any

from tqdm import tqdm

from zododask.errors import ZododaskError

if TYPE_CHECKING:
    from distributed import Client, Future

QUIET_SECONDS = 1.0
WAITING = "Waiting for workers: the cluster has none. Work goes on as soon as one joins."
PAUSED = "Waiting for memory: every worker has paused near its limit. If this lasts, use larger workers."
LOST = "The connection to the Dask scheduler is closed or lost. Connect again."


def progress_bar(total: int | None, description: str, **options: Any) -> tqdm:
    """A bar that shows only once the work has taken a second. `options` go to tqdm."""
    # A log file keeps every redraw, so it gets few.
    interval = 0.2 if sys.stderr.isatty() else 5.0
    defaults = {"file": sys.stderr, "delay": QUIET_SECONDS, "mininterval": interval, "leave": False}
    return tqdm(total=total, desc=description, **(defaults | options))


def gather(futures: Iterable[Future], description: str | None = None) -> list[Any]:
    """The futures' results, in order. Shows a bar if it has a description, and says when no worker is there.

    It returns the moment the last result arrives: the timer below only redraws.
    """
    futures = list(futures)
    if not futures:
        return []
    client = futures[0].client

    async def results() -> list[Any]:
        return await client.gather(futures, asynchronous=True)

    _require_connection(client)
    job = asyncio.run_coroutine_threadsafe(results(), client.loop.asyncio_loop)
    try:
        _watch(job, client, futures, description)
    except BaseException:
        # This ends the work and the job. Cancelling the job would orphan Dask's waiters, which then complain.
        for future in futures:
            future.release()
        raise
    return _outcome(job)


def _watch(job: concurrent.futures.Future, client: Client, futures: list[Future], label: str | None) -> None:
    with ExitStack() as stack:
        bar = None
        cause: str | None = None
        said = None
        while not concurrent.futures.wait([job], timeout=QUIET_SECONDS).done:
            before, cause = cause, _cause_of_delay(client)
            # A cause is printed only if it is found twice in a row.
            if cause == before and cause != said:
                said = cause
                if said:
                    tqdm.write(said, file=sys.stderr)
            if label:
                done = sum(future.done() for future in futures)
                if bar is None:
                    bar = stack.enter_context(progress_bar(len(futures), label, delay=0, initial=done))
                bar.update(done - bar.n)


def _cause_of_delay(client: Client) -> str | None:
    """Why no work is being done, if there is a reason."""
    _require_connection(client)
    try:
        workers = client.sync(client.scheduler.identity)["workers"].values()
    except (OSError, RuntimeError):
        raise ZododaskError(LOST) from None
    if not workers:
        return WAITING
    return PAUSED if all(worker["status"] == "paused" for worker in workers) else None


def _require_connection(client: Client) -> None:
    if client.status != "running":
        raise ZododaskError(LOST)


def _outcome(job: concurrent.futures.Future) -> list[Any]:
    from distributed import KilledWorker

    try:
        return job.result()
    except KilledWorker as error:
        raise ZododaskError(
            "Workers died again and again on the same block, most likely for lack of memory. "
            "Give each worker more memory, or start fewer workers."
        ) from error
    except concurrent.futures.CancelledError as error:
        raise ZododaskError("The cluster dropped the work: its scheduler stopped or restarted.") from error
