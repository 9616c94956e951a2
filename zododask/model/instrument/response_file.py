"""A response table on disk."""

from contextlib import suppress
from typing import Any

from zododask.errors import ZododaskError, unknown_name
from zododask.files.outputs import PathLike
from zododask.files.tables.small import SmallTable, name_and_unit, read_small_table
from zododask.model.instrument.wavelengths import spectral_unit

_RESPONSE_HEADINGS = ("response", "transmission", "throughput", "weight")


def read_response(path: PathLike, unit: str | None, column: int | str | None) -> tuple[Any, Any]:
    """The axis, as a Quantity, and the response.

    The axis is the column headed by a unit of wavelength or frequency, or else the first.
    `column` is the response's heading or number, counted from 1.
    """
    table = read_small_table(path)
    units = [_unit_in(heading) for heading in table.header]
    place, in_header = next(((k, one) for k, one in enumerate(units) if one is not None), (0, None))
    axis, response = table.numbers(place), table.numbers(_response_column(table, place, column))
    try:
        return axis * _axis_unit(in_header, unit), response
    except ZododaskError as error:
        raise ZododaskError(f"{path}: {error}") from None


def _unit_in(heading: str) -> Any:
    text = name_and_unit(heading)[1] or heading
    if len(text) > 1:  # a single letter, such as J or m, names a filter and not a unit
        with suppress(ZododaskError):
            return spectral_unit(text)
    return None


def _axis_unit(in_header: Any, given: str | None) -> Any:
    if given is None and in_header is None:
        raise ZododaskError(
            "the first column has no unit. Put it in the heading, as in 'wavelength (um)', or give "
            "`unit` (`axis_unit` in an instrument file)."
        )
    unit = in_header if given is None else spectral_unit(str(given))
    if in_header is not None and unit != in_header:
        raise ZododaskError(f"the heading gives the axis in {in_header}, but {unit} was asked for.")
    return unit


def _response_column(table: SmallTable, axis: int, column: int | str | None) -> int:
    others = [k for k in range(len(table.rows[0])) if k != axis]
    if not others:
        raise ZododaskError(f"{table.path}: needs two columns: wavelength or frequency, then response.")
    if isinstance(column, str):
        if column not in table.header:
            raise unknown_name("column", column, table.header, str(table.path))
        column = table.header.index(column) + 1
    if column is not None:
        others = [k for k in others if k == column - 1]
    elif len(others) > 1 and table.header:
        others = [
            k
            for k in others
            if name_and_unit(table.header[k])[0] in _RESPONSE_HEADINGS
            and "err" not in table.header[k].lower()
        ]
    if len(others) != 1:
        raise ZododaskError(
            f"{table.path}: has {len(table.rows[0])} columns. Say which is the response with `column`: its "
            "heading, or its number counted from 1."
        )
    return others[0]
