"""The input formats of `zododask ingest`, and what each must declare.

Every format's module is imported to print the command's help and to recognise a file. It must therefore
import heavy libraries, and the rest of zododask, inside its functions.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from pkgutil import resolve_name
from typing import Any

# Modules of this package, each with a `FORMAT`. The first that recognises a file, or that has files in a
# folder, is taken. "tables" takes any file, so it stays last.
MODULES = (
    "dirbe",
    "commander",
    "iras",
    "tables",
)


@dataclass(frozen=True)
class Format:
    """An input format.

    Parameters
    ----------
    name : str
        Shown in help and messages. A store records it, and takes further files of the same format only.
    endings : tuple of str
        The lower-case endings, less any ".gz", of the files to take from a folder. With none, a folder's
        files are chosen by their content.
    recognises : callable
        ``recognises(path)`` tells from a file's content whether it has this format.
    plan : callable
        ``plan(paths, tasks, **options)`` checks the files and returns a `zododask.io.parts.Plan`. It
        receives only the options that the user gave.
    options : mapping
        The format's keywords of `zododask.ingest`, each with the arguments of argparse's ``add_argument``
        for the command's option. ``help`` is required. ``choices`` are checked in Python too.
    part : str
        What the command calls one of the plan's parts when it counts them.
    report : mapping
        For some attributes of the store, a line that the command prints, with ``{}`` for the value.
    index_files : str
        A lower-case pattern for the names of files that lie beside the data and hold no samples. They are
        passed over.
    """

    name: str
    endings: tuple[str, ...]
    recognises: Callable[[Path], bool]
    plan: Callable[..., Any]
    options: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    part: str = "file"
    report: Mapping[str, str] = field(default_factory=dict)
    index_files: str = ""


def formats() -> list[Format]:
    """The registered formats, in order of precedence."""
    return [resolve_name(f"zododask.io.{module}:FORMAT") for module in MODULES]


def deferred(name: str) -> Callable[..., Any]:
    """The function "module:function", whose module is imported only when it is called."""
    return lambda *arguments, **options: resolve_name(name)(*arguments, **options)
