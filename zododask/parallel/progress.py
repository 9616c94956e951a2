"""Progress on standard error, for work that takes long enough to need it."""

from __future__ import annotations

import asyncio
import concurrent.futures
import sys
import threading
import time
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from typing import TYPE_CHECKING, Any

from tqdm import tqdm

from zododask.errors import ZododaskError
from zododask.parallel.watch import WATCHER, check_cancelled

if TYPE_CHECKING:
    from distributed import Client, Future

QUIET_SECONDS = 1.0
# A log's first line, and the most between two. In between, each waits as long as the work has taken.
LINE_SECONDS = (5.0, 60.0)
WAITING = "Waiting for workers: the cluster has none. Work goes on as soon as one joins."
PAUSED = "Waiting for memory: every worker has paused near its limit. If this lasts, use larger workers."
LOST = (
    "The connection to the cluster is closed or lost: its scheduler has stopped, perhaps for being idle. "
    'Run the command again. In Python, connect again as before, or call zd.connect("local") to work here.'
)


def notebook_shell() -> Any:
    """IPython's shell if this process is a notebook's kernel, else None."""
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    return shell if hasattr(shell, "kernel") else None


def progress_bar(total: int | None, description: str, **options: Any) -> tqdm:
    """A bar that shows once the work has taken a second; in a log, plain lines. `options` go to tqdm."""
    defaults = {"file": sys.stderr, "delay": QUIET_SECONDS, "mininterval": 0.2, "leave": False}
    kind = tqdm if sys.stderr.isatty() or notebook_shell() else _Lines
    silent = {"disable": True} if WATCHER.get() else {}
    return kind(total=total, desc=description, **(defaults | options | silent))


class _Lines(tqdm):
    """A log is read by the line, and keeps all that is drawn."""

    def __init__(self, total: int | None, **options: Any) -> None:
        self._began, self._shown = time.monotonic(), None
        self._due = self._began + LINE_SECONDS[0]
        counted = "{n_fmt} of {total_fmt} in {elapsed}, {remaining} left" if total else "{n_fmt} in {elapsed}"
        options.setdefault("bar_format", f"{{desc}}: {counted}{{postfix}}")
        super().__init__(total=total, miniters=0, smoothing=0, **options)

    def display(self, msg: str | None = None, pos: int | None = None) -> None:
        if msg is None and time.monotonic() >= self._due:
            self._write_line()

    def clear(self, nolock: bool = False) -> None:
        """Nothing is taken back."""

    def close(self) -> None:
        if not self.disable and self._shown not in (None, self.n):
            self._write_line()
        super().close()

    def _write_line(self) -> None:
        line = self.format_meter(**(self.format_dict | {"ncols": None}))
        self.fp.write(line.replace(", ? left", "") + "\n")
        self.fp.flush()
        now = time.monotonic()
        self._due, self._shown = now + min(now - self._began, LINE_SECONDS[1]), self.n


@contextmanager
def waiting(description: str) -> Iterator[None]:
    """Show what the enclosed call waits for, and for how long it has."""
    done = threading.Event()
    with progress_bar(None, description, bar_format="{desc}: {elapsed}") as bar:

        def tick() -> None:
            while not done.wait(QUIET_SECONDS / 2):
                bar.update(0)

        clock = threading.Thread(target=tick, daemon=True)
        clock.start()
        try:
            yield
        finally:
            done.set()
            clock.join()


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

    require_connection(client)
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
            check_cancelled()
            before, cause = cause, _cause_of_delay(client)
            # A cause is printed only if it is found twice in a row.
            if cause == before and cause != said:
                said = cause
                if said and not WATCHER.get():
                    tqdm.write(said, file=sys.stderr)
            if label:
                done = sum(future.done() for future in futures)
                if bar is None:
                    bar = stack.enter_context(progress_bar(len(futures), label, delay=0, initial=done))
                bar.update(done - bar.n)


def _cause_of_delay(client: Client) -> str | None:
    """Why no work is being done, if there is a reason. A wait that could not end is an error."""
    from zododask.parallel.spill import try_to_spill

    require_connection(client)
    try:
        workers = client.sync(client.scheduler.identity)["workers"]
    except (OSError, RuntimeError):
        raise ZododaskError(LOST) from None
    if not workers:
        return WAITING
    paused = [address for address, worker in workers.items() if worker["status"] == "paused"]
    if paused:
        for failure in client.run(try_to_spill, workers=paused, on_error="ignore").values():
            if failure:
                raise failure
    return PAUSED if len(paused) == len(workers) else None


def require_connection(client: Client) -> None:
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
        raise ZododaskError(
            "The cluster dropped the work: its scheduler stopped or restarted. Connect and run it again."
        ) from error
