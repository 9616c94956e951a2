"""A table's sky positions, as ecliptic unit vectors."""

import re
import warnings
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from zododask.errors import ZododaskError, ZododaskWarning
from zododask.files.tables.names import find_column, key_of, named_column, unit_of
from zododask.files.tables.numbers import clean_text, column_numbers, parse_number, plain_numbers
from zododask.files.tables.options import TableOptions
from zododask.files.tables.raw import Column, RawTable
from zododask.geometry.frames import FRAME_WORDS, ecliptic_vectors, rotation, unit_vectors

_ECLIPTIC = ("ecliptic{}", "ecl{}", "e{}", "{}ecl", "{}ecliptic")
_GALACTIC = ("galactic{}", "gal{}", "g{}", "{}gal", "{}galactic")
_LON, _LAT = ("lon", "long", "longitude"), ("lat", "latitude")
_COLATITUDES = ("theta", "colat", "colatitude")
# Frame -> the names of its longitude and of its latitude. None stands for a frame that is not named.
_KEYS: dict[str | None, tuple[tuple[str, ...], tuple[str, ...]]] = {
    "equatorial": (
        ("ra", "raj2000", "ra2000", "raicrs", "rightascension", "sra"),
        ("dec", "de", "decl", "decj2000", "dej2000", "dec2000", "decicrs", "deicrs", "declination", "sdec"),
    ),
    "galactic": (
        (*(form.format(word) for form in _GALACTIC for word in (*_LON, "l")), "l"),
        (*(form.format(word) for form in _GALACTIC for word in (*_LAT, "b")), "b"),
    ),
    "ecliptic": (
        tuple(form.format(word) for form in _ECLIPTIC for word in _LON),
        tuple(form.format(word) for form in _ECLIPTIC for word in _LAT),
    ),
    None: ((*_LON, "phi"), (*_LAT, *_COLATITUDES)),
}
_DEGREES_IN = {
    r"(decimal |angle\[)?deg.*|°|d|dms|[+-]?dd?[: ]mm?.*": 1.0,
    r"rad.*": 180 / np.pi,
    r"h|hrs?|hours?|hourangle|hms|hh?[: ]mm?.*": 15.0,
    r"arc ?min.*|'|′": 1 / 60,
    r"arc ?sec.*|\"|″": 1 / 3600,
}
# Any other bare year is more likely the epoch of a catalog's proper motions than an equinox.
_SYSTEM = re.compile(r"(?i)icr[sf]|fk[45](-no-e)?|\b([bj](19|20)\d\d|1900|1950|2000)(\.\d+)?\b")
_SEXAGESIMAL = re.compile(
    r"([+-]?)\s*(\d+)\s*([:hd°\s])\s*(\d+(?:\.\d*)?)(?:\s*[:m'′\s]\s*(\d+(?:\.\d*)?))?\s*[ms\"'′]*", re.I
)
_CHOOSE = "Name the columns of the position (lon_column=..., lat_column=...)"


class Directions(NamedTuple):
    """`vectors` (n, 3) and `degrees` (n, 2) are NaN where a row has no position."""

    columns: list[Column]
    frame: str
    vectors: np.ndarray
    degrees: np.ndarray


def angle_roles(options: TableOptions) -> dict[str, list[str]]:
    """The keys of every name of a longitude and of a latitude."""
    return {
        role: [key for pair in _KEYS.values() for key in pair[side]] + [key_of(chosen or ["ra", "de"][side])]
        for side, (role, chosen) in enumerate({"lon": options.lon_column, "lat": options.lat_column}.items())
    }


def degrees_in(unit: str) -> float | None:
    """Degrees in a unit of angle, in any usual spelling."""
    return next(
        (size for form, size in _DEGREES_IN.items() if re.fullmatch(form, unit.strip().lower())), None
    )


def with_angles(table: RawTable) -> RawTable:
    """The table with each column of SkyCoord as an ecliptic longitude and latitude."""
    columns = []
    for column in table.columns:
        if hasattr(column.values, "transform_to"):
            x, y, z = np.moveaxis(ecliptic_vectors(column.values), -1, 0)
            columns.append(Column("ecliptic_lon", np.arctan2(y, x), "rad"))
            columns.append(Column("ecliptic_lat", np.arctan2(z, np.hypot(x, y)), "rad"))
        else:
            columns.append(column)
    return replace(table, columns=columns)


def table_directions(table: RawTable, options: TableOptions) -> Directions:
    (frame, columns), *others = angle_pairs(table, options).items()
    found = _directions(table, columns, frame, options)
    for other_frame, other_columns in others:
        try:
            cosine = np.sum(
                found.vectors * _directions(table, other_columns, other_frame, options).vectors, axis=1
            )
        except ZododaskError:
            continue  # "L" and "B" were not angles after all
        if (apart := np.flatnonzero(cosine < np.cos(np.radians(1)))).size:
            names = ["/".join(column.name for column in pair) for pair in (columns, other_columns)]
            raise ZododaskError(
                f"{table.path}, {table.place(apart[0])}: {names[0]} and {names[1]} are more than 1° apart. "
                f'Choose with frame="{frame}" or frame="{other_frame}".'
            )
    return found


def warn_of_units(path: str, found: Directions, options: TableOptions) -> None:
    """Point out angles with no unit whose range suggests another. Their extremes will do for `degrees`."""
    longitude, latitude = found.degrees[np.isfinite(found.degrees).all(axis=1)].T
    if options.angle_unit or any(map(_unit, found.columns)) or len(longitude) < 3 or np.ptp(longitude) <= 1:
        return
    if np.abs(longitude).max() <= 2 * np.pi and np.abs(latitude).max() <= np.pi / 2:
        doubt = 'all are small enough to be radians. Give angle_unit="deg" or angle_unit="rad".'
    elif found.frame == "equatorial" and 0 <= longitude.min() < longitude.max() - 3 <= 21:
        doubt = f'{found.columns[0].name} is never above 24. Give angle_unit="deg" or angle_unit="hour".'
    else:
        return
    if not any(_has_sexagesimal(column.values[:100]) for column in found.columns):
        warnings.warn(f"{path}: the angles were read as degrees, but {doubt}", ZododaskWarning, stacklevel=2)


def angle_pairs(table: RawTable, options: TableOptions) -> dict[str, list[Column]]:
    """The table's longitude and latitude columns, by frame. Only names and metadata are looked at."""
    pairs: dict[str | None, list[Column]] = {}
    if options.lon_column and options.lat_column:
        named = next(
            (frame for frame, (keys, _) in _KEYS.items() if key_of(options.lon_column) in keys), None
        )
        pairs[named] = [named_column(table, name) for name in (options.lon_column, options.lat_column)]
    else:
        present = set(map(key_of, table.names))
        for frame, both in _KEYS.items():
            if all(present.intersection(keys) for keys in both):
                pairs[frame] = [column for keys in both if (column := find_column(table, keys, _CHOOSE))]
    if not pairs:
        raise ZododaskError(
            f"{table.path}: has no pair of columns ra and dec, l and b, or ecliptic_lon and ecliptic_lat; it "
            f"has {', '.join(table.names) or 'nothing'}. {_CHOOSE}."
        )
    if None in pairs:
        word = str(pairs[None][0].stated("CTYPE", "COORDSYS", "FRAME")).lower().split("-")[0]
        if stated := next(
            (frame for frame, (keys, _) in _KEYS.items() if word in keys), FRAME_WORDS.get(word)
        ):
            pairs.setdefault(stated, pairs.pop(None))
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


def _directions(table: RawTable, columns: list[Column], frame: str, options: TableOptions) -> Directions:
    is_polar = key_of(columns[1].name) in _COLATITUDES
    # As in HEALPix, theta and phi are in radians.
    unit = options.angle_unit or "rad" * (key_of(columns[1].name) == "theta")
    longitude = _degrees(table, columns[0], unit, in_hours=frame == "equatorial")
    latitude = _degrees(table, columns[1], unit.replace("hour", "deg"), in_hours=False)
    latitude = 90 - latitude if is_polar else latitude
    # The margin accepts a pole that was given in rounded radians.
    cause = 'is no colatitude, of 0 to π. For degrees, give angle_unit="deg".' if is_polar else ""
    table.refuse(columns[1], np.abs(latitude) > 90.001, cause or "is outside −90° to 90°.")
    if not table.from_program:
        table.refuse(columns[0], np.abs(longitude) > 360.001, "is outside −360° to 360°.")
    vectors = _in_ecliptic(
        unit_vectors(np.radians(longitude), np.radians(latitude)), table, columns[0], frame
    )
    return Directions(columns, frame, vectors, np.stack([longitude, latitude], axis=-1))


def _in_ecliptic(vectors: np.ndarray, table: RawTable, column: Column, frame: str) -> np.ndarray:
    """Vectors in the system and at the equinox that the column's heading states, or else its file."""
    words = _system_in(f"{unit_of(column)} {column.name}")
    if not words and "2000" not in column.name and frame != "galactic":
        old = "1950" * (column.stated("EPOCH") == 1950)  # otherwise it is more often the date
        stated = filter(None, [column.stated("RADESYS", "RADECSYS"), column.stated("EQUINOX") or old])
        words = [word for text in map(str, stated) for word in _system_in(text) or [text.strip().upper()]]
    year = next(filter(None, (parse_number(word.lstrip("BJ")) for word in words)), None)
    names = [word.replace("ICRF", "ICRS") for word in words if not parse_number(word.lstrip("BJ"))]
    system = names[0] if names else "FK4" if year and year < 1984 else "FK5"
    if frame == "galactic" or system == "ICRS" or (system == "FK5" and year in (None, 2000)):
        return vectors @ rotation(frame, "ecliptic").T
    from astropy import coordinates

    frames = {"FK4": coordinates.FK4, "FK4-NO-E": coordinates.FK4NoETerms, "FK5": coordinates.FK5}
    if system not in frames or not 1800 <= (year := year or 1950) <= 2200:
        raise table.bad_column(
            column, f"the system {' '.join(words)!r} is not supported. Convert it to ICRS."
        )
    kind = coordinates.BarycentricMeanEcliptic if frame == "ecliptic" else frames[system]
    data = coordinates.CartesianRepresentation(vectors, xyz_axis=-1)
    return ecliptic_vectors(kind(data, equinox=f"{'J' if system == 'FK5' else 'B'}{year}"))


def _system_in(text: str) -> list[str]:
    return [match[0].upper() for match in _SYSTEM.finditer(text.replace("_", " "))]


def _unit(column: Column) -> str:
    return _SYSTEM.sub("", unit_of(column)).strip(" ,;/")


def _degrees(table: RawTable, column: Column, given: str, in_hours: bool) -> np.ndarray:
    """`given` is the user's unit. `in_hours` says that 12:30:00 is in hours, as for right ascension."""
    if re.search(r"^.{4}-[A-Z]{3}", str(column.stated("CTYPE") or "")) and column.stated("TCDLT"):
        raise table.bad_column(column, f"holds pixels of the projection {column.meta['CTYPE']}, not angles.")
    scale = degrees_in(_unit(column)) or degrees_in(given)
    if _unit(column) and not scale:
        cause = "is not a unit of angle, nor a system such as ICRS or B1950. If the positions are J2000, give"
        raise table.bad_column(column, f'{unit_of(column)!r} {cause} angle_unit="deg" or angle_unit="rad".')
    if (values := plain_numbers(column)) is not None:
        return _with_minutes(table, column, values) * (scale or 1)
    is_unclear = in_hours and scale == 1 and not given and _has_sexagesimal(column.values)
    if is_unclear and not table.search(column.name, _is_beyond_hours):
        doubt = 'has the unit deg, but was read as h:m:s. If it is not, give angle_unit="deg".'
        warnings.warn(f"{table.path}: {column.name} {doubt}", ZododaskWarning, stacklevel=2)
        scale = None
    values = np.full(len(column.values), np.nan)
    for row, text in enumerate(map(clean_text, column.values)):
        if (value := _parse_angle(text, scale, in_hours) if text else np.nan) is None:
            raise table.bad_cell(column, row, "is not an angle.")
        values[row] = value
    return values


def _with_minutes(table: RawTable, column: Column, whole: np.ndarray) -> np.ndarray:
    """Add the minutes, seconds and sign that catalogs keep in columns of their own: RAh, RAm, RAs, DE-."""
    if not re.fullmatch(r"(ra|dec?)[\s_]?[hd]", name := column.name.lower()):
        return whole
    others = {other.name.lower().replace(name[:-1], "", 1): other for other in table.columns}
    parts = [
        column_numbers(table, others[key]) / size for key, size in (("m", 60), ("s", 3600)) if key in others
    ]
    is_south = [str(sign).strip() == "-" for sign in others["-"].values] if "-" in others else False
    return np.where(np.signbit(whole) | is_south, -1, 1) * (np.abs(whole) + sum(parts))


def _has_sexagesimal(cells: Any) -> bool:
    return cells.dtype.kind in "OU" and any(re.search(r"\d[:hd\s]\s*\d", str(cell)) for cell in cells[:100])


def _is_beyond_hours(cells: Any) -> bool:
    return any(int(match[2]) >= 24 for cell in cells if (match := _SEXAGESIMAL.fullmatch(clean_text(cell))))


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
