"""Opening a FITS file, plain or gzipped, and reading its headers without its data."""

import gzip
import warnings
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from astropy.io import fits
from astropy.utils.exceptions import AstropyWarning

from zododask.errors import ZododaskError
from zododask.files.content import damaged, is_fits, open_bytes
from zododask.files.outputs import PathLike

READ_ERRORS = (OSError, EOFError, ValueError, KeyError, TypeError, zlib.error, fits.VerifyError)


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
    """Refuse a plain file that is shorter than its headers say. A gzipped one is checked as it is read."""
    needed, size = first_headers(path)[2], path.stat().st_size
    with open_bytes(path) as file:
        if size < needed and not isinstance(file, gzip.GzipFile):
            raise damaged(path, f"it has {size:,} bytes and its header promises {needed:,}")


@contextmanager
def open_fits(path: PathLike) -> Iterator[fits.HDUList]:
    """Open a FITS file; damage found while it is open becomes an error that names the file."""
    if not is_fits(path):
        raise ZododaskError(f"{path}: is not a FITS file.")
    try:
        with (
            warnings.catch_warnings(action="ignore", category=AstropyWarning),
            fits.open(path, memmap=False) as hdus,
        ):
            yield hdus
    except ZododaskError:
        raise
    except (OSError, EOFError, TypeError, ValueError, fits.VerifyError) as error:
        raise damaged(path, f"it cannot be read as FITS ({error})") from None


def header_value(value: Any) -> Any:
    """FITS headers hold printable ASCII and finite numbers only."""
    if isinstance(value, int | float | np.number | np.bool_) and np.isfinite(value):
        return value
    return "".join(letter if " " <= letter <= "~" else ascii(letter)[1:-1] for letter in str(value))
