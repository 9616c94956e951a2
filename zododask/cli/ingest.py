"""`zododask ingest`: DIRBE CIO files, Commander HDF5 or tables into a TOD store."""

import argparse
from contextlib import ExitStack
from functools import partial
from typing import Any

from zododask.cli.options.common import add_cluster, add_overwrite, name_list
from zododask.cli.options.tables import add_table_options, table_options


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "Run it again to resume after an interruption, or to add further days to the store."
    parser.add_argument("files", nargs="+", metavar="FILE", help="files, folders, or a fetched catalog entry")
    parser.add_argument("--out", required=True, metavar="STORE", help="the store: a folder or an s3:// URL")
    parser.add_argument("--beams", metavar="FILE", help="CIO: the table of beam offsets, or dirbe-beams")
    parser.add_argument(
        "--convention",
        choices=["dirbe", "average"],
        help="Commander: the values are as in the CIO files (dirbe, the default) or plain bandpass averages",
    )
    parser.add_argument(
        "--bands",
        "--band",
        type=name_list,
        action="extend",
        help="Commander: the band of each file. Tables: the bands to take, each as BAND or COLUMN=BAND",
    )
    parser.add_argument("--observer", help="tables: earth (default), l2, a body's name, or a trajectory file")
    parser.add_argument(
        "--noise", type=_noise, help="white noise per sample in MJy/sr: one number, or BAND=VALUE,BAND=VALUE"
    )
    add_overwrite(parser)
    add_cluster(parser)
    add_table_options(parser)


def _noise(text: str) -> float | dict[str, float]:
    try:
        if "=" not in text:
            return float(text)
        return {band.strip(): float(value) for band, value in (item.split("=") for item in name_list(text))}
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is neither a number nor BAND=VALUE,BAND=VALUE") from None


def run(args: argparse.Namespace) -> None:
    from zododask.data.store import day_table, open_store
    from zododask.files.storage import public_name
    from zododask.geometry.times import iso_date
    from zododask.io.ingest.ingest import run_ingest
    from zododask.io.parts import Tasks

    options = {name: getattr(args, name) for name in ("bands", "beams", "convention", "observer")}
    chosen = args.cluster is not None or args.workers is not None
    with ExitStack() as stack:
        tasks = Tasks(partial(_connect, stack, args), chosen)
        outcome = run_ingest(
            args.files, args.out, tasks, options | table_options(args), args.noise, args.overwrite
        )
    tod = open_store(outcome.url)
    days = day_table(tod).days
    unit = "day" if tod.attrs["source"] != "table" else "table"
    print(
        f"Ingested {_count(outcome.written, unit)}"
        + (f"; {_count(outcome.skipped, unit)} already stored." if outcome.skipped else ".")
    )
    print(f"{public_name(args.out)}: {tod.sizes['time']:,} times on {_count(days.size, 'day')}, ", end="")
    print(f"{iso_date(days[0])} to {iso_date(days[-1])}")
    print(f"Source: {tod.attrs['source']}")
    print(f"Bands: {', '.join(tod['band'].values)}")
    if "source_convention" in tod.attrs:
        print(f"Colour convention assumed: --convention {tod.attrs['source_convention']}")
    if "beam_table" in tod.attrs:
        print(f"Beam offsets (--beams): {tod.attrs['beam_table']}")
    if "observer" in tod.attrs:
        print(f"Observer (--observer): {tod.attrs['observer']}")


def _connect(stack: ExitStack, args: argparse.Namespace) -> Any:
    from zododask.parallel.connect import command_client

    return stack.enter_context(command_client(args.cluster, args.workers))


def _count(number: int, unit: str) -> str:
    return f"{number:,} {unit}{'s' * (number != 1)}"
