"""`zododask maps`."""

import argparse
import json

from zododask.cli.cluster import FEW_FOR_ONE_PASS, cluster_for, cost_of, samples_in
from zododask.cli.options.common import add_cluster, add_json, add_overwrite, name_list
from zododask.cli.options.selection import add_selection, selection_from
from zododask.errors import ZododaskError

_KINDS = (
    "zsma, hits, rms (the default three), scatter, average, zodi, components, halves, residual, solar, "
    "weeks, instant, posterior, or all"
)

_COARSE_NSIDE = 256


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("store", metavar="STORE", help="a TOD store")
    add("--model", default="k98", help="a preset, a model or fit file, a chain, or 'none' (default: k98)")
    add("--out", metavar="DIR", help="the folder for the maps: zsma_<band>.fits, hits_<band>.fits, ...")
    add("--nside", type=int, default=64, help="a power of 2, up to 4096 (default: 64)")
    add("--kinds", type=name_list, action="extend", metavar="NAMES", help=f"comma-separated: {_KINDS}")
    add("--frame", default="galactic", help="galactic (default), ecliptic or equatorial")
    add(
        "--sky", metavar="DIR", help="an earlier run's folder; residual and solar maps subtract its ZSMA maps"
    )
    add("--date", help="of the instant maps (default: the first midnight)")
    add("--solar-nside", type=int, metavar="NSIDE", help="of the solar maps (default: --nside, at most 64)")
    add(
        "--draws",
        type=int,
        default=20,
        metavar="N",
        help="of a chain, for the posterior and instant maps (default: 20)",
    )
    add("--cleaned", metavar="STORE", help="write the TOD minus the model as a store; no cut applies to it")
    add("--extrapolate", action="store_true", help="allow bands outside the model's range")
    add_selection(parser)
    add_cluster(parser)
    add_json(parser)
    add_overwrite(parser)


def run(args: argparse.Namespace) -> None:
    if not (args.out or args.cleaned):
        raise ZododaskError(
            "Give a folder for the maps (--out DIR), a store for the TOD (--cleaned), or both."
        )
    from zododask.files.storage import public_name
    from zododask.products.maps.kinds import DEFAULT_KINDS
    from zododask.products.maps.make import run_plan
    from zododask.products.maps.map_set import Maps, file_name
    from zododask.products.maps.plan import MapPlan
    from zododask.products.tod.data_model import open_subtracted
    from zododask.products.tod.subtract import plan_subtraction, subtract

    shared = {name: getattr(args, name) for name in ("bands", "extrapolate", "overwrite")}
    # Opened once, so that the maps and the TOD of a running chain come from the same draws.
    model, plan = open_subtracted(args.model), None
    if args.out:
        own = {name: getattr(args, name) for name in ("out", "frame", "sky", "date", "solar_nside", "draws")}
        kinds = DEFAULT_KINDS if args.kinds is None else args.kinds
        plan = MapPlan(args.store, model, args.nside, kinds, selection=selection_from(args), **own, **shared)
    if args.cleaned:
        plan_subtraction(args.store, model, args.cleaned, **shared)
    small = False
    # Posterior maps take a pass for each draw, and fine maps need the workers' memory.
    if plan and "posterior" not in plan.kinds and plan.nside <= _COARSE_NSIDE:
        small = samples_in(plan.tod, args.bands) * cost_of(plan.data_model.model) <= FEW_FOR_ONE_PASS
    with cluster_for(args, small) as client:
        maps = run_plan(plan, client) if plan else Maps()
        if args.cleaned:
            subtract(args.store, model, args.cleaned, client=client, **shared)

    cleaned = args.cleaned and public_name(args.cleaned)
    if args.json:
        files = [file_name(*key) for key in maps]
        print(json.dumps({"out": args.out, "files": files, "counts": maps.counts, "cleaned": cleaned}))
        return
    for band, count in maps.counts.items():
        print(f"{band}: {count['used']:,} of {count['total']:,} samples")
    if plan:
        names = ", ".join(dict.fromkeys("weeks" if name.startswith("week") else name for name in maps.names))
        print(f"Wrote {len(maps)} maps to {args.out}: {names}.")
    if cleaned:
        print(f"Wrote the cleaned TOD to {cleaned}.")
