"""`zododask predict`: the light along a table, over an image or the whole sky, or through a year."""

import argparse
import os
import re
import sys
import time
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from zododask.cli.options.common import add_overwrite
from zododask.cli.options.tables import add_table_options, table_options
from zododask.errors import ZododaskError
from zododask.files.outputs import check_output

if TYPE_CHECKING:
    from zododask.files.tables.options import TableOptions
    from zododask.io.image import Image
    from zododask.model.model import Model
    from zododask.model.uncertainty import Spread
    from zododask.products.prediction.light import Predictor

_USAGE = """%(prog)s TABLE --band BAND [--out FILE] [options]
       %(prog)s IMAGE.fits --band BAND --out FILE.fits [options]
       %(prog)s --date DATE --nside N --band BAND --out FILE.fits [options]
       %(prog)s --ra RA --dec DEC --band BAND [--date FIRST] [--figure FILE.png] [options]"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage = _USAGE
    # So that --dec -27:48:00 is not taken for an option.
    parser._negative_number_matcher = re.compile(r"-\.?\d")
    source = parser.add_argument(
        "table", metavar="TABLE or IMAGE", help="a table of times and directions, or a FITS image with a WCS"
    )
    source.required = False
    parser.add_argument(
        "--band",
        "--bands",
        action="append",
        help="such as jwst-f444w, dirbe-25, 25um or 857GHz; may be repeated",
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
    parser.add_argument(
        "--observer", help="earth, l2, a body's name or a trajectory table (default: the band's, or earth)"
    )
    parser.add_argument("--unit", help="MJy/sr (default), ABmag/arcsec2, uJy/arcsec2, nW/m2/sr, uK_CMB, ...")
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
    group = parser.add_argument_group("an image, the whole sky, or one target")
    group.add_argument(
        "--date", help="the time, in place of a file's own; or a target's first date (default: today)"
    )
    group.add_argument(
        "--hdu", help="an image's extension, by name or number (default: SCI, or each on the sky)"
    )
    group.add_argument(
        "--nside", type=int, help="write a HEALPix map, which is Galactic unless --frame is given"
    )
    group.add_argument("--ra", help="a target's right ascension in ICRS, as degrees or 10:00:24")
    group.add_argument("--dec", help="its declination")
    group.add_argument("--end", metavar="DATE", help="its last date (default: a year after the first)")
    group.add_argument("--step", type=float, metavar="DAYS", help="between its dates (default: 1)")
    group.add_argument("--figure", metavar="FILE", help="draw its light curve as .png, .pdf or .svg")
    add_table_options(parser)


def run(args: argparse.Namespace) -> None:
    from zododask.files.tables.options import TableOptions
    from zododask.geometry.times import one_mjd

    is_target = args.ra is not None or args.dec is not None
    n_inputs = (args.table is not None) + (args.nside is not None) + is_target
    if n_inputs != 1 or (is_target and None in (args.ra, args.dec)):
        args.parser.error("give one of these: a table or an image; --nside and --date; --ra and --dec")
    if not is_target and (args.end or args.figure or args.step is not None):
        args.parser.error("--end, --step and --figure go with --ra and --dec")
    if args.hdu is not None and args.table is None:
        args.parser.error("--hdu goes with an image")
    if args.out:
        check_output(args.out, args.overwrite)
    options, mjd = TableOptions(**table_options(args)), None if args.date is None else one_mjd(args.date)
    if args.nside is not None:
        _sky(args, options, mjd)
    elif is_target:
        _target(args, options, mjd)
    elif images := _images_in(args, options):
        _images(args, options, mjd, images)
    else:
        _table(args, options, args.table, mjd)


def _table(
    args: argparse.Namespace,
    options: "TableOptions",
    source: Any,
    mjd: float | None,
    predictor: "Predictor | None" = None,
) -> None:
    from zododask.geometry.columns.observer import observer_columns
    from zododask.geometry.times import iso_date
    from zododask.io.tables.pointings import PointingTable
    from zododask.io.tables.write import output_format
    from zododask.products.prediction.table import write_predictions

    if args.out:
        output_format(args.out)
    table = PointingTable(source, options, args.observer is not None, mjd)
    has_own = not args.observer and observer_columns(table.first)
    predictor = predictor or _predictor(args, options, "earth" if has_own else None)
    tally = write_predictions(args.out, table, predictor, args.overwrite)
    dates = f", {iso_date(tally.first)} to {iso_date(tally.last)}" if tally.first <= tally.last else ""
    read = f"{tally.rows:,} rows{dates}: {table.description}"
    _report(args, read, predictor, "the table's positions" if tally.has_observer else None)


def _target(args: argparse.Namespace, options: "TableOptions", start: float | None) -> None:
    from zododask.geometry.times import MJD_OF_1970, SECONDS_PER_DAY, one_mjd
    from zododask.products.prediction.table import draw_target, target_table

    if args.figure:
        from zododask.products.plot.sky_panels import check_figure_output

        check_figure_output(args.figure, args.overwrite)
    start = time.time() // SECONDS_PER_DAY + MJD_OF_1970 if start is None else start
    end, step = one_mjd(args.end) if args.end else start + 365, 1 if args.step is None else args.step
    predictor = _predictor(args, options)
    target = target_table(args.ra, args.dec, start, end, step, predictor.instrument.observer, options)
    _table(args, options.of_observer(), target, None, predictor)
    if args.figure:
        draw_target(args.figure, target, predictor, args.overwrite)


def _sky(args: argparse.Namespace, options: "TableOptions", mjd: float | None) -> None:
    from zododask.geometry.times import iso_date
    from zododask.products.prediction.sky import write_sky

    if mjd is None:
        args.parser.error("--nside needs --date")
    assert mjd is not None
    predictor, frame = _predictor(args, options), options.frame or "galactic"
    write_sky(_fits_output(args), args.nside, frame, mjd, predictor, args.overwrite)
    _report(args, f"The sky on {iso_date(mjd, 'm')} UTC: Nside {args.nside}, RING, {frame}", predictor)


def _images_in(args: argparse.Namespace, options: "TableOptions") -> "list[Image]":
    """A FITS file's images on the sky, unless it has a table of pointings too."""
    from zododask.files.content import is_fits
    from zododask.io.tables.pointings import pointing_names

    if args.hdu is None and not is_fits(args.table):
        return []
    from zododask.io.image import sky_images

    return sky_images(args.table, args.hdu, unless=pointing_names(options))


def _images(
    args: argparse.Namespace, options: "TableOptions", mjd: float | None, images: "list[Image]"
) -> None:
    from zododask.geometry.times import iso_date
    from zododask.model.instrument.named import observer_of_telescope
    from zododask.products.prediction.image import write_images

    out = _fits_output(args)
    if Path(out).expanduser().resolve() == Path(args.table).expanduser().resolve():
        raise ZododaskError(f"{out}: is the image itself, whose data would be lost. Choose another name.")
    keys, times = zip(
        *(image.time(options) if mjd is None else ("--date", mjd) for image in images), strict=True
    )
    telescope = None if args.instrument else observer_of_telescope(str(images[0].header.get("TELESCOP")))
    predictor = _predictor(args, options, telescope)
    write_images(out, images, times, predictor, args.overwrite)
    read = ", ".join(f"{image.where} ({image.shape[1]} × {image.shape[0]})" for image in images[:3])
    more = f" and {len(images) - 3} more" * (len(images) > 3)
    _report(args, f"{read}{more}: {iso_date(times[0], 'm')} UTC, from {keys[0]}", predictor)


def _fits_output(args: argparse.Namespace) -> str:
    if not re.search(r"\.fits?(\.gz)?$", args.out or "", re.I):
        raise ZododaskError("An image or a map is written as FITS. Give its name, as in --out zodi.fits.")
    return args.out


def _report(args: argparse.Namespace, read: str, predictor: "Predictor", observer: str | None = None) -> None:
    instrument = predictor.instrument
    print(
        f"{read}.\nPredicted {', '.join(predictor.names)} in {instrument.unit} "
        f"(model {predictor.model.name}, seen from {observer or instrument.observer_name})"
        + (f" and wrote {args.out}." if args.out else "."),
        file=sys.stderr,
    )


def _predictor(args: argparse.Namespace, options: "TableOptions", observer: Any = None) -> "Predictor":
    """`observer` is the one that the input implies, which holds unless the user names another."""
    from zododask.geometry.pointing import given_observer
    from zododask.model.instrument.instrument import Instrument
    from zododask.model.light.evaluate import as_instrument
    from zododask.products.prediction.light import Predictor

    if args.instrument is None and not args.band:
        raise ZododaskError("Give a band, such as --band 25um or --band jwst-f444w, or an --instrument.")
    bands = args.band
    if args.instrument:
        bands = Instrument.resolve(args.instrument)
        if args.band:
            names = [name.strip() for names in args.band for name in names.split(",")]
            bands = replace(bands, bands=tuple(bands[name] for name in names))
    instrument = as_instrument(bands, given_observer(args.observer, options) or observer, args.unit)
    model, spread = _source(args)
    model.check_bands(instrument.bands, args.extrapolate)
    return Predictor(model, spread, instrument, args.components, args.errors, args.extrapolate, args.prefix)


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
