"""How long one request is repeated while its server is away or busy."""

import sys
import time
from urllib.parse import urlsplit

import dask

from zododask.errors import without_secrets

PATIENCE_SECONDS = 60.0
BUSY_STATUS = {408, 429, 500, 502, 503, 504}


class Patience:
    """The time left for a request to `url`, counted from its first failure."""

    _last_notice = float("-inf")

    def __init__(self, kind: str, url: str) -> None:
        parts = urlsplit(without_secrets(url))
        self._server = f"The {kind} server {parts.scheme}://{parts.netloc}"
        self._since: float | None = None
        self._pause = 0.1

    def pause(self, answer: str = "") -> float:
        """Seconds to wait before the next attempt. `answer` is what the server said, if anything."""
        now = time.monotonic()
        self._since = now if self._since is None else self._since
        limit = float(dask.config.get("zododask.storage-patience", PATIENCE_SECONDS))
        if now - self._since >= limit:
            state = f"answered {answer}" if answer else "did not answer"
            raise ConnectionError(f"{self._server} {state} for {limit:g} s.") from None
        if now - self._since > 1 and now - Patience._last_notice > limit:
            Patience._last_notice = now
            print(f"{self._server} is away; trying for up to {limit:g} s.", file=sys.stderr)
        self._pause = min(2 * self._pause, 1.0)
        return self._pause
