"""A folder on a web server. Its URL may be signed, or hold a password."""

import asyncio
import string
from collections.abc import Awaitable, Callable
from functools import partial
from http.client import responses
from typing import Any
from urllib.parse import quote

import aiohttp
from fsspec.implementations.http import HTTPFileSystem
from yarl import URL

from zododask.files.patience import BUSY_STATUS, Patience

_BROKEN = (aiohttp.ClientConnectionError, aiohttp.ClientPayloadError, TimeoutError)


class WebFolder(HTTPFileSystem):
    """Its paths are URLs under `root`, and hold no secret: those of `url` are added to each request."""

    def __init__(self, url: str, **options: Any) -> None:
        super().__init__(**options)
        address, _, query = url.partition("#")[0].partition("?")
        self._address = URL(address.rstrip("/"))
        self._query = quote(query, safe=string.punctuation)
        self.root = str(self._address.with_user(None)).rstrip("/")

    def encode_url(self, url: str) -> URL:
        # A signature covers the query as it is spelt, so it is not encoded again.
        key = quote(url.removeprefix(self.root))
        return URL(f"{str(self._address).rstrip('/')}{key}?{self._query}".removesuffix("?"), encoded=True)

    async def _cat_file(self, url: str, start: int | None = None, end: int | None = None, **_: Any) -> bytes:
        return await _patiently(partial(super()._cat_file, url, start, end), url)

    async def _ls_real(self, url: str, detail: bool = True, **_: Any) -> list:
        return await _patiently(partial(super()._ls_real, url, detail), url)

    async def _exists(self, path: str, **_: Any) -> bool:
        """Only 404 means no. fsspec takes any failure for that."""
        try:
            await self._cat_file(path)
        except FileNotFoundError:
            return False
        return True


async def _patiently(request: Callable[[], Awaitable[Any]], url: str) -> Any:
    patience = Patience("web", url)
    while True:
        try:
            return await request()
        except aiohttp.ClientSSLError:  # waiting does not mend a certificate
            raise
        except aiohttp.ClientResponseError as error:
            status = error.status
        except _BROKEN:
            status = 0
        answer = f"{status} {responses.get(status, '')}".rstrip() if status else ""
        if status in (401, 403):
            raise PermissionError(
                f"the server answered {answer}. A signature or password must be current, and must cover "
                "every file in the folder."
            )
        if status and status not in BUSY_STATUS:
            raise OSError(f"the server answered {answer}.")
        await asyncio.sleep(patience.pause(answer))
