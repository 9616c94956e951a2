"""Downloads that retry, and that leave a whole file or none."""

import logging
import tempfile
from collections.abc import Mapping
from pathlib import Path

import pooch
import requests

from zododask.errors import ZododaskError
from zododask.files.fits import check_whole
from zododask.files.storage import public_name
from zododask.parallel.progress import progress_bar

TIMEOUT_S = 30
# The client errors that waiting can cure.
TRANSIENT_STATUS = (408, 429)


class _RefusedError(Exception):
    """A failure that a retry would not cure. It is not a ValueError, because pooch retries those."""


def download(url: str, hashes: Mapping[str, str | None], folder: Path, retries: int = 4) -> list[Path]:
    """Bring the files named in `hashes` from under `url` into `folder`, unless they are there already."""
    if retries < 0:
        raise ZododaskError(f"retries must be 0 or more, not {retries}.")
    if not url.lower().startswith(("http://", "https://")):
        raise ZododaskError(f"{public_name(url)}: a download's address must begin with http:// or https://.")
    pooch.get_logger().setLevel(logging.WARNING)
    missing = [name for name, known in hashes.items() if not _is_downloaded(folder / name, known)]
    folder.mkdir(parents=True, exist_ok=True)
    with progress_bar(len(missing), "downloading") as bar:
        for name in missing:
            try:
                _download_file(url, name, hashes[name], folder, retries)
            except (_RefusedError, ValueError, requests.RequestException) as error:
                tries = "" if isinstance(error, _RefusedError) or not retries else f" in {retries + 1} tries"
                raise ZododaskError(
                    f"{public_name(url).rstrip('/')}/{name}: not downloaded{tries}: {_cause(error)}. "
                    f"The files already in {folder} are kept; try again to fetch the rest."
                ) from None
            bar.update()
    return [folder / name for name in hashes]


def _is_downloaded(path: Path, known_hash: str | None) -> bool:
    return path.is_file() and pooch.hashes.hash_matches(str(path), known_hash)


def _download_file(url: str, name: str, known_hash: str | None, folder: Path, retries: int) -> None:
    base, mark, query = url.partition("?")

    def transfer(address: str, partial: str, client: pooch.Pooch) -> None:
        # pooch makes the file private to its owner, and a data root is shared.
        Path(partial).unlink()
        try:
            pooch.HTTPDownloader(timeout=TIMEOUT_S, chunk_size=2**20)(address + mark + query, partial, client)
        except requests.HTTPError as error:
            status = error.response.status_code
            if status < 500 and status not in TRANSIENT_STATUS:
                raise _RefusedError(_cause(error)) from None
            raise
        _check_content(Path(partial), name)

    # Hidden, so that what a killed download leaves behind is never taken for data.
    with tempfile.TemporaryDirectory(prefix=".download-", dir=folder) as scratch:
        client = pooch.Pooch(
            Path(scratch), base.rstrip("/") + "/", registry={name: known_hash}, retry_if_failed=retries
        )
        Path(client.fetch(name, downloader=transfer)).replace(folder / name)


def _check_content(path: Path, name: str) -> None:
    """Catch what HTTP does not: an error page sent as a success, or a transfer that was cut short."""
    with path.open("rb") as file:
        start = file.read(256).lstrip().lower()
    if not start:
        raise ValueError("the server sent an empty file")
    if start.startswith((b"<!doctype html", b"<html")):
        raise _RefusedError("the server sent a web page instead of the file")
    if name.lower().endswith(".fits"):
        try:
            check_whole(path)
        except ZododaskError:
            raise ValueError("what arrived is not a whole FITS file") from None


def _cause(error: Exception) -> str:
    if isinstance(error, requests.HTTPError):
        return f"the server answered {error.response.status_code} {error.response.reason}"
    if isinstance(error, requests.Timeout):
        return f"no answer in {TIMEOUT_S} s"
    if isinstance(error, requests.ConnectionError):
        return "the server could not be reached"
    if isinstance(error, requests.RequestException):
        return "the transfer broke off"
    return "its checksum is not the catalog's" if "hash" in str(error) else str(error)
