"""`zododask report`."""

import argparse
import json
from dataclasses import asdict

from zododask.cli.options.common import add_json, add_overwrite


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("source", metavar="CHAIN_OR_FIT", help="a chain store, or a model file that a fit wrote")
    add("--out", metavar="DIR", required=True, help="the folder for report.html and the tables, or one .html")
    add("--name", help="what to call the run (default: the name of its file)")
    add_json(parser)
    add_overwrite(parser)


def run(args: argparse.Namespace) -> None:
    from zododask.products.report.page import report

    written = report(args.source, args.out, name=args.name, overwrite=args.overwrite)
    findings = {topic: asdict(finding) for topic, finding in written.findings.items()}
    print(json.dumps({"report": str(written.path), **findings}) if args.json else written)
