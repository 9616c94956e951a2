"""The `zododask` command. Only the chosen command's module is imported, so help is quick."""

import argparse
import gc
import os
import sys
import threading
import warnings
from collections.abc import Sequence
from contextlib import nullcontext
from importlib import import_module
from typing import NoReturn

from zododask import __version__
from zododask.cli.advice import RUNNING, for_command
from zododask.cli.status import notices, running_clock
from zododask.errors import ZododaskError, ZododaskWarning, with_public_urls

# Each command is a module here with `add_arguments(parser)` and `run(args)`.
COMMANDS = {
    "demo": "simulate a small mission, fit it and subtract the fit",
    "predict": "give the zodiacal light for a table of pointings, an image, the whole sky or one target",
    "bands": "list the bands that have names",
    "simulate": "write a simulated TOD store",
    "fetch": "download a data set of the catalog",
    "ingest": "turn DIRBE CIO files, Commander HDF5, IRAS ZOHF or tables into a TOD store",
    "copy": "copy a TOD store or a chain, by default to the data root",
    "info": "describe a TOD store and what each cut removes",
    "mask": "build sky masks from maps or from the data's own residual",
    "fit": "fit a model to TOD",
    "fit-map": "fit a model to a mission-averaged HEALPix map",
    "init": "write a run file for `sample`",
    "sample": "run or resume the Gibbs chain",
    "maps": "bin TOD into HEALPix maps, with the zodiacal light subtracted",
    "resubtract": "replace the model that was subtracted from a map, without TOD",
    "report": "write one HTML page about a chain or a fit",
    "explore": "look at TOD, cut them and fit them in a browser",
}
_START_SECONDS = 4.0


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        super().error(with_public_urls(message))


def build_parser(chosen: str | None) -> argparse.ArgumentParser:
    parser = _Parser(prog="zododask", description="Model, fit and subtract zodiacal light.")
    parser.add_argument("--version", action="version", version=f"zododask {__version__}")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND", required=True)
    for name, summary in COMMANDS.items():
        command = commands.add_parser(name, help=summary, description=summary[0].upper() + summary[1:] + ".")
        if name == chosen:
            module = import_module(f"zododask.cli.{name.replace('-', '_')}")
            module.add_arguments(command)
            command.set_defaults(run=module.run, parser=command)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command `argv`. Without it, this process is the command, and ends with it."""
    if argv is not None:
        return _run(list(argv))
    # Searching the libraries for garbage, as they load and again at exit, takes a quarter of a short command.
    gc.disable()
    resume = threading.Timer(_START_SECONDS, gc.enable)
    resume.daemon = True
    resume.start()
    try:
        return _run(sys.argv[1:])
    finally:
        gc.freeze()


def _run(words: list[str]) -> int:
    args = build_parser(words[0] if words else None).parse_args(words)
    os.environ.setdefault("MPLBACKEND", "Agg")
    RUNNING.set((args.parser, words))
    # The explorer is a server: silence is its normal state.
    clock = nullcontext() if args.command == "explore" else running_clock(f"zododask {args.command}")
    try:
        with clock, notices(), warnings.catch_warnings():
            warnings.simplefilter("default", ZododaskWarning)
            warnings.showwarning = lambda message, *_, **__: _complain(f"warning: {message}")
            return args.run(args) or 0
    except BrokenPipeError:
        return 1
    except (ZododaskError, OSError) as error:
        if os.environ.get("ZODODASK_TRACEBACK"):
            raise
        _complain(f"zododask {args.command}: error: {error}")
        return 1
    except KeyboardInterrupt:
        _complain(f"zododask {args.command}: interrupted")
        return 130


def _complain(message: str) -> None:
    print(with_public_urls(for_command(message)), file=sys.stderr)
