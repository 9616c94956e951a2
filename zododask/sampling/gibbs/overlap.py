"""Let the chains of one iteration overlap, so that the workers do not wait while one is on the driver."""

import math
import threading
from collections.abc import Callable
from queue import Empty, SimpleQueue
from typing import Any, TypeVar

from zododask.likelihood.blocks import Blocks

Result = TypeVar("Result")


def chains_at_once(blocks: Blocks) -> int:
    """Enough to fill the workers twice, since a chain is often on the driver, and at least two.

    Each that runs holds its own light for every sample.
    """
    if not blocks.client:
        return 1
    return 1 + max(math.ceil(2 * sum(blocks.client.nthreads().values()) / len(blocks)), 1)


class ChainThreads:
    """They last until they are closed: each new thread would leave 50 MB in another of malloc's arenas."""

    def __init__(self) -> None:
        self._jobs, self._started = SimpleQueue[Callable[[], None] | None](), 0

    def overlapped(
        self, work: Callable[[int, threading.Event], Result], count: int, at_once: int
    ) -> list[Result]:
        """`work(k, abandoned)` for each k below `count`, in that order.

        After an error or an interrupt it does not wait, as a pool would. It sets `abandoned` instead.
        """
        abandoned = threading.Event()
        if min(count, at_once) == 1:
            return [work(k, abandoned) for k in range(count)]
        waiting, finished = SimpleQueue[int](), SimpleQueue[tuple[int, Any, BaseException | None]]()
        for k in range(count):
            waiting.put(k)

        def take_chains() -> None:
            while not abandoned.is_set():
                try:
                    k = waiting.get_nowait()
                except Empty:
                    return
                try:
                    finished.put((k, work(k, abandoned), None))
                except BaseException as error:
                    finished.put((k, None, error))

        self._run(take_chains, min(count, at_once))
        results: dict[int, Result] = {}
        try:
            while len(results) < count:
                k, results[k], error = finished.get()
                if error:
                    raise error
        finally:
            abandoned.set()
        return [results[k] for k in range(count)]

    def close(self) -> None:
        for _ in range(self._started):
            self._jobs.put(None)

    def _run(self, job: Callable[[], None], times: int) -> None:
        while self._started < times:
            threading.Thread(target=self._serve, daemon=True, name="zododask-chain").start()
            self._started += 1
        for _ in range(times):
            self._jobs.put(job)

    def _serve(self) -> None:
        while job := self._jobs.get():
            job()
            del job  # it holds the last iteration's states, and their maps on the workers
