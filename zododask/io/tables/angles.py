"""A table's sky positions, as ecliptic unit vectors."""

import re
import warnings

import numpy as np

from zododask.errors import ZododaskError, ZododaskWarning
from zododask.files.tables.names import ANGLE_KEYS, find_column, key_of, named_column, unit_of
from zododask.files.tables.numbers import clean_text, parse_number, plain_numbers
from zododask.files.tables.options import TableOptions
from zododask.files.tables.raw import Column, RawTable
from zododask.geometry.frames import ecliptic_vectors, rotation, unit_vectors

_DEGREES_IN = {
    r"(decimal )?deg.*|°|d|dms|[+-]?dd?[: ]mm?.*": 1.0,
    r"rad.*": 180 / np.pi,
    r"h|hrs?|hours?|hourangle|hms|hh?[: ]mm?.*": 15.0,
    r"arcmin.*": 1 / 60,
    r"arcsec.*": 1 / 3600,
}
_SEXAGESIMAL = re.compile(
    r"([+-]?)\s*(\d+)\s*([:hd°\s])\s*(\d+(?:\.\d*)?)(?:\s*[:m'′\s]\s*(\d+(?:\.\d*)?))?\s*[ms\"'′]*", re.I
)
_CHOOSE = "Name the columns of the position (lon_column=..., lat_column=...)"


def angle_columns(column: Column) -> list[Column]:
    """A column of SkyCoord as its ecliptic longitude and latitude; any other column as it is."""
    if not hasattr(column.values, "transform_to"):
        return [column]
    x, y, z = ecliptic_vectors(column.values).T
    longitude, latitude = np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))
    return [Column("ecliptic_lon", longitude, "rad"), Column("ecliptic_lat", latitude, "rad")]


def table_directions(table: RawTable, options: TableOptions) -> tuple[list[Column], str, np.ndarray]:
    """The two columns of angles, their frame, and (n, 3) directions, NaN where a row has none."""
    pairs = _angle_pairs(table, options)
    (frame, columns), *others = pairs.items()
    direction = _directions(table, columns, frame, options)
    for other_frame, other_columns in others:
        try:
            cosine = np.sum(direction * _directions(table, other_columns, other_frame, options), axis=1)
        except ZododaskError:
            continue  # "L" and "B" were not angles after all
        if (apart := np.flatnonzero(cosine < np.cos(np.radians(1)))).size:
            names = ["/".join(column.name for column in pair) for pair in (columns, other_columns)]
            raise ZododaskError(
                f"{table.path}, {table.place(apart[0])}: {names[0]} and {names[1]} are more than 1° apart. "
                f'Choose with frame="{frame}" or frame="{other_frame}".'
            )
    return columns, frame, direction


def _angle_pairs(table: RawTable, options: TableOptions) -> dict[str, list[Column]]:
    """The table's longitude and latitude columns, by frame."""
    pairs: dict[str | None, list[Column]] = {}
    if options.lon_column and options.lat_column:
        key = key_of(options.lon_column)
        named = next((frame for frame, (keys, _) in ANGLE_KEYS.items() if key in keys), None)
        pairs[named] = [named_column(table, name) for name in (options.lon_column, options.lat_column)]
    else:
        present = {key_of(name) for name in table.names}
        for frame, both in ANGLE_KEYS.items():
            if all(present.intersection(keys) for keys in both):
                pairs[frame] = [column for keys in both if (column := find_column(table, keys, _CHOOSE))]
    if not pairs:
        raise ZododaskError(
            f"{table.path}: has no pair of columns ra/dec, l/b or ecliptic_lon/ecliptic_lat; it has "
            f"{', '.join(table.names)}. {_CHOOSE}."
        )
    names = "/".join(column.name for column in next(iter(pairs.values())))
    framed = {frame: pair for frame, pair in pairs.items() if frame}
    if options.frame is None:
        if not framed:
            advice = 'Give frame="galactic", frame="ecliptic" or frame="equatorial".'
            raise ZododaskError(f"{table.path}: {names} could be in any frame. {advice}")
        return framed
    if pair := pairs.get(options.frame) or pairs.get(None):
        return {options.frame: pair}
    raise ZododaskError(
        f'{table.path}: {names} are {next(iter(framed))}, but frame="{options.frame}" was given.'
    )


def _directions(table: RawTable, columns: list[Column], frame: str, options: TableOptions) -> np.ndarray:
    longitude = _degrees(table, columns[0], options, 360, in_hours=frame == "equatorial")
    latitude = _degrees(table, columns[1], options, 90, in_hours=False)
    unstated = not options.angle_unit and not any(map(unit_of, columns))
    small = (np.abs(longitude) <= 2 * np.pi).all() and (np.abs(latitude) <= np.pi / 2).all()
    if unstated and small and len(longitude) >= 3 and np.ptp(longitude) > 1:
        warnings.warn(
            f"{table.path}: the angles were read as degrees, but all are small enough to be radians. "
            'Give angle_unit="deg" or angle_unit="rad".',
            ZododaskWarning,
            stacklevel=2,
        )
    return unit_vectors(np.radians(longitude), np.radians(latitude)) @ rotation(frame, "ecliptic").T


def _degrees(
    table: RawTable, column: Column, options: TableOptions, limit: float, in_hours: bool
) -> np.ndarray:
    """`in_hours` says that 12:30:00 with no unit is in hours, as right ascension is written."""
    scale = _stated_scale(table, column, options)
    values = plain_numbers(column)
    if values is not None:
        values = values * (scale or 1)
    else:
        values = np.full(len(column.values), np.nan)
        for row, text in enumerate(map(clean_text, column.values)):
            value = _parse_angle(text, scale, in_hours) if text else np.nan
            if value is None:
                raise table.bad_cell(column, row, "is not an angle.")
            values[row] = value
    # The margin accepts a pole that was given in rounded radians.
    if (outside := np.flatnonzero(np.abs(values) > limit + 1e-3)).size:
        raise table.bad_cell(column, outside[0], f"is outside −{limit}° to {limit}°.")
    return values


def _stated_scale(table: RawTable, column: Column, options: TableOptions) -> float | None:
    """Degrees per unit of the column, if the file or the user says."""
    stated = re.sub(r"j2000(\.0)?|icrs|fk5|[,;]", "", unit_of(column).lower()).strip()
    for unit in (stated, options.angle_unit or ""):
        for pattern, degrees in _DEGREES_IN.items():
            if re.fullmatch(pattern, unit):
                return degrees
    if stated:
        raise ZododaskError(
            f"{table.path}, column {column.name!r}: {unit_of(column)!r} is not a unit of angle. "
            'Positions must be J2000; if they are, give angle_unit="deg" or angle_unit="rad".'
        )
    return None


def _parse_angle(text: str, scale: float | None, in_hours: bool) -> float | None:
    bare = re.sub(r"\s*(°|deg)$", "", text)
    if (number := parse_number(bare)) is not None:
        return number * (scale or 1) if bare == text else number
    match = _SEXAGESIMAL.fullmatch(text.replace(",", "."))
    if match is None:
        return None
    sign, whole, mark, minutes, seconds = match.groups("0")
    if max(float(minutes), float(seconds)) > 60:
        return None
    scale = {"h": 15.0, "d": 1.0, "°": 1.0}.get(mark.lower(), scale or (15.0 if in_hours else 1.0))
    return (-1 if sign == "-" else 1) * (int(whole) + float(minutes) / 60 + float(seconds) / 3600) * scale
