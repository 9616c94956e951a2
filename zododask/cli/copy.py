"""`zododask copy`: put a TOD store or a chain where the workers and the team can read it."""

import argparse
from collections.abc import Iterable
from typing import TYPE_CHECKING

from zododask.cli.options.common import add_overwrite
from zododask.errors import ZododaskError

if TYPE_CHECKING:
    from zododask.files.copy import Kind


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "store", metavar="STORE", help="a TOD store or a chain: a folder, a URL or a catalog name"
    )
    parser.add_argument(
        "destination",
        metavar="DESTINATION",
        nargs="?",
        help="the copy, as NAME.zarr; or a folder or bucket to put it in (default: the data root)",
    )
    add_overwrite(parser)


def run(args: argparse.Namespace) -> None:
    from zododask.files import storage, store_swap
    from zododask.files.copy import check_destination, copy_store
    from zododask.files.folder import Folder
    from zododask.files.lock import DriverLock
    from zododask.io.catalog import data_root
    from zododask.parallel.progress import progress_bar

    def progress(files: Iterable, total: int) -> Iterable:
        return progress_bar(total, "copying", iterable=files, unit="files")

    source, kind = _whole_store(args.store)
    name = storage.public_name(source).rstrip("/").rpartition("/")[2]
    place = storage.absolute(args.destination).rstrip("/") if args.destination else ""
    url = place if place.endswith(".zarr") else data_root.store_url(name, place)
    check_destination(source, url, kind, args.overwrite)
    # The lock that `sample` or `ingest` takes.
    locked = Folder(url) if kind.name == "chain" else store_swap.lock_folder(url)
    with DriverLock(locked, "command", kind.name, storage.public_name(url)):
        check_destination(source, url, kind, args.overwrite)
        copy_store(source, url, kind, progress)
    print(storage.public_name(url))


def _whole_store(location: str) -> tuple[str, "Kind"]:
    """Its URL and kind. Opening it refuses one that is unfinished, or of a later format."""
    from zododask.data.store import schema
    from zododask.files import storage, store_swap
    from zododask.files.copy import Kind
    from zododask.files.folder import Folder
    from zododask.io.catalog import open_tod
    from zododask.sampling.chain import files as chain

    folder = Folder(location)
    try:
        files = chain.ChainFiles.open(folder)
    except ZododaskError:
        if store_swap.stored_attributes(location).get("format") == chain.FORMAT:
            raise
    else:
        if not files.started:
            raise ZododaskError(f"{folder.name}: {chain.NOT_STARTED}")
        return storage.absolute(location), Kind("chain", chain.FORMAT, chain.INDEX, chain.SPOILT_INDEX)
    if not (source := open_tod(location).encoding.get("source")):
        raise ZododaskError(f"{folder.name}: is not held in a store, so there is nothing to copy.")
    if not Folder(source).read(store_swap.ATTRIBUTES):
        raise ZododaskError(
            f"{folder.name}: is in Zarr's format 3, which this cannot copy safely. Use: "
            "zd.open_tod(STORE).to_zarr(DESTINATION)"
        )
    spoilt = store_swap.spoilt_mark({"format": schema.FORMAT})
    return source, Kind("TOD store", schema.FORMAT, store_swap.ATTRIBUTES, spoilt)
