"""Finding columns by their names: "RA (deg)", "ra_deg" and " Ra " are all right ascension."""

import re
import unicodedata
from collections.abc import Iterable, Mapping
from typing import NamedTuple

from zododask.errors import ZododaskError, unknown_name
from zododask.files.tables.raw import Column, RawTable

_WITH_UNIT = [
    re.compile(pattern, re.I)
    for pattern in (
        r"(date)_+\((\w+)\)_+HR:MN.*",  # JPL Horizons
        r"(?:date_+)?([bhm]?jd)_?(utc?|tt|tdb)",
        r"(?=([bhm]?jd))(\w+\s*[-−]\s*\d{5}.*)",  # JD - 2450000
        r"(.+?)\s*[(\[](.*)[)\]]",
        r"(.+?)\s*(?:/|\sin\s)\s*(.+)",
        r"(.+?)[\s_.-]+(deg|degrees?|rad|radians?|arcmin|arcsec|hours?|hrs?|[hd]ms|utc?|tai|tt|tdb|isot?|au|km)",
        r"(.+?)[\s_.-]+(mjy_?sr|[mu]?k_?cmb)",
        r"(?!rad$)(ra|dec?)[\s_]?(deg|rad|h|d|b?1950|b1900)",
        r"(.*\b[xyz]|.*_[xyz])[\s_](m)",
    )
]


class Wanted(NamedTuple):
    """What a kind of table holds. It tells a header from a title, and one table of a file from another.

    `roles` has the keys of the names of each thing that is wanted. `header` says, for a message, what a
    header must name; it is empty for tables of numbers, which need none.
    """

    roles: Mapping[str, Iterable[str]]
    header: str = ""

    def named_in(self, names: Iterable[str]) -> set[str]:
        keys = set(map(key_of, names))
        return {role for role, own in self.roles.items() if not keys.isdisjoint(own)}


def split_name(name: str) -> tuple[str, str]:
    """A header cell's name and its unit."""
    name = unicodedata.normalize("NFKC", name).strip().lstrip("#").strip()
    match = next(filter(None, (pattern.fullmatch(name) for pattern in _WITH_UNIT)), None)
    return (match[1], match[2].strip()) if match else (name, "")


def key_of(name: str) -> str:
    # Catalogs keep the sign of a declination in a column "DE-".
    return re.sub(r"[\W_]+", "", re.sub(r"^de-$", "sign", split_name(name)[0].lower()))


def unit_of(column: Column) -> str:
    """The unit that the file gives a column, or else the one in its name."""
    unit = column.unit.strip(' "-')
    return (unit[1:-1].strip("-") if unit[:1] + unit[-1:] in ("()", "[]") else unit) or split_name(
        column.name
    )[1]


def find_column(table: RawTable, keys: Iterable[str], advice: str = "Rename one") -> Column | None:
    """The column with the first of `keys` that is present. If several have it, the error adds `advice`."""
    own = list(map(key_of, table.names))
    for key in keys:
        found = [column for column, its in zip(table.columns, own, strict=True) if its == key]
        # A catalog may give one position in several forms. VizieR's "_RAJ2000" is in plain degrees.
        plain = [[one for one in found if one.name.startswith("_")]]
        plain += [[one for one in found if split_name(one.name)[1] == unit] for unit in ("", "deg", "ICRF")]
        if len(found := next(filter(None, plain), found)) > 1:
            names = " and ".join(repr(column.name) for column in found)
            raise ZododaskError(f"{table.path}: columns {names} have the same meaning. {advice}.")
        if found:
            return found[0]
    return None


def named_column(table: RawTable, name: str) -> Column:
    """The column that a user names, exactly or in any spelling."""
    exact = [column for column in table.columns if column.name == name]
    found = exact[0] if len(exact) == 1 else find_column(table, [key_of(name)])
    if found is None:
        raise unknown_name("column", name, table.names, table.path)
    return found
