"""`zododask fit`."""

import argparse
import json
import warnings

from zododask.cli.options.common import add_cluster, add_json, add_model, add_overwrite, name_list
from zododask.cli.options.selection import add_selection, selection_from
from zododask.errors import ZododaskWarning
from zododask.files.outputs import check_output

NOT_CONVERGED = 3
_PASSED_ON = ("bands", "method", "nside", "max_evaluations", "extrapolate")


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
    parser.add_argument("--max-evaluations", type=int, default=200, metavar="N", help="default: 200")
    parser.add_argument("--extrapolate", action="store_true", help="allow bands outside the model's range")
    add_selection(parser)
    add_cluster(parser)
    add_json(parser)
    add_overwrite(parser)


def run(args: argparse.Namespace) -> int:
    from zododask.fitting.fit import fit, plan_fit
    from zododask.parallel.connect import command_client

    if args.out:
        check_output(args.out, args.overwrite)
    stores, model = plan_fit(args.stores, args.model, args.free, args.bands, args.extrapolate)
    selection = selection_from(args)
    with command_client(args.cluster, args.workers), warnings.catch_warnings():
        if not args.json:  # the summary has them
            warnings.filterwarnings("ignore", "The fit did|Degenerate|Ended on", ZododaskWarning)
        options = {name: getattr(args, name) for name in _PASSED_ON}
        result = fit(stores, model, args.free, selection=selection, **options)
    if args.out:
        result.save(args.out, args.overwrite)
    print(json.dumps(result.to_dict()) if args.json else result.summary())
    return 0 if result.converged else NOT_CONVERGED
