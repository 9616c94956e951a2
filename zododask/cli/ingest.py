"""`zododask ingest`: files of any registered format into a TOD store."""

import argparse
import warnings
from collections.abc import Sequence
from contextlib import ExitStack
from typing import Any

from zododask.cli.cluster import cluster_for
from zododask.cli.options.band_values import band_values
from zododask.cli.options.common import add_cluster, add_overwrite, name_list
from zododask.errors import ZododaskWarning
from zododask.io.checks.finding import Finding
from zododask.io.formats import formats


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "Run it again to resume after an interruption, or to add further days to the store."
    parser.add_argument("files", nargs="+", metavar="FILE", help="files, folders, or a fetched catalog entry")
    parser.add_argument("--out", required=True, metavar="STORE", help="the store: a folder or an s3:// URL")
    parser.add_argument(
        "--noise", type=band_values, help="white noise per sample in MJy/sr: one number, or BAND=NUMBER,..."
    )
    add_overwrite(parser)
    add_cluster(parser)
    group = parser.add_argument_group("options that belong to a format")
    for name, settings in _format_options().items():
        flags = [f"--{name.replace('_', '-')}"]
        if name == "bands":
            flags, settings = [*flags, "--band"], settings | {"type": name_list, "action": "extend"}
        if name == "moon_radius":
            settings |= {"type": band_values}
        group.add_argument(*flags, **settings)


def _format_options() -> dict[str, dict[str, Any]]:
    """The arguments of `add_argument` for each format's options. Formats may share an option."""
    options: dict[str, dict[str, Any]] = {}
    for form in formats():
        for name, settings in form.options.items():
            earlier = f"{options[name]['help']}. " if name in options else ""
            # None tells `run_ingest` that the option was not given, so the planner's default holds.
            options[name] = {**settings, "default": None, "help": f"{earlier}{form.name}: {settings['help']}"}
    return options


def run(args: argparse.Namespace) -> None:
    from zododask.data.store import day_table, open_store
    from zododask.files.storage import public_name
    from zododask.geometry.times import iso_date
    from zododask.io.ingest.ingest import run_ingest
    from zododask.io.parts import Tasks

    options = {name: getattr(args, name) for name in _format_options()}
    chosen = args.cluster is not None or args.workers is not None
    with ExitStack() as stack:
        tasks = Tasks(lambda: stack.enter_context(cluster_for(args)), chosen)
        form, outcome = run_ingest(
            args.files, args.out, tasks, options, args.noise, args.overwrite, _print_checks
        )
    tod = open_store(outcome.url)
    days = day_table(tod).days
    skipped = f"; {_count(outcome.skipped, form.part)} already stored" if outcome.skipped else ""
    print(f"Ingested {_count(outcome.written, form.part)}{skipped}.")
    print(f"{public_name(args.out)}: {tod.sizes['time']:,} times on {_count(days.size, 'day')}, ", end="")
    print(f"{iso_date(days[0])} to {iso_date(days[-1])}")
    print(f"Source: {tod.attrs.get('source', form.name)}")
    print(f"Bands: {', '.join(tod['band'].values)}")
    for attribute, line in form.report.items():
        print(line.format(tod.attrs[attribute]))


def _print_checks(name: str, findings: Sequence[Finding]) -> None:
    print(f"Checks of {name}:")
    for finding in findings:
        verdict = "untested" if finding.passed is None else "FAILED" if finding.failed else "ok"
        print(f"  {verdict:8}  {finding}", flush=True)
    if failed := [finding.subject for finding in findings if finding.failed]:
        message = f"{name} failed {_count(len(failed), 'check')} ({', '.join(failed)}), so it may be misread."
        warnings.warn(message, ZododaskWarning, stacklevel=2)


def _count(number: int, unit: str) -> str:
    return f"{number:,} {unit}{'s' * (number != 1)}"
