"""The `zododask` command. Only the chosen command's module is imported, so help is quick."""

import argparse
import os
import sys
import warnings
from collections.abc import Sequence
from importlib import import_module

from zododask import __version__
from zododask.cli.advice import RUNNING, for_command
from zododask.errors import ZododaskError, ZododaskWarning

# Each command is a module here with `add_arguments(parser)` and `run(args)`.
COMMANDS = {
    "demo": "simulate a small mission, fit it and subtract the fit",
    "predict": "add the zodiacal light to a table of times and directions",
    "simulate": "write a simulated TOD store",
    "fetch": "download a data set of the catalog",
    "ingest": "turn DIRBE CIO files, Commander HDF5 or tables into a TOD store",
    "info": "describe a TOD store and what each cut removes",
    "mask": "build sky masks from maps or from the data's own residual",
    "fit": "fit a model to TOD",
    "fit-map": "fit a model to a mission-averaged HEALPix map",
    "init": "write a run file for `sample`",
    "sample": "run or resume the Gibbs chain",
    "maps": "bin TOD into HEALPix maps, with the zodiacal light subtracted",
    "resubtract": "replace the model that was subtracted from a map, without TOD",
    "report": "write one HTML page about a chain or a fit",
    "explore": "look at TOD, models and chains in a browser",
}


def build_parser(chosen: str | None) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="zododask", description="Model, fit and subtract zodiacal light.")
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
    words = list(sys.argv[1:] if argv is None else argv)
    args = build_parser(words[0] if words else None).parse_args(words)
    os.environ.setdefault("MPLBACKEND", "Agg")
    RUNNING.set((args.parser, words))
    try:
        with warnings.catch_warnings():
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
    print(for_command(message), file=sys.stderr)
