"""Let the chains of one iteration overlap, so that the workers do not wait while one is on the driver."""

import math
import threading
from collections.abc import Callable
from queue import Empty, SimpleQueue
from typing import Any, TypeVar

from zododask.likelihood.blocks import Blocks

Result = TypeVar("Result")


def chains_at_once(blocks: Blocks) -> int:
    """Enough to fill the workers, and one more. Each that runs holds its own light for every sample."""
    if not blocks.client:
        return 1
    return 1 + max(math.ceil(sum(blocks.client.nthreads().values()) / len(blocks)), 1)


def overlapped(work: Callable[[int, threading.Event], Result], count: int, at_once: int) -> list[Result]:
    """`work(k, abandoned)` for each k below `count`, in that order.

    After an error or an interrupt it does not wait, as a pool would. It sets `abandoned` instead.
    """
    abandoned = threading.Event()
    if min(count, at_once) == 1:
        return [work(k, abandoned) for k in range(count)]
    waiting, finished = SimpleQueue[int](), SimpleQueue[tuple[int, Any, BaseException | None]]()
    for k in range(count):
        waiting.put(k)

    def serve() -> None:
        while not abandoned.is_set():
            try:
                k = waiting.get_nowait()
            except Empty:
                return
            try:
                finished.put((k, work(k, abandoned), None))
            except BaseException as error:
                finished.put((k, None, error))

    for _ in range(min(count, at_once)):
        threading.Thread(target=serve, daemon=True, name="zododask-chain").start()
    results: dict[int, Result] = {}
    try:
        while len(results) < count:
            k, results[k], error = finished.get()
            if error:
                raise error
    finally:
        abandoned.set()
    return [results[k] for k in range(count)]
