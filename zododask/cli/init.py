"""`zododask init`."""

import argparse
import os
import shlex
import sys
from pathlib import Path

from zododask.cli.options.common import add_overwrite, name_list
from zododask.errors import ZododaskError
from zododask.files.outputs import atomic_output, check_output
from zododask.files.storage import is_remote, public_name


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("stores", metavar="STORE", nargs="*", help="a TOD store; several make a joint run")
    parser.add_argument("--out", metavar="RUN.yaml", default="run.yaml", help="default: run.yaml")
    parser.add_argument("--model", help="a preset or a model file (default: a simulation's preset, else dr2)")
    parser.add_argument("--bands", type=name_list, help="separated by commas (default: all)")
    parser.add_argument("--example", metavar="dr2", help="write the paper's set-up for the ten DIRBE bands")
    add_overwrite(parser)


def _seen_from(folder: Path, source: str) -> str:
    """A path as the run file must spell it. Names and URLs stay as they are."""
    path = Path(source).expanduser()
    if is_remote(source) or not path.exists():
        return public_name(source)
    return Path(os.path.relpath(path.resolve(), folder.resolve())).as_posix()


def run(args: argparse.Namespace) -> None:
    from zododask.io.catalog import open_tod
    from zododask.model.model import Model
    from zododask.sampling.run.file import read_run
    from zododask.sampling.run.template import default_model, example_files, example_text, run_text

    folder = check_output(args.out, args.overwrite).parent
    if not (args.stores or args.example):
        raise ZododaskError("Give a TOD store, or --example dr2.")
    if args.example and (args.model or args.bands):
        raise ZododaskError("An example has its own model and bands; edit them in the file.")
    stores = [open_tod(source) for source in args.stores]
    data = [_seen_from(folder, source) for source in args.stores]
    if args.example:
        places = example_files(folder)
        found = {name: _seen_from(folder, str(path)) for name, path in places.items() if path}
        text = example_text(args.example, data or ["dirbe.zarr"], found)
        if missing := ", ".join(name for name in places if name not in found):
            print(
                f"Not found, so left out of the sky: {missing}. `zododask fetch` lists their sources; put "
                "them beside the run file, and write it again.",
                file=sys.stderr,
            )
    else:
        name = args.model or default_model(stores)
        spelled = name if name.lower() in Model.presets() else _seen_from(folder, name)
        text = run_text(stores, data, Model.resolve(name), spelled, args.bands)
    with atomic_output(args.out, args.overwrite) as partial:
        partial.write_text(text, encoding="utf-8")
        try:
            if stores:
                read_run(partial)
        except ZododaskError as error:
            cause = str(error).removeprefix(f"{partial}: ")
            raise ZododaskError(f"this set-up does not suit the data: {cause}") from None
    print(f"Wrote {args.out}. Next: zododask sample {shlex.quote(args.out)}", file=sys.stderr)
