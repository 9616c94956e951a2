"""`zododask sample`."""

import argparse
import json
from functools import partial

from zododask.cli.options.common import add_cluster, add_json


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("run_file", metavar="RUN.yaml", help="a run file; `zododask init` writes one")
    parser.add_argument(
        "--iterations",
        type=int,
        metavar="N",
        help="start or resume, until each chain has N draws after its warm-up (default: the run file's)",
    )
    parser.add_argument(
        "--out", metavar="CHAIN.zarr", help="a folder or URL (default: RUN-chain.zarr beside the run file)"
    )
    parser.add_argument(
        "--overwrite", action="store_true", help="start afresh, in place of a chain that exists"
    )
    add_cluster(parser)
    add_json(parser)


def run(args: argparse.Namespace) -> None:
    from zododask.parallel.connect import command_client
    from zododask.sampling.run.file import read_run
    from zododask.sampling.sample import run_chains

    connect = partial(command_client, args.cluster, args.workers)
    chain = run_chains(read_run(args.run_file), args.out, args.iterations, args.overwrite, connect)
    print(json.dumps(chain.to_dict()) if args.json else f"{chain!r}\n\nThe chain is in {chain.path}.")
