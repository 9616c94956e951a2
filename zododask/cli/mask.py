"""`zododask mask`: build sky masks from the user's maps, from the data's own residual, or from both."""

import argparse
from pathlib import Path
from typing import Any

from zododask.cli.cluster import FEW_FOR_ONE_PASS, cluster_for, cost_of, samples_in
from zododask.cli.options.common import add_cluster, add_model, add_overwrite
from zododask.cli.options.selection import add_selection, selection_from
from zododask.errors import ZododaskError
from zododask.files.outputs import atomic_output, check_output


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("store", metavar="STORE", nargs="?", help="TOD whose residual from --model is thresholded")
    add("--out", required=True, help="one mask (.fits); or, with STORE, a folder for a mask per band")
    add_model(parser, "dr2")
    add = parser.add_argument_group(
        "what to mask (thresholds in MJy/sr; the defaults are the paper's)"
    ).add_argument
    add("--sources", action="append", default=[], metavar="FITS", help="a map of stars and compact sources")
    add("--source-threshold", type=float, default=0.02, metavar="X", help="default: 0.02, for 1.25 µm")
    add("--dust", action="append", default=[], metavar="FITS", help="a dust map; several are summed")
    add("--dust-threshold", type=float, default=3.0, metavar="X", help="default: 3, for 100 µm")
    add("--residual", metavar="FITS", help="a map of data minus model")
    add("--residual-threshold", type=float, metavar="X", help="default: 4 times the residual's scatter")
    add("--latitude", type=float, default=0.0, metavar="DEG", help="mask Galactic |b| below this")
    add("--grow", type=float, default=0.0, metavar="DEG", help="widen what the thresholds mask")
    add("--nside", type=int, help="default: that of the finest map")
    add("--frame", help="galactic, ecliptic or equatorial, if a map does not say")
    add("--ordering", choices=("ring", "nested"), help="if a map does not say")
    add_selection(parser)
    add_cluster(parser)
    add_overwrite(parser)


def run(args: argparse.Namespace) -> None:
    from zododask.io.healpix import read_map, write_map
    from zododask.products.maps.masks import Residual, combine, threshold_mask

    one_file = args.out.lower().endswith((".fits", ".fit", ".fits.gz"))
    if not (args.store or args.sources or args.dust or args.residual or args.latitude):
        raise ZododaskError("Nothing to mask. Give a STORE, or --sources, --dust, --residual or --latitude.")
    if not (one_file or args.store):
        raise ZododaskError(f"{args.out}: without a STORE there is one mask, so --out must end in .fits.")
    if args.residual_threshold is not None and not (args.store or args.residual):
        raise ZododaskError("--residual-threshold needs a STORE or --residual.")
    if one_file:
        check_output(args.out, args.overwrite)
    combine([], args.nside, args.latitude, args.grow)  # refuses bad values before the long work

    def read(path: str) -> Any:
        return read_map(path, args.frame, ordering=args.ordering)

    thresholded = [(args.sources, args.source_threshold), (args.dust, args.dust_threshold)]
    common = [
        threshold_mask([read(path) for path in paths], threshold) for paths, threshold in thresholded if paths
    ]
    if args.residual:
        common.append(Residual(read(args.residual)).within(args.residual_threshold))
    own = _from_residuals(args, one_file) if args.store else {}
    parts = {Path(args.out): list(own.values())} if one_file else {_file(args.out, b): [own[b]] for b in own}
    masks = {
        path: combine(common + more, args.nside, args.latitude, args.grow) for path, more in parts.items()
    }
    for path, mask in masks.items():
        if not mask.values.any():
            raise ZododaskError(
                f"{path}: the mask would keep no pixel. Raise the thresholds, or check the units."
            )
    for path, mask in masks.items():
        write_map(path, mask, overwrite=args.overwrite, dtype="float32", column="MASK")
        print(f"Wrote {path}: keeps {mask.values.mean():.1%} of the sky, at Nside {mask.nside}.")
    if not one_file:
        _write_selection(args, list(own))


def _file(folder: str, band: str) -> Path:
    from zododask.products.maps.map_set import file_name

    return Path(folder) / file_name("mask", band)


def _from_residuals(args: argparse.Namespace, one_file: bool) -> dict[str, Any]:
    from zododask.data.selection import band_names
    from zododask.data.store import store_bands
    from zododask.io.catalog import open_tod
    from zododask.model.model import Model
    from zododask.products.maps.masks import residual_maps

    tod, model, selection = open_tod(args.store), Model.resolve(args.model), selection_from(args)
    bands = band_names(tod, args.bands)
    model.check_bands([store_bands(tod)[band] for band in bands])
    if not one_file:
        for path in (Path(args.out) / "selection.yaml", *(_file(args.out, band) for band in bands)):
            check_output(path, args.overwrite)
    with cluster_for(args, small=samples_in(tod, bands) * cost_of(model) <= FEW_FOR_ONE_PASS) as client:
        residuals = residual_maps(tod, model, bands, selection, args.nside, client)
    return {band: residual.within(args.residual_threshold) for band, residual in residuals.items()}


def _write_selection(args: argparse.Namespace, bands: list[str]) -> None:
    import yaml

    path = Path(args.out) / "selection.yaml"
    content: dict[str, Any] = {"version": 1} | ({"preset": "paper"} if args.selection == "paper" else {})
    content["by_band"] = {band: {"masks": [_file(args.out, band).name]} for band in bands}
    with atomic_output(path, args.overwrite) as partial:
        partial.write_text(yaml.safe_dump(content, sort_keys=False, allow_unicode=True), "utf-8")
    print(f"Wrote {path}: give it as --selection to apply these masks.")
