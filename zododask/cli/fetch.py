"""`zododask fetch`: download or simulate a data set of the catalog."""

import argparse

from zododask.cli.cluster import cluster_for
from zododask.cli.options.common import add_cluster
from zododask.errors import ZododaskError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("name", nargs="?", metavar="NAME", help="a catalog entry (without one: list them)")
    parser.add_argument("--days", help="only these days, as YYDDD or YYDDD-YYDDD, such as 90001-90007")
    parser.add_argument("--out", metavar="DIR", help="where the files go (default: under the data root)")
    parser.add_argument("--mirror", metavar="URL", help="a web folder that holds the same files")
    parser.add_argument("--retries", type=int, default=4, help="further tries for each file (default: 4)")
    add_cluster(parser)


def run(args: argparse.Namespace) -> None:
    from zododask.files.storage import public_name
    from zododask.io.catalog.entries import entry
    from zododask.io.catalog.readers import Download, Simulation

    if args.name is None:
        _list_entries()
        return
    reader = entry(args.name)
    options = {"days": args.days, "out": args.out, "url": args.mirror}
    given = {key: value for key, value in options.items() if value is not None}
    if isinstance(reader, Download):
        paths = reader.read(retries=args.retries, **given)
        print(paths[0] if len(paths) == 1 else f"{len(paths)} files in {paths[0].parent}")
        if "credit" in reader.metadata:
            print(f"Credit: {reader.metadata['credit']}")
    elif isinstance(reader, Simulation):
        if given:
            raise ZododaskError(
                f"{args.name} is simulated into the data root, so --days, --out and --mirror do not apply. "
                "Use `zododask simulate` for a simulation of your own."
            )
        if not reader.is_made():
            with cluster_for(args):
                reader.read(make=True)
        print(public_name(reader.url()))
    else:
        tod = reader.read()
        print(f"{args.name} is a store of {tod.sizes['time']:,} times, opened in place: nothing to download.")


def _list_entries() -> None:
    from zododask.files.storage import public_name
    from zododask.io.catalog import data_root
    from zododask.io.catalog.entries import open_catalog

    catalog = open_catalog()
    width = max(map(len, catalog.aliases))
    for name in catalog.aliases:
        print(f"{name:{width}}  {catalog.get_entity(name).metadata.get('description', '')}")
    print(f"\nData root: {public_name(data_root.data_root())} (set {data_root.VARIABLE} to change it)")
    print(f"Stores there: {', '.join(data_root.store_names()) or 'none'}")
