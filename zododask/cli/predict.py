"""`zododask predict`: a user's table, with the model's brightness added."""

import argparse
import os
import sys
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from zododask.cli.options.common import add_overwrite
from zododask.cli.options.tables import add_table_options, table_options
from zododask.errors import ZododaskError
from zododask.files.outputs import check_output

if TYPE_CHECKING:
    from zododask.io.tables.table import PointingTable
    from zododask.model.instrument.instrument import Instrument
    from zododask.model.model import Model
    from zododask.model.uncertainty import Spread

_ROWS_AT_ONCE = 200_000


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "table", help="CSV, ECSV, FITS or Parquet, with time, and ra/dec, l/b or ecliptic_lon/ecliptic_lat"
    )
    parser.add_argument(
        "--band", "--bands", action="append", help="such as dirbe-25, 25um or 857GHz; repeat it for several"
    )
    parser.add_argument(
        "--model", default="k98", help="a preset, a model or fit file, or a chain (default: k98)"
    )
    parser.add_argument(
        "--out", help="a .csv, .ecsv, .fits or .parquet file (default: CSV on standard output)"
    )
    parser.add_argument(
        "--instrument", help="an instrument's name or file: its bands, unit, beam and observer"
    )
    parser.add_argument("--observer", help="earth (default), l2, a body's name, or a trajectory table")
    parser.add_argument("--unit", help="MJy/sr (default), Jy/sr, nW/m2/sr, uK_CMB, ...")
    parser.add_argument("--components", action="store_true", help="also add a column per dust component")
    parser.add_argument(
        "--errors", action="store_true", help="also add errors, if --model is a fit or a chain"
    )
    parser.add_argument(
        "--draws",
        type=int,
        default=100,
        metavar="N",
        help="of a chain, whose light is averaged (default: 100)",
    )
    parser.add_argument("--extrapolate", action="store_true", help="allow bands outside the model's range")
    parser.add_argument("--prefix", default="zodi", help="the new columns are PREFIX_<band> (default: zodi)")
    add_overwrite(parser)
    add_table_options(parser)


def run(args: argparse.Namespace) -> None:
    from zododask.files.tables.raw import Column
    from zododask.io.tables.table import read_pointing_table
    from zododask.io.tables.write import output_format, write_csv, write_table

    if args.out:
        output_format(args.out)
        check_output(args.out, args.overwrite)
    (model, spread), instrument = _source(args), _instrument(args)
    model.check_bands(instrument.bands, args.extrapolate)
    table = read_pointing_table(args.table, **table_options(args))

    parts = [
        "",
        *(f"_{name}" for name in model.component_names if args.components),
        *["_error"] * args.errors,
    ]
    names = [f"{args.prefix}_{band.name}{part}" for band in instrument.bands for part in parts]
    for name in table.raw.names:
        if name.lower() in map(str.lower, names):
            raise ZododaskError(f"{args.table}: already has a column {name!r}. Give another --prefix.")
    values = _brightness(model, spread, instrument, table, len(names), args)
    added = [Column(name, column, instrument.unit) for name, column in zip(names, values, strict=True)]

    if args.out:
        write_table(args.out, table, added, args.overwrite)
    else:
        if hasattr(sys.stdout, "reconfigure"):
            sys.stdout.reconfigure(encoding="utf-8")
        write_csv(sys.stdout, table, added)
    from_table = table.observer is not None and args.observer is None
    observer = "the table's positions" if from_table else instrument.observer_name
    print(
        f"{len(table.mjd):,} rows{_dates(table)}: {table.description}.\n"
        f"Added {', '.join(names)} in {instrument.unit} (model {model.name}, seen from {observer})"
        + (f" and wrote {args.out}." if args.out else "."),
        file=sys.stderr,
    )


def _source(args: argparse.Namespace) -> "tuple[Model, Spread | None]":
    """The model, and what gives the light in its place if errors are asked for or draws are averaged."""
    from zododask.model.model import Model

    # A plain prediction starts faster without the imports that fits and chains need.
    if not args.errors and (args.model.lower() in Model.presets() or os.path.isfile(args.model)):
        return Model.resolve(args.model), None

    from zododask.products.results.predict import prediction_spread
    from zododask.products.results.sources import is_chain, model_of, open_source
    from zododask.sampling.chain.chain import Chain
    from zododask.sampling.chain.mean_light import ModelDraws

    source = open_source(args.model) if is_chain(args.model) else args.model
    if not (args.errors or (isinstance(source, Chain) and ModelDraws.of(source).vary)):
        return model_of(source), None
    spread = replace(prediction_spread(source, args.draws), by_component=args.components)
    return spread.model, spread


def _instrument(args: argparse.Namespace) -> "Instrument":
    from zododask.model.instrument.instrument import Instrument
    from zododask.model.light.evaluate import as_instrument

    if args.instrument is None:
        if not args.band:
            raise ZododaskError("Give a band, such as --band 25um or --band dirbe-25, or an --instrument.")
        return as_instrument(args.band, args.observer, args.unit)
    instrument = Instrument.resolve(args.instrument)
    if args.band:
        names = [name.strip() for names in args.band for name in names.split(",")]
        instrument = replace(instrument, bands=tuple(instrument[name] for name in names))
    return as_instrument(instrument, args.observer, args.unit)


def _brightness(
    model: "Model",
    spread: Any,
    instrument: "Instrument",
    table: "PointingTable",
    n_columns: int,
    args: argparse.Namespace,
) -> Any:
    """(column, row): for each band its total, then its components and its error if they are asked for."""
    import numpy as np

    from zododask.model.light.evaluate import evaluate_rays
    from zododask.parallel.progress import progress_bar

    values = np.full((n_columns, len(table.mjd)), np.nan)
    usable = np.flatnonzero(table.usable)
    with progress_bar(usable.size, "predicting", unit="rows", unit_scale=True) as bar:
        for start in range(0, usable.size, _ROWS_AT_ONCE):
            rows = usable[start : start + _ROWS_AT_ONCE]
            observer = table.observer[rows] if table.observer is not None and not args.observer else None
            rays = (table.direction[rows], table.mjd[rows], instrument, observer)
            options = {"components": args.components or bool(spread), "extrapolate": args.extrapolate}
            light = evaluate_rays(spread or model, *rays, whole=usable.size, **options)
            parts = list(light) if options["components"] else [light]
            error = [parts.pop()] if spread else []
            parts = [sum(parts)] * args.components + parts + error * args.errors
            values[:, rows] = np.stack(parts, axis=1).reshape(n_columns, -1)
            bar.update(rows.size)
    return values


def _dates(table: "PointingTable") -> str:
    """The first and last date as they were read, so that the user can spot a misread column."""
    from zododask.geometry.times import iso_date

    mjd = table.mjd[table.usable]
    return f", {iso_date(mjd.min())} to {iso_date(mjd.max())}" if mjd.size else ""
