"""Where stores live: in local folders, or at any fsspec URL. Credentials come from the environment."""

from __future__ import annotations

import os
import re
from pathlib import Path
from typing import TYPE_CHECKING, Any

from zododask.errors import ZododaskError, missing_extra
from zododask.files.outputs import PathLike

if TYPE_CHECKING:
    from fsspec import AbstractFileSystem
    from zarr.abc.store import Store

_S3 = ("s3://", "s3a://")
_URL = re.compile(r"[A-Za-z][\w+.-]+(://|::)")
# Up to the last "@", since a secret key may hold "/". After a web server's name, ":8443/" is a port.
_USER_AND_PASSWORD = re.compile(r"(?:(?<=s3://)[^/@]*:.*|(?<=://)(?:[^/@]*:(?!\d+/).*|[^/]*))@")


def is_remote(location: PathLike) -> bool:
    """Whether this is a URL other than file://."""
    text = os.fspath(location)
    return bool(_URL.match(text)) and not text.startswith("file://")


def public_name(location: PathLike) -> str:
    """The location as it may stand in a store, a log or a report: with no password and no signed query."""
    text = os.fspath(location)
    return _USER_AND_PASSWORD.sub("", text).partition("?")[0] if is_remote(text) else text


def absolute(location: PathLike) -> str:
    """A URL as it is, or a path made absolute, since workers have their own working folder."""
    return os.fspath(location) if is_remote(location) else str(_local_path(location))


def exists(location: PathLike) -> bool:
    system, path = filesystem(location)
    system.invalidate_cache()
    return bool(system.exists(path))


def filesystem(location: PathLike) -> tuple[AbstractFileSystem, str]:
    """The file system that holds `location`, and the path within it. S3 waits out a short outage."""
    if not is_remote(location):
        from fsspec.implementations.local import LocalFileSystem

        return LocalFileSystem(), str(_local_path(location))
    return _remote(os.fspath(location))


def zarr_store(location: PathLike, read_only: bool = False) -> Store:
    """A Zarr store that can be sent to workers."""
    from zarr.storage import FsspecStore, LocalStore

    if not is_remote(location):
        return LocalStore(_local_path(location), read_only=read_only)
    system, path = _remote(os.fspath(location), asynchronous=True)
    if not system.async_impl:
        from fsspec.implementations.asyn_wrapper import AsyncFileSystemWrapper

        system = AsyncFileSystemWrapper(system, asynchronous=True)
    return FsspecStore(system, read_only=read_only, path=path)


def _local_path(location: PathLike) -> Path:
    return Path(os.fspath(location).removeprefix("file://")).expanduser().absolute()


def _remote(url: str, **options: Any) -> tuple[AbstractFileSystem, str]:
    import fsspec

    name = public_name(url)
    if url.startswith(_S3):
        if _USER_AND_PASSWORD.search(url):
            raise ZododaskError(
                f"{name}: give credentials in AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, not in the URL."
            )
        try:
            from zododask.files.s3 import PatientS3
        except ImportError:
            raise missing_extra(f"{name}: S3", "s3") from None
        # Other processes write to the same store, so a cached listing would be stale.
        return PatientS3(use_listings_cache=False, **options), url.partition("://")[2].rstrip("/")
    try:
        return fsspec.url_to_fs(url, **options)
    except (ImportError, ValueError) as error:
        raise ZododaskError(f"{name}: cannot be opened: {str(error).replace(url, name)}") from None
