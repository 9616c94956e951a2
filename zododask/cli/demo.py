"""`zododask demo`: simulate a mission, fit it and subtract the fit."""

import argparse
import shlex
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING

from zododask.cli.cluster import FEW_FOR_ONE_PASS, cluster_for
from zododask.cli.fit import NOT_CONVERGED
from zododask.cli.options.common import add_cluster, add_overwrite
from zododask.cli.options.default_names import unused_name
from zododask.files.outputs import check_output

if TYPE_CHECKING:
    from zododask.fitting.result import FitResult
    from zododask.model.model import Model

_NSIDE = 32


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--out", metavar="DIR", help="the folder to write to (default: zododask-demo)")
    parser.add_argument(
        "--rate", type=float, default=0.05, help="samples a second (default: 0.05; DIRBE had 8)"
    )
    parser.add_argument("--seed", type=int, default=1, help="of the noise (default: 1)")
    add_cluster(parser)
    add_overwrite(parser)


def run(args: argparse.Namespace) -> int:
    folder = Path(args.out).expanduser() if args.out else unused_name("zododask-demo")
    store, model_file, figure = (folder / name for name in ("tod.zarr", "fit.yaml", "sky.png"))
    for path in (model_file, figure):
        check_output(path, args.overwrite)
    print("The data of this demo are simulated: the dr2 model, monopoles and white noise.\n", flush=True)

    from zododask.data.simulate import Simulation, write_simulation
    from zododask.data.store import check_target
    from zododask.fitting.fit import fit_blocks
    from zododask.geometry.scan import MISSION_DAYS
    from zododask.likelihood.blocks import Blocks
    from zododask.model.model import Model
    from zododask.products.maps.make import make_maps
    from zododask.products.plot.sky_comparisons import subtraction_figure
    from zododask.products.plot.sky_panels import save_figure

    check_target(store, args.overwrite)
    truth, k98 = Model.preset("dr2"), Model.preset("k98")
    bands, free = truth.groups["shape"].bands, truth.expand("shape")
    simulation = Simulation.of(truth, MISSION_DAYS, args.rate, bands, args.seed)
    # Only the free parameters start at K98's values, because the two presets fix different ones.
    start = truth.replace({name: k98[name] for name in free})

    with cluster_for(args, small=simulation.n_samples * len(bands) <= FEW_FOR_ONE_PASS) as client:
        size = f"{MISSION_DAYS} days of the COBE scan, {simulation.n_samples:,} samples"
        print(f"1/3 Simulating {size} in each of {', '.join(bands)}", flush=True)
        tod = write_simulation(store, simulation, args.overwrite, client)
        with Blocks.select(tod, client=client) as blocks:
            print(f"2/3 Fitting {len(free)} parameters from K98's values, and the monopoles", flush=True)
            result = fit_blocks(blocks, start, free, {}, simulated=True)
        result.save(model_file, args.overwrite)
        print("3/3 Subtracting the fit and drawing the sky", flush=True)
        before = make_maps(tod, start, _NSIDE, ("average", "zsma"), client=client)
        after = make_maps(tod, result, _NSIDE, "zsma", client=client)
    title = "Simulated data, before and after the zodiacal light and the monopole are subtracted"
    save_figure(subtraction_figure(before, after, result.monopoles, title), figure, args.overwrite)

    print(f"\n{_comparison(simulation.truth.parameters, start, result)}\n")
    print(f"Reduced χ² = {result.reduced_chi2:.4f} for {result.n_samples:,} simulated samples.")
    print(*result.warnings, sep="\n")
    print(f"Figure:        {figure}\nFitted model:  {model_file}\nSimulated TOD: {store}")
    print(f"Next, try:     zododask info {shlex.quote(str(store))}")
    return 0 if result.converged else NOT_CONVERGED


def _comparison(truth: Mapping[str, float], start: "Model", result: "FitResult") -> str:
    rows = [["parameter", "start", "truth", "fit", "error", "off by"]]
    for name, value in result.parameters.items():
        error = result.errors[name]
        values = [f"{one:.6g}" for one in (start.parameters.get(name, 0.0), truth[name], value)]
        rows.append([name, *values, f"{error:.2g}", f"{(value - truth[name]) / error:+.1f} σ"])
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = ([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])] for row in rows)
    return "\n".join(map("  ".join, lines))
