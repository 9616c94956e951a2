"""`zododask report`."""

import argparse
import json
from dataclasses import asdict
from functools import partial

from zododask.cli.advice import for_command
from zododask.cli.cluster import cluster_for
from zododask.cli.options.common import add_cluster, add_json, add_overwrite
from zododask.cli.options.selection import add_selection, selection_from


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("source", metavar="CHAIN_OR_FIT", help="a chain store, or a model file that a fit wrote")
    add("--out", metavar="DIR", required=True, help="the folder for report.html and the tables, or one .html")
    add("--name", help="what to call the run (default: the name of its file)")
    tod = "the data of a fit, or of a chain if they have moved; repeat it for a joint run"
    add("--tod", action="append", metavar="STORE", help=tod)
    add("--no-residuals", action="store_true", help="do not read the data, and leave out the residual")
    add_selection(parser)
    add_cluster(parser)
    add_json(parser)
    add_overwrite(parser)


def run(args: argparse.Namespace) -> None:
    from zododask.products.report.page import ResidualRequest, write_report

    selection = selection_from(args)
    request = ResidualRequest(
        wanted=not args.no_residuals,
        tod=args.tod,
        selection=selection if selection.to_dict() else None,
        connect=partial(cluster_for, args),
        reword=for_command,
        bands=args.bands,
    )
    written = write_report(args.source, args.out, args.name, args.overwrite, request)
    findings = {topic: asdict(finding) for topic, finding in written.findings.items()}
    record = {"report": str(written.path), **findings, "notes": written.notes}
    print(json.dumps(record) if args.json else written)
