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
    # For each minimisation, at each step. The samples or their weights differ from one to the next.
    reduced_chi2: list[list[float]] = field(default_factory=list)


WATCHER: ContextVar[Watcher | None] = ContextVar("watcher", default=None)


def check_cancelled() -> None:
    if (watcher := WATCHER.get()) and watcher.stop.is_set():
        raise CancelledError


def report_chi2(reduced_chi2: float, first: bool = False) -> None:
    if watcher := WATCHER.get():
        if first:
            watcher.reduced_chi2.append([reduced_chi2])
        else:
            watcher.reduced_chi2[-1].append(reduced_chi2)
