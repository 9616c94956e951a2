"""The light along the rows of a table, which may be one target through a year."""

import sys
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from zododask.errors import ZododaskError
from zododask.files.outputs import PathLike
from zododask.files.tables.options import TableOptions
from zododask.files.tables.raw import Column, RawTable
from zododask.geometry.columns.angles import table_directions
from zododask.geometry.frames import elongation
from zododask.geometry.observers import observer_position
from zododask.geometry.times import to_datetime, to_mjd
from zododask.io.tables.pointings import Pointings, PointingTable
from zododask.io.tables.write import csv_bytes, write_table
from zododask.parallel.progress import progress_bar
from zododask.products.prediction.light import Predictor

MOST_DATES = 1_000_000


@dataclass
class Tally:
    """What was read, so that the user can spot a misread column."""

    rows: int = 0
    first: float = np.inf
    last: float = -np.inf
    has_observer: bool = False


def write_predictions(
    path: PathLike | None, table: PointingTable, predictor: Predictor, overwrite: bool
) -> Tally:
    """With no `path`, CSV goes to standard output."""
    for name in table.first.names:
        if name.lower() in map(str.lower, predictor.names):
            raise ZododaskError(
                f"{table.source.path}: already has a column {name!r}. Give another prefix=...."
            )
    tally = Tally()

    def pieces() -> Iterator[tuple[Pointings, list[Column]]]:
        with progress_bar(None, "predicting", unit="rows", unit_scale=True) as bar:
            for piece in table.pieces():
                light = predictor.in_mjy_sr(piece.direction, piece.mjd, len(table.first), piece.observer)
                values = zip(predictor.names, predictor.converted(light), strict=True)
                yield piece, [Column(name, column, predictor.instrument.unit) for name, column in values]
                mjd = piece.mjd[piece.usable]
                tally.first, tally.last = mjd.min(initial=tally.first), mjd.max(initial=tally.last)
                tally.rows, tally.has_observer = tally.rows + len(piece.mjd), piece.observer is not None
                bar.update(len(piece.mjd))

    if path:
        write_table(path, table, pieces(), overwrite)
        return tally
    # Nothing is printed until the last row has been read, so that an error leaves no half of a table.
    with tempfile.SpooledTemporaryFile(2**24) as held:
        for text in csv_bytes(table, pieces()):
            held.write(text)
        held.seek(0)
        if hasattr(sys.stdout, "reconfigure"):
            sys.stdout.reconfigure(encoding="utf-8")
        sys.stdout.writelines(line.decode() for line in held)
    return tally


def target_table(
    ra: str, dec: str, start: float, end: float, step: float, observer: object, options: TableOptions
) -> RawTable:
    """One target at dates `step` days apart, with its angle from the Sun at each."""
    from astropy.table import Table

    if not (step > 0 and 0 <= (end - start) / step < MOST_DATES):
        raise ZododaskError(
            f"Give end=... after date=..., and a positive step=... that makes at most {MOST_DATES:,} dates."
        )
    typed = [Column("ra", np.array([ra])), Column("dec", np.array([dec]))]
    found = table_directions(
        RawTable("the target", typed), TableOptions(frame=options.frame, angle_unit=options.angle_unit)
    )
    if not np.isfinite(found.degrees).all():
        raise ZododaskError(f"the target: ra {ra!r} and dec {dec!r} are not both angles.")
    mjd = start + step * np.arange((end - start) / step // 1 + 1)
    angle = np.degrees(elongation(found.vectors, observer_position(observer, mjd))).round(2)
    longitude, latitude = np.repeat(found.degrees, len(mjd), axis=0).T
    columns = [Column("time", to_datetime(mjd, "s").astype(str))]
    columns += [Column(*one, "deg") for one in (("ra", longitude), ("dec", latitude), ("elongation", angle))]
    native = Table({one.name: one.values for one in columns}, units={one.name: "deg" for one in columns[1:]})
    return RawTable("the target", columns, native=native)


def draw_target(path: PathLike, target: RawTable, predictor: Predictor, overwrite: bool) -> None:
    """Draw the total light of what `target_table` gave."""
    from zododask.model.symbols import model_label, observer_label, printed
    from zododask.products.plot.light_curve import light_curve
    from zododask.products.plot.sky_panels import save_figure

    dates, ra, dec, angle = (column.values for column in target.columns)
    totals = replace(
        predictor,
        components=False,
        errors=False,
        spread=predictor.spread and replace(predictor.spread, by_component=False),
    )
    direction = table_directions(target, TableOptions()).vectors
    values = totals.converted(totals.in_mjy_sr(direction, to_mjd(dates), len(dates)))
    instrument = predictor.instrument
    light = {band.name: row for band, row in zip(instrument.bands, values, strict=True)}
    place, observer = printed(f"RA {ra[0]:.3f}°, Dec {dec[0]:+.3f}°"), instrument.observer_name
    title = f"{place}: {model_label(predictor.model.name)}, seen from {observer_label(observer)}"
    save_figure(
        light_curve(dates.astype("datetime64[s]"), light, angle, instrument.unit, title), path, overwrite
    )
