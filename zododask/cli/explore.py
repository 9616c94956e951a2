"""`zododask explore`."""

import argparse
from contextlib import ExitStack
from typing import Any

from zododask.cli.options.common import add_cluster, name_list
from zododask.cli.options.selection import add_selection, selection_from
from zododask.errors import ZododaskError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("store", metavar="STORE", nargs="?", help="a TOD store or a chain; without it, the model's sky alone")
    add("--model", help="a preset, a model or fit file, or a chain (default: the chain's mean, or k98)")
    add("--chain", help="a chain whose traces to follow")
    add(
        "--sliders",
        type=name_list,
        metavar="NAMES",
        help="parameters or prefixes (default: six of the cloud's)",
    )
    add("--nside", type=int, default=64, help="of the model's sky (default: 64)")
    add("--extrapolate", action="store_true", help="allow bands outside the model's range")
    add("--port", type=int, default=5006, help="default: 5006; 0 takes any free one")
    add("--address", default="127.0.0.1", help="to listen on (default: 127.0.0.1, this machine alone)")
    add(
        "--allow-origin",
        action="append",
        default=[],
        metavar="HOST[:PORT]",
        help="the name in the browser's address bar, when a proxy or a tunnel changes it",
    )
    add_selection(parser)
    add_cluster(parser)


def run(args: argparse.Namespace) -> None:
    from zododask.products.explore import require_extra
    from zododask.products.explore.inputs import Inputs
    from zododask.products.explore.pixels import import_healpy_without_figures

    require_extra()
    if args.chain or args.selection or args.mask or args.solar_mask:
        import_healpy_without_figures()  # before their readers do
    for origin in args.allow_origin:
        host, colon, port = origin.partition(":")
        if not host or "/" in origin or (colon and not port.isdigit()):
            raise ZododaskError(
                f"--allow-origin: {origin!r} is not a host and port, such as example.org:8443."
            )
    names = ("model", "chain", "bands", "sliders", "nside", "extrapolate")
    inputs = Inputs.of(args.store, selection=selection_from(args), **{n: getattr(args, n) for n in names})
    from zododask.products.explore.cluster import Cluster
    from zododask.products.explore.server import available_port, serve
    from zododask.products.explore.session import Session

    port = available_port(args.address, args.port)
    with ExitStack() as stack:

        def start() -> Any:
            from zododask.parallel.connect import command_client

            return stack.enter_context(command_client(args.cluster, args.workers, args.timeout, True))

        if inputs.tod is None:
            cluster = Cluster(False)
        elif args.cluster in (None, "local", "gateway"):
            cluster = Cluster(start=start)  # this takes seconds or minutes, so the page opens first
        else:
            cluster = Cluster(start())
        serve(Session(inputs, cluster), args.address, port, args.allow_origin)
