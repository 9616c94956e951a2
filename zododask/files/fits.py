"""Opening a FITS file, plain or gzipped, and reading its headers without its data."""

import gzip
import warnings
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

from astropy.io import fits

from zododask.errors import ZododaskError
from zododask.files.outputs import PathLike
from zododask.files.text import read_start

GZIP_MAGIC = b"\x1f\x8b"
READ_ERRORS = (OSError, EOFError, ValueError, KeyError, TypeError, zlib.error, fits.VerifyError)


def is_gzipped(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(2) == GZIP_MAGIC


def open_bytes(path: Path) -> IO[bytes] | gzip.GzipFile:
    return gzip.open(path) if is_gzipped(path) else path.open("rb")


def first_headers(path: Path) -> tuple[fits.Header, fits.Header | None, int]:
    """The primary header, that of extension 1 if there is one, and the size they imply up to its end."""
    try:
        with open_bytes(path) as file, warnings.catch_warnings(action="ignore"):
            primary = fits.Header.fromfile(file)
            end = file.tell() + primary.data_size
            file.seek(file.tell() + primary.data_size_padded)
            try:
                extension = fits.Header.fromfile(file)
            except EOFError:
                return primary, None, end
            return primary, extension, file.tell() + extension.data_size
    except READ_ERRORS as error:
        raise damaged(path, f"its FITS header cannot be read ({error})") from None


def check_whole(path: Path) -> None:
    """Refuse a plain file that is shorter than its headers say. A gzipped one shows it only when read."""
    needed, size = first_headers(path)[2], path.stat().st_size
    if size < needed and not is_gzipped(path):
        raise damaged(path, f"it has {size:,} bytes and its header promises {needed:,}")


def damaged(path: Path, cause: str) -> ZododaskError:
    return ZododaskError(f"{path}: the file is truncated or damaged: {cause}. Download or copy it again.")


@contextmanager
def open_fits(path: PathLike) -> Iterator[fits.HDUList]:
    """Open a FITS file; damage found while it is open becomes an error that names the file."""
    from astropy.utils.exceptions import AstropyWarning

    if not read_start(path, 6).startswith(b"SIMPLE"):
        raise ZododaskError(f"{path}: is not a FITS file.")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", AstropyWarning)
            with fits.open(path, memmap=False) as hdus:
                yield hdus
    except ZododaskError:
        raise
    except (OSError, EOFError, TypeError, ValueError, fits.VerifyError) as error:
        raise ZododaskError(f"{path}: the FITS file is damaged or cut short ({error}).") from None
