"""`zododask sample`."""

import argparse
import json
from functools import partial

from zododask.cli.cluster import cluster_for
from zododask.cli.options.common import add_cluster, add_json
from zododask.errors import ZododaskError
from zododask.files.outputs import check_output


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
    parser.add_argument(
        "--left-out", metavar="FILE.fits", help="write the masks and the glitches of a robust chain"
    )
    add_cluster(parser)
    add_json(parser)


def run(args: argparse.Namespace) -> None:
    from zododask.sampling.run.file import read_run
    from zododask.sampling.sample import run_chains

    connect = partial(cluster_for, args)
    settings = read_run(args.run_file)
    if args.left_out:
        if check_output(args.left_out, overwrite=True).exists() and not args.overwrite:
            # The usual advice, to overwrite, would delete the chain.
            raise ZododaskError(
                f"{args.left_out}: already exists. Choose another name, or go on without --left-out: "
                "what a chain leaves out never changes."
            )
        if "robust" not in settings.setup.steps:
            raise ZododaskError(f"{args.run_file}: --left-out needs `robust: true`.")
    chain = run_chains(settings, args.out, args.iterations, args.overwrite, connect)
    if args.left_out and chain.left_out:
        chain.left_out.save(args.left_out, args.overwrite)
    print(json.dumps(chain.to_dict()) if args.json else f"{chain!r}\n\nThe chain is in {chain.path}.")
