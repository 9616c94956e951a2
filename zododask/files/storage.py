"""Where stores live: in local folders, on S3, or, for reading alone, at any fsspec URL."""

from __future__ import annotations

import os
import re
from pathlib import Path
from typing import TYPE_CHECKING

from zododask.errors import ZododaskError, missing_extra, without_secrets
from zododask.files.outputs import PathLike

if TYPE_CHECKING:
    from fsspec import AbstractFileSystem
    from zarr.abc.store import Store

_S3 = ("s3://", "s3a://")
_WEB = re.compile(r"(\w*cache::)?https?://")
_URL = re.compile(r"[A-Za-z][\w+.-]+(://|::)")


def is_remote(location: PathLike) -> bool:
    """Whether this is a URL other than file://."""
    text = os.fspath(location)
    return bool(_URL.match(text)) and not text.startswith("file://")


def is_web(location: PathLike) -> bool:
    """Whether a web server's folder is read, directly or through a cache."""
    return bool(_WEB.match(os.fspath(location)))


def public_name(location: PathLike) -> str:
    """The location as it may stand in a store, a log or a report: with no password and no signed query."""
    text = os.fspath(location)
    return without_secrets(text) if is_remote(text) else text


def absolute(location: PathLike) -> str:
    """A URL as it is, or a path made absolute, since workers have their own working folder."""
    return os.fspath(location) if is_remote(location) else str(_local_path(location))


def exists(location: PathLike) -> bool:
    """Whether there is a store, or anything else, at `location`. A web server has files, but no folders."""
    system, path = filesystem(location)
    system.invalidate_cache()
    return bool(system.exists(f"{path}/.zattrs" if is_web(location) else path))


def filesystem(location: PathLike) -> tuple[AbstractFileSystem, str]:
    """The file system that holds `location`, and the path within it. It waits out a short outage."""
    if not is_remote(location):
        from fsspec.implementations.local import LocalFileSystem

        return LocalFileSystem(), str(_local_path(location))
    return _remote(os.fspath(location))


def require_writable(location: PathLike) -> None:
    """Refuse a place whose writes are not known to be safe: one where the lock has not been shown to hold."""
    if is_remote(location) and not os.fspath(location).startswith(_S3):
        from zododask.files.read_only import refusal_to_write

        raise refusal_to_write(os.fspath(location))


def zarr_store(location: PathLike, read_only: bool = False) -> Store:
    """A Zarr store that can be sent to workers."""
    from zarr.storage import FsspecStore

    from zododask.files.durable import local_store

    if not is_remote(location):
        return local_store(_local_path(location), read_only)
    if not read_only:
        require_writable(location)
    system, path = _remote(os.fspath(location), asynchronous=True)
    return FsspecStore(system, read_only=read_only, path=path)


def _local_path(location: PathLike) -> Path:
    return Path(os.fspath(location).removeprefix("file://")).expanduser().absolute()


def _remote(url: str, asynchronous: bool = False) -> tuple[AbstractFileSystem, str]:
    name = public_name(url)
    if not url.startswith(_S3):
        from zododask.files.read_only import ReadOnlyFiles

        files = ReadOnlyFiles(url, asynchronous=asynchronous)
        return files, files.opened[1]
    if name != url:
        raise ZododaskError(
            f"{name}: give credentials in AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, not in the URL."
        )
    try:
        from zododask.files.s3 import PatientS3
    except ImportError:
        raise missing_extra(f"{name}: S3", "s3") from None
    # Other processes write to the same store, so a cached listing would be stale.
    return PatientS3(use_listings_cache=False, asynchronous=asynchronous), url.partition("://")[2].rstrip("/")
