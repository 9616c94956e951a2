"""The bytes of an input file, gzipped or not, and what its first bytes say about it."""

import gzip
import re
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from io import BufferedIOBase
from itertools import accumulate
from pathlib import Path

from zododask.errors import ZododaskError
from zododask.files.outputs import PathLike

_GZIP = b"\x1f\x8b"


def existing_file(path: PathLike) -> Path:
    """The path of an input. A folder or a missing file is an error."""
    file = Path(path).expanduser()
    if file.is_dir():
        raise ZododaskError(f"{file}: is a folder; give the name of a file.")
    if not file.exists():
        raise ZododaskError(f"{file}: no such file.")
    return file


@contextmanager
def open_bytes(path: Path) -> Iterator[BufferedIOBase]:
    """A stream of a file's bytes, unpacked if it is gzipped."""
    with path.open("rb") as stream:
        yield gzip.GzipFile(fileobj=stream) if stream.peek(2).startswith(_GZIP) else stream


def read_blocks(path: PathLike, size: int = 2**20, start: int = 0) -> Iterator[bytes]:
    """A file's bytes from `start` on, `size` at a time, unpacked if it is gzipped."""
    file = existing_file(path)
    try:
        with open_bytes(file) as stream:
            stream.seek(start)
            yield from iter(lambda: stream.read(size), b"")
    except (EOFError, zlib.error, gzip.BadGzipFile) as error:
        raise damaged(file, f"gzip cannot unpack it ({error})") from None
    except OSError as error:
        raise ZododaskError(f"{file}: cannot be read: {error.strerror}.") from None


def read_start(path: PathLike, size: int) -> bytes:
    """At most `size` bytes from the start of a file, unpacked if it is gzipped. A size of -1 reads all."""
    return next(read_blocks(path, size), b"")


def is_larger(path: PathLike, size: int) -> bool:
    """Whether a file has more bytes, packed or unpacked. Only a gzipped one is read to find that out."""
    file = existing_file(path)
    if file.stat().st_size > size:
        return True
    with suppress(OSError), file.open("rb") as stream:  # `read_blocks` reports a file that cannot be read
        if stream.read(2) != _GZIP:
            return False
    return any(total > size for total in accumulate(map(len, read_blocks(file))))


def is_fits(path: PathLike) -> bool:
    return re.match(rb"SIMPLE\s*=", read_start(path, 80)) is not None


def is_hdf5(path: PathLike) -> bool:
    return read_start(path, 8) == b"\x89HDF\r\n\x1a\n"


def damaged(path: PathLike, cause: str) -> ZododaskError:
    return ZododaskError(f"{path}: the file is truncated or damaged: {cause}. Download or copy it again.")
