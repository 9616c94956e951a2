"""Reading at any fsspec URL but S3's, with errors that name the file and hold none of the URL's secrets."""

import asyncio
import re
from concurrent.futures import ThreadPoolExecutor
from functools import cached_property
from typing import Any
from urllib.parse import unquote

import fsspec
from fsspec.asyn import AsyncFileSystem

from zododask.errors import ZododaskError, with_public_urls, without_secrets

_PACKAGES = {
    **dict.fromkeys(("gs", "gcs"), "gcsfs"),
    **dict.fromkeys(("az", "abfs", "abfss"), "adlfs"),
    **dict.fromkeys(("http", "https"), "aiohttp"),
}
# Zarr takes the first three for a key that is absent.
_KEPT = (FileNotFoundError, IsADirectoryError, NotADirectoryError, PermissionError, ConnectionError)
_SHORTEST_SECRET = 4
# Not the event loop's own threads: the reads that wait in these need those to look up a server's name.
_READERS = ThreadPoolExecutor(32, "zododask-read")


def refusal_to_write(url: str) -> ZododaskError:
    scheme = re.split("://|::", url)[0]
    return ZododaskError(
        f"{without_secrets(url)}: zododask does not write to {scheme}:// URLs. Write to a folder or an "
        "s3:// URL, and copy the finished store or chain with that storage's own tools."
    )


class ReadOnlyFiles(AsyncFileSystem):
    """Passes reads on to the file system of `url`, which is opened only in a process that reads."""

    # An archive may have been replaced since it was last opened.
    cachable = False

    def __init__(self, url: str, **options: Any) -> None:
        super().__init__(**options)
        self._url, self._name = url, without_secrets(url)

    @cached_property
    def opened(self) -> tuple[fsspec.AbstractFileSystem, str]:
        """The file system that does the reading, and the URL's path within it."""
        scheme = self._url.partition("://")[0]
        try:
            return _open(scheme, self._url)
        except Exception as error:
            cause = f"cannot be opened: {self._public(error)}"
            if isinstance(error, ImportError) and (package := _PACKAGES.get(scheme)):
                cause = (
                    f"reading {scheme}:// URLs needs the package {package}, here and on the workers, and "
                    f"zododask does not write to them. Run: pip install {package}"
                )
        # Outside the handler, so that the error is not chained to one that quotes the URL.
        raise ZododaskError(f"{self._name}: {cause}")

    @classmethod
    def _strip_protocol(cls, path: Any) -> Any:
        return path

    async def _cat_file(self, path: str, start: int | None = None, end: int | None = None, **_: Any) -> bytes:
        return await self._ask("cat_file", path, start=start, end=end)

    async def _ls(self, path: str, detail: bool = True, **_: Any) -> list:
        return await self._ask("ls", path, detail=detail)

    async def _find(self, path: str, **options: Any) -> Any:
        return await self._ask("find", path, **options)

    async def _info(self, path: str, **_: Any) -> dict[str, Any]:
        return await self._ask("info", path)

    async def _exists(self, path: str, **_: Any) -> bool:
        return await self._ask("exists", path)

    async def _refuse(self, *_: Any, **__: Any) -> None:
        raise refusal_to_write(self._url)

    _pipe_file = _put_file = _rm = _rm_file = _copy = _cp_file = _refuse

    async def _ask(self, method: str, path: str, **options: Any) -> Any:
        return await asyncio.wrap_future(_READERS.submit(self._call, method, path, **options))

    def _call(self, method: str, path: str, **options: Any) -> Any:
        system, root = self.opened
        try:
            return getattr(system, method)(path, **options)
        except Exception as error:  # each package has errors of its own
            kind = next((kind for kind in _KEPT if isinstance(error, kind)), OSError)
            cause = "there is no such file." if kind is FileNotFoundError else self._public(error)
        key = path.removeprefix(root).strip("/") if path.startswith(root) else ""
        raise kind(f"{self._name.rstrip('/')}/{key}".rstrip("/") + f": {cause}")

    def _public(self, error: Exception) -> str:
        """The first line of another package's message. It may quote the URL whole, or any piece of it."""
        line = str(error).replace(self._url, self._name).strip().partition("\n")[0]
        text = with_public_urls(line) or type(error).__name__
        for piece in sorted(re.split("[:/@?&=]", self._url), key=len, reverse=True):
            if len(piece) >= _SHORTEST_SECRET and piece not in self._name:
                text = text.replace(piece, "...").replace(unquote(piece), "...")
        return text


def _open(scheme: str, url: str) -> tuple[fsspec.AbstractFileSystem, str]:
    # Other processes may write there, so a cached listing would be stale.
    if scheme in ("http", "https"):
        from zododask.files.web import WebFolder

        folder = WebFolder(url, use_listings_cache=False)
        return folder, folder.root
    return fsspec.url_to_fs(url, **({"use_listings_cache": False} if scheme in _PACKAGES else {}))
