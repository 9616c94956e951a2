"""Following work that runs in another thread, and stopping it."""

import threading
from contextvars import ContextVar
from dataclasses import dataclass, field


class CancelledError(Exception):
    """Raised in work whose watcher has asked it to stop."""


@dataclass
class Watcher:
    """It takes the place of the work's progress bars and warnings."""

    stop: threading.Event = field(default_factory=threading.Event)
    reduced_chi2: list[float] = field(default_factory=list)


WATCHER: ContextVar[Watcher | None] = ContextVar("watcher", default=None)


def check_cancelled() -> None:
    if (watcher := WATCHER.get()) and watcher.stop.is_set():
        raise CancelledError


def report_chi2(reduced_chi2: float) -> None:
    if watcher := WATCHER.get():
        watcher.reduced_chi2.append(reduced_chi2)
