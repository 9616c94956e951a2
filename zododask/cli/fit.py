"""`zododask fit`."""

import argparse
import json
import warnings

from zododask.cli.advice import for_command
from zododask.cli.cluster import FEW_TO_FIT, FEW_TO_READ, SLOWER, cluster_for, cost_of, samples_in
from zododask.cli.options.band_values import band_values
from zododask.cli.options.common import add_cluster, add_json, add_model, add_overwrite, name_list
from zododask.cli.options.selection import add_selection, selection_from
from zododask.errors import ZododaskError, ZododaskWarning
from zododask.files.outputs import check_output

NOT_CONVERGED = 3
_PASSED_ON = ("bands", "method", "nside", "robust", "max_evaluations", "extrapolate")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("stores", metavar="STORE", nargs="+", help="a TOD store; several are fitted jointly")
    add_model(parser)
    parser.add_argument(
        "--free",
        type=name_list,
        action="extend",
        help="parameters, prefixes or sampling groups, separated by commas (default: the model's groups)",
    )
    parser.add_argument("--out", metavar="FILE", help="write the fitted model, with its errors, as YAML")
    parser.add_argument(
        "--method",
        choices=("full", "differential"),
        default="full",
        help="fit the full signal (default), or weekly maps minus the mission mean as K98 did",
    )
    parser.add_argument(
        "--nside", type=int, default=64, help="of the differential method's maps (default: 64)"
    )
    parser.add_argument(
        "--sky", metavar="SOURCE", help="subtract a chain's mean sky, or a run file's templates and stars"
    )
    _add_robust(parser)
    parser.add_argument("--max-evaluations", type=int, default=200, metavar="N", help="default: 200")
    parser.add_argument("--extrapolate", action="store_true", help="allow bands outside the model's range")
    add_selection(parser)
    add_cluster(parser)
    add_json(parser)
    add_overwrite(parser)


def _add_robust(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group(
        "measured data (VALUES is one number, or BAND=NUMBER,BAND=NUMBER)"
    ).add_argument
    add(
        "--robust",
        action="store_true",
        help="take up the static sky and drifts, and leave out glitches and bright sources",
    )
    add("--gain-drift", type=band_values, metavar="VALUES", help="its rms, as a fraction (default: learnt)")
    add("--offset-drift", type=band_values, metavar="VALUES", help="its rms, in MJy/sr (default: learnt)")
    add("--drift-days", type=float, metavar="DAYS", help="the drifts' time scale (default: learnt)")
    add("--left-out", metavar="FILE.fits", help="write the masks and the glitches of a robust fit")


def run(args: argparse.Namespace) -> int:
    from zododask.fitting.fit import fit, plan_fit, plan_robust
    from zododask.fitting.misfit import DOES_NOT_FIT

    if args.left_out and not args.robust:
        raise ZododaskError("--left-out needs --robust.")
    outputs = [check_output(path, args.overwrite).resolve() for path in (args.out, args.left_out) if path]
    if len(set(outputs)) < len(outputs):
        raise ZododaskError(f"{args.out}: is given for both --out and --left-out.")
    stated = {"gain": args.gain_drift, "offset": args.offset_drift, "days": args.drift_days}
    drift = {key: value for key, value in stated.items() if value is not None}
    stores, model = plan_fit(args.stores, args.model, args.free, args.bands, args.extrapolate)
    plan_robust(stores, args.robust, drift, args.method)
    selection, sky = selection_from(args), None
    if args.sky:
        from zododask.products.results.open_sky import open_sky

        sky = open_sky(args.sky)
    stored = sum(samples_in(tod, args.bands) for tod in stores)
    cost = cost_of(model) * (SLOWER if args.robust else 1)
    small = stored <= FEW_TO_READ and stored / selection.thin * cost <= FEW_TO_FIT
    with cluster_for(args, small) as client, warnings.catch_warnings():
        if not args.json:  # the summary has them
            warnings.filterwarnings(
                "ignore", f"The fit did|Degenerate|Ended on|{DOES_NOT_FIT}|Over half", ZododaskWarning
            )
        options = {name: getattr(args, name) for name in _PASSED_ON}
        result = fit(
            stores, model, args.free, selection=selection, sky=sky, drift=drift, client=client, **options
        )
    if args.out:
        result.save(args.out, args.overwrite)
    if args.left_out:
        from zododask.fitting.robust.fit import RobustFitResult

        assert isinstance(result, RobustFitResult)
        result.left_out.save(args.left_out, args.overwrite)
    print(json.dumps(result.to_dict()) if args.json else for_command(result.summary()))
    return 0 if result.converged else NOT_CONVERGED
