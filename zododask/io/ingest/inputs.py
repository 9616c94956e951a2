"""Finding the files to ingest, and recognising their format from their content."""

import glob
import os
import re
from collections.abc import Iterable
from contextlib import suppress
from fnmatch import fnmatchcase
from pathlib import Path

from zododask.errors import ZododaskError
from zododask.files import storage
from zododask.files.content import existing_file, read_start
from zododask.files.outputs import PathLike
from zododask.io.catalog.entries import downloaded
from zododask.io.formats import Format, formats
from zododask.io.parts import Tasks


def find_files(sources: Iterable[PathLike]) -> list[Path]:
    """The files behind paths, folders, patterns and names of downloaded catalog entries."""
    given = [path.absolute() for source in sources for path in _expand(source)]
    if not given:
        raise ZododaskError("No file was given to ingest.")
    indexes = [form.index_files for form in formats()]
    paths = [path for path in given if not any(fnmatchcase(path.name.lower(), name) for name in indexes)]
    if not paths:
        raise ZododaskError(f"{given[0]}: is an index, and holds no samples. Give the data files themselves.")
    seen = set()
    for path in paths:
        if path.resolve() in seen:
            raise ZododaskError(f"{path}: is given twice. Leave one of them out.")
        seen.add(path.resolve())
    return paths


def common_format(paths: list[Path]) -> Format:
    """The one format that all the files have."""
    found = Tasks(None).survey(_format_of, paths)
    examples = {form.name: path for form, path in zip(found, paths, strict=True)}
    if len(examples) > 1:
        listed = " and ".join(f"{path} ({name})" for name, path in examples.items())
        raise ZododaskError(f"One store takes files of one format, but these differ: {listed}.")
    return found[0]


def _format_of(path: Path) -> Format:
    if not read_start(path, 1):
        raise ZododaskError(f"{path}: the file is empty.")
    return next(form for form in formats() if form.recognises(path))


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
    """The files of the first format that has any there, so that notes beside them are passed over."""
    files = sorted(path for path in folder.glob("[!.]*") if path.is_file())
    for form in formats():
        if found := _by_ending(form, files) if form.endings else _by_content(form, files):
            return found
    endings = ", ".join(ending for form in formats() for ending in form.endings)
    others = "".join(f", and no {form.name} file" for form in formats() if not form.endings)
    raise ZododaskError(f"{folder}: this folder has no file that ends in one of {endings}{others}.")


def _by_ending(form: Format, files: list[Path]) -> list[Path]:
    return [path for path in files if path.name.lower().removesuffix(".gz").endswith(form.endings)]


def _by_content(form: Format, files: list[Path]) -> list[Path]:
    """The files that the format recognises, and any named like them, so that a damaged one is not missed."""
    patterns, recognised = {path: re.sub(r"\d+", "0", path.name) for path in files}, set()
    for path, pattern in patterns.items():
        with suppress(ZododaskError):
            if pattern not in recognised and form.recognises(path):
                recognised.add(pattern)
    return [path for path, pattern in patterns.items() if pattern in recognised]
