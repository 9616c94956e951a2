"""Finding columns by their names: "RA (deg)", "ra_deg" and " Ra " are all right ascension."""

import re
import unicodedata

from zododask.errors import ZododaskError, unknown_name
from zododask.files.tables.raw import Column, RawTable

# In the order of preference, for tables that have several.
TIME_KEYS = (
    *("time", "obstime", "datetime", "timestamp", "mjd", "mjdobs", "obsmjd", "timemjd", "jd", "timejd"),
    *("utc", "isot", "dateobs", "obsdate", "date", "t"),
)
CLOCK_KEYS = ("time", "timeobs", "obstime", "utc", "ut")
DATE_KEYS = ("date", "dateobs", "obsdate")

_ECLIPTIC = ("ecliptic{}", "ecl{}", "e{}", "{}ecl", "{}ecliptic")
_GALACTIC = ("galactic{}", "gal{}", "g{}", "{}gal", "{}galactic")
_LON, _LAT = ("lon", "long", "longitude"), ("lat", "latitude")
# Frame -> the names of its longitude and of its latitude. None stands for a frame that is not named.
ANGLE_KEYS: dict[str | None, tuple[tuple[str, ...], tuple[str, ...]]] = {
    "equatorial": (
        ("ra", "raj2000", "ra2000", "raicrs", "rightascension"),
        ("dec", "de", "decl", "decj2000", "dej2000", "dec2000", "decicrs", "deicrs", "declination"),
    ),
    "galactic": (
        (*(form.format(word) for form in _GALACTIC for word in (*_LON, "l")), "l"),
        (*(form.format(word) for form in _GALACTIC for word in (*_LAT, "b")), "b"),
    ),
    "ecliptic": (
        tuple(form.format(word) for form in _ECLIPTIC for word in _LON),
        tuple(form.format(word) for form in _ECLIPTIC for word in _LAT),
    ),
    None: (_LON, _LAT),
}

_BRACKETED = re.compile(r"(.+?)\s*(?:[(\[](.*)[)\]]|(?:/|\sin\s)\s*(.+))")
_SUFFIXED = re.compile(
    r"(.+?)[\s_.-]+(deg|degrees?|rad|radians?|hours?|hms|dms|utc?|tai|tt|tdb|iso|isot|au|km|mjy_?sr)", re.I
)


def split_name(name: str) -> tuple[str, str]:
    """A header cell's name and its unit."""
    name = unicodedata.normalize("NFKC", name).strip().lstrip("#").strip()
    if match := _BRACKETED.fullmatch(name):
        return match[1], (match[2] or match[3] or "").strip()
    if match := _SUFFIXED.fullmatch(name):
        return match[1], match[2]
    return name, ""


def key_of(name: str) -> str:
    return re.sub(r"[\W_]+", "", split_name(name)[0].lower())


def unit_of(column: Column) -> str:
    """The unit that the file gives a column, or else the one in its name."""
    return column.unit.strip(" ()[]-") or split_name(column.name)[1]


def find_column(table: RawTable, keys: tuple[str, ...], advice: str) -> Column | None:
    """The column with the first of `keys` that is present. If several have it, the error adds `advice`."""
    for key in keys:
        found = [column for column in table.columns if key_of(column.name) == key]
        if len(found) > 1:
            names = " and ".join(repr(column.name) for column in found)
            raise ZododaskError(f"{table.path}: columns {names} have the same meaning. {advice}.")
        if found:
            return found[0]
    return None


def named_column(table: RawTable, name: str) -> Column:
    """The column that a user names, exactly or in any spelling."""
    exact = [column for column in table.columns if column.name == name]
    found = exact[0] if len(exact) == 1 else find_column(table, (key_of(name),), "Rename one")
    if found is None:
        raise unknown_name("column", name, table.names, table.path)
    return found
