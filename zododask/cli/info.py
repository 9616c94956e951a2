"""`zododask info`: describe a TOD store, and the share of its samples that each cut removes."""

import argparse
import json
from typing import Any

from zododask.cli.cluster import FEW_TO_READ, cluster_for, samples_in
from zododask.cli.options.common import add_cluster, add_json
from zododask.cli.options.selection import add_selection, selection_from


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("store", metavar="STORE", help="a folder, an s3:// URL or a catalog name")
    parser.add_argument("--quick", action="store_true", help="read no samples, and so count no cuts")
    add_selection(parser)
    add_cluster(parser)
    add_json(parser)


def run(args: argparse.Namespace) -> None:
    from zododask.data.selection import band_names, plan_blocks
    from zododask.data.summary import count_cuts, describe
    from zododask.files.storage import public_name
    from zododask.io.catalog import open_tod

    tod, selection = open_tod(args.store), selection_from(args)
    tod = tod.sel(band=band_names(tod, args.bands))
    facts = {"store": public_name(args.store), **describe(tod)}
    if not args.quick:
        blocks = plan_blocks(tod, selection)
        with cluster_for(args, small=samples_in(tod, None) <= FEW_TO_READ) as client:
            counts = count_cuts(blocks, client or None)
        facts |= {"selection": selection.to_dict(), "counts": counts}
    print(json.dumps(facts, indent=2) if args.json else _text(facts))


def _text(facts: dict[str, Any]) -> str:
    from dask.utils import format_bytes

    source = "simulated" if facts["simulated"] else facts["source"] or "not recorded"
    size = "" if facts["bytes"] is None else f", {format_bytes(facts['bytes'])} stored"
    lines = [
        f"{facts['store']}: TOD store, format version {facts['format_version']}",
        f"source  {source}",
        f"time    {facts['start']} to {facts['end']} UTC, {facts['n_days']:,} day(s) with data",
        f"size    {facts['n_times']:,} times{size}",
        "",
    ]
    rows = [["band", "µm", "detectors", "noise, MJy/sr"]]
    for name, band in facts["bands"].items():
        noise = " ".join("unknown" if level is None else f"{level:.3g}" for level in band["noise"])
        rows.append([name, f"{band['wavelength_um']:g}", " ".join(band["detectors"]), noise])
    lines += _table(rows)
    if "counts" in facts:
        lines += ["", "Share of samples removed, each under the first cut that removes it:"]
        lines += _table(_count_rows(facts["counts"]))
    return "\n".join(lines)


def _count_rows(counts: dict[str, dict[str, int]]) -> list[list[str]]:
    from zododask.data.block import CUTS

    rows = [["band", *CUTS, "used", "samples used"]]
    for band, count in counts.items():
        shares = [_share(count[cut], count["total"]) for cut in (*CUTS, "used")]
        rows.append([band, *shares, f"{count['used']:,}"])
    return rows


def _share(part: int, whole: int) -> str:
    if not part:
        return "-"
    return "<0.01%" if part < 1e-4 * whole else f"{part / whole:.2%}"


def _table(rows: list[list[str]]) -> list[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]) for row in rows]
