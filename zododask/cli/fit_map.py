"""`zododask fit-map`."""

import argparse
import contextlib
import json
import os
import re
import sys
from pathlib import Path

from zododask.cli.advice import for_command
from zododask.cli.cluster import cluster_for
from zododask.cli.fit import NOT_CONVERGED
from zododask.cli.options.common import add_cluster, add_json, add_model, add_overwrite, name_list
from zododask.cli.options.default_names import unused_name
from zododask.files.outputs import check_output

_PASSED_ON = (
    *("band", "nside", "latitude_cut", "mask", "clip", "extrapolate"),
    *("reference", "reference_model", "reference_band"),
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("map", help="a map with nothing subtracted: HEALPix FITS, or NASA's DIRBE file")
    parser.add_argument("--band", required=True, help="the map's band, such as dirbe-25 or 25um")
    add_model(parser)
    parser.add_argument(
        "--free",
        type=name_list,
        action="extend",
        help="parameters or prefixes, separated by commas (default: cloud.i,cloud.Omega); "
        "a monopole is always fitted",
    )
    parser.add_argument("--out", metavar="FILE", help="write the fitted model, with its errors, as YAML")
    figure = parser.add_mutually_exclusive_group()
    figure.add_argument(
        "--figure", metavar="FILE", help="data, model and residual (default: <map>-fit.png here)"
    )
    figure.add_argument("--no-figure", action="store_true", help="write no figure")
    parser.add_argument("--max-evaluations", type=int, default=100, metavar="N", help="default: 100")
    parser.add_argument("--extrapolate", action="store_true", help="allow a band outside the model's range")
    add_json(parser)
    add_overwrite(parser)

    group = parser.add_argument_group("reading the map")
    group.add_argument("--frame", help="galactic, ecliptic or equatorial, if the header does not say")
    group.add_argument(
        "--ordering", type=str.lower, choices=["ring", "nested"], help="if the header does not say"
    )
    group.add_argument("--field", default=0, help="the column, by number or name (default: 0)")
    group.add_argument("--unit", help="the map's unit (default: the header's, else MJy/sr)")

    group = parser.add_argument_group("choosing pixels")
    group.add_argument(
        "--nside", type=int, help="fit the map's medians in pixels of this Nside (default: 16)"
    )
    group.add_argument(
        "--latitude-cut", type=float, default=30.0, metavar="DEG", help="keep |b| above this (default: 30)"
    )
    group.add_argument("--mask", metavar="FILE", help="a HEALPix map, 1 where the sky is kept")
    group.add_argument(
        "--clip",
        type=float,
        default=5.0,
        metavar="SIGMA",
        help="drop outliers beyond this; 0 keeps all (default: 5)",
    )

    group = parser.add_argument_group("the scan", "A cluster is used only to read a store.")
    group.add_argument(
        "--scan", metavar="STORE", help="the TOD that the map was made of (default: the ideal COBE scan)"
    )
    group.add_argument("--selection", metavar="FILE", help="the cuts with which it was made")
    group.add_argument(
        "--reference", metavar="FILE", help="a map of a known model over the same samples, in place of TOD"
    )
    group.add_argument("--reference-model", metavar="MODEL", help="the model in that map (default: k98)")
    group.add_argument("--reference-band", metavar="BAND", help="the band of that map (default: --band)")
    add_cluster(group)  # type: ignore[arg-type]


def run(args: argparse.Namespace) -> int:
    from dataclasses import replace

    from zododask.fitting.map.fit import DEFAULT_FREE, MapFit
    from zododask.fitting.map.inputs import as_map
    from zododask.io.catalog import open_tod
    from zododask.io.selection_file import read_selection
    from zododask.products.plot.sky_comparisons import map_fit_figure
    from zododask.products.plot.sky_panels import check_figure_output, save_figure

    figure = _figure_path(args)
    if figure:
        check_figure_output(figure, args.overwrite)
    if args.out:
        check_output(args.out, args.overwrite)
    skymap = as_map(args.map, args.frame, field=args.field, ordering=args.ordering)
    skymap = replace(skymap, unit=args.unit or skymap.unit)
    options = {name: getattr(args, name) for name in _PASSED_ON}
    plan = MapFit(skymap, args.model, args.free or DEFAULT_FREE, frame=None, **options)
    selection = read_selection(args.selection) if args.selection else None
    tod = open_tod(args.scan) if args.scan else None
    with cluster_for(args) if args.scan else contextlib.nullcontext() as client:
        result = plan.run(tod, selection, args.max_evaluations, client)
    notes, doubts = (list(map(for_command, lines)) for lines in (result.notes, result.reference_warnings))
    result = replace(result, notes=notes, reference_warnings=doubts)
    if args.out:
        result.save(args.out, args.overwrite)
    if figure:
        save_figure(map_fit_figure(result, f"{Path(args.map).name}, {result.band}"), figure, args.overwrite)
    if args.json:
        print(json.dumps(result.to_dict() | {"figure": figure and str(figure)}))
        print(*result.notes, *result.warnings, sep="\n", file=sys.stderr)
    else:
        print(result.summary())
    if written := [str(path) for path in (args.out, figure) if path]:
        print(f"Wrote {' and '.join(written)}.", file=sys.stderr)
    return 0 if result.converged else NOT_CONVERGED


def _figure_path(args: argparse.Namespace) -> Path | None:
    if args.figure or args.no_figure:
        return args.figure and Path(args.figure)
    if not os.access(".", os.W_OK):
        print("No figure is written, because this folder is read-only. Give --figure.", file=sys.stderr)
        return None
    return unused_name(re.sub(r"(?i)(\.fits?)?(\.gz)?$", "", Path(args.map).name) + "-fit", ".png")
