"""Finding the files that a user means, and telling their format from their content."""

import glob
import os
from collections.abc import Iterable
from pathlib import Path

from zododask.errors import ZododaskError
from zododask.files import storage
from zododask.files.outputs import PathLike
from zododask.files.text import existing_file, read_start
from zododask.io.catalog.entries import downloaded
from zododask.io.dirbe.cio_table import is_cio
from zododask.io.parts import Tasks

CIO, COMMANDER, TABLE = "DIRBE CIO", "Commander HDF5", "table"
HDF5_SIGNATURE = b"\x89HDF\r\n\x1a\n"
FITS_SIGNATURE = b"SIMPLE  ="
# Of a folder's files, the first of these groups is taken, so that notes beside them are passed over.
FOLDER_ENDINGS = ((".fits", ".fit", ".fts"), (".h5", ".hdf5"), (".csv", ".tsv", ".ecsv", ".parquet"))


def find_files(sources: Iterable[PathLike]) -> list[Path]:
    """The files behind paths, folders, patterns and names of downloaded catalog entries."""
    paths = [path.absolute() for source in sources for path in _expand(source)]
    if not paths:
        raise ZododaskError("No file was given to ingest.")
    seen = set()
    for path in paths:
        if path.resolve() in seen:
            raise ZododaskError(f"{path}: is given twice. Leave one of them out.")
        seen.add(path.resolve())
    return paths


def common_format(paths: list[Path]) -> str:
    examples = dict(zip(Tasks(None).survey(_format_of, paths), paths, strict=True))
    if len(examples) > 1:
        found = " and ".join(f"{path} is {kind}" for kind, path in examples.items()).replace(
            "is table", "is a table"
        )
        raise ZododaskError(f"One store takes files of one format, but {found}.")
    return next(iter(examples))


def _expand(source: PathLike) -> list[Path]:
    if not isinstance(source, str | os.PathLike):
        raise ZododaskError(
            f"Cannot ingest a {type(source).__name__}. "
            "Give files, a mapping of named arrays, a table or a Dataset."
        )
    if storage.is_remote(source):
        raise ZododaskError(f"{storage.public_name(source)}: ingest reads local files. Download it first.")
    path = Path(downloaded(source)).expanduser()
    if path.is_dir():
        return _in_folder(path)
    if not path.exists() and (matches := sorted(glob.glob(str(path)))):
        return [existing_file(match) for match in matches]
    return [existing_file(path)]


def _in_folder(folder: Path) -> list[Path]:
    files = sorted(path for path in folder.glob("[!.]*") if path.is_file())
    for endings in FOLDER_ENDINGS:
        if found := [path for path in files if path.name.lower().removesuffix(".gz").endswith(endings)]:
            return found
    raise ZododaskError(f"{folder}: this folder has no FITS, HDF5, CSV, ECSV or Parquet file.")


def _format_of(path: Path) -> str:
    start = read_start(path, len(FITS_SIGNATURE))
    if not start:
        raise ZododaskError(f"{path}: the file is empty.")
    if start.startswith(HDF5_SIGNATURE):
        return COMMANDER
    return CIO if start == FITS_SIGNATURE and is_cio(path) else TABLE
