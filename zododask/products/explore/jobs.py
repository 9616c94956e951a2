"""Work that runs beside the page, which looks now and then whether it has ended."""

import logging
import threading
from collections.abc import Callable
from typing import Any

from zododask.errors import ZododaskError, with_public_urls
from zododask.parallel.watch import WATCHER, CancelledError, Watcher


class Job:
    """It ends with a `result`, or a `problem` to show, or with neither if it was cancelled."""

    def __init__(self, work: Callable[[], Any]) -> None:
        self.watcher = Watcher()
        self.result: Any = None
        self.problem = ""
        self._thread = threading.Thread(target=self._run, args=(work,), daemon=True)
        self._thread.start()

    @property
    def running(self) -> bool:
        return self._thread.is_alive()

    def cancel(self) -> None:
        self.watcher.stop.set()

    def wait(self) -> None:
        self._thread.join()

    def _run(self, work: Callable[[], Any]) -> None:
        WATCHER.set(self.watcher)
        try:
            self.result = work()
        except CancelledError:
            pass
        except (ZododaskError, OSError) as error:
            self.problem = with_public_urls(str(error))
        except Exception as error:
            self.problem = with_public_urls(f"{type(error).__name__}: {error}")
            logging.getLogger(__name__).exception("The explorer's work failed.")
