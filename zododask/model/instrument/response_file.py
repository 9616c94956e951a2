"""A response table on disk."""

from contextlib import suppress
from typing import Any

import numpy as np

from zododask.errors import ZododaskError
from zododask.files.outputs import PathLike
from zododask.files.tables.names import Wanted, key_of, named_column, unit_of
from zododask.files.tables.numbers import full_columns
from zododask.files.tables.raw import Column, RawTable
from zododask.files.tables.reader import read_table
from zododask.model.instrument.wavelengths import spectral_unit

_AXES = (
    "wavelength",
    "wavelengths",
    "wave",
    "wavelen",
    "lambda",
    "lam",
    "λ",
    "wl",
    "frequency",
    "freq",
    "nu",
)
_AXES += ("wavenumber",)  # type: ignore[assignment]
_RESPONSES = ("response", "transmission", "throughput", "weight", "transmittance", "rsr", "qe")


def read_response(path: PathLike, unit: str | None, column: int | str | None) -> tuple[Any, Any, str]:
    """The axis as a Quantity, the response and its weighting. `column` is a heading, or a number from 1."""
    table = read_table(path, Wanted({"axis": _AXES, "response": _RESPONSES}))
    with_unit = [one for one in table.columns if _unit_in(one) is not None]
    named = [one for one in table.columns if key_of(one.name) in _AXES]
    axis = next(iter([one for one in named if one in with_unit] + named + with_unit + table.columns))
    values, response = full_columns(table, [axis, _response_column(table, axis, column)])
    is_count = np.array_equal(values - values[:1], np.arange(len(values))) and values[:1] <= 1
    if is_count and table.columns[2:] and not (named or with_unit):
        raise table.bad_column(axis, "counts the rows. Head the wavelengths as 'wavelength (um)'.")
    try:
        given, stated = None if unit is None else spectral_unit(str(unit)), _unit_in(axis)
    except ZododaskError as error:
        raise ZododaskError(f"{path}: {error}") from None
    if given is None and stated is None:
        advice = "Head it as 'wavelength (um)', or give `unit` (`axis_unit` in an instrument file)."
        raise table.bad_column(axis, f"has no unit of wavelength or frequency. {advice}")
    if given is not None and stated is not None and given != stated:
        raise table.bad_column(axis, f"the heading gives the axis in {stated}, but {given} was asked for.")
    # The SVO's Filter Profile Service marks a photon counter so.
    weighting = "photon" if str(axis.stated("DETECTORTYPE")) == "1" else "energy"
    return values * (stated if given is None else given), response, weighting


def _unit_in(column: Column) -> Any:
    # A single letter that is the whole heading, such as J or m, names a filter and not a unit.
    for text in (
        unit_of(column),
        column.name.strip("()[]"),
        column.name.replace(" ", "_").rpartition("_")[2],
    ):
        if len(text) > 1 or (text and text != column.name and _is_axis(column)):
            with suppress(ZododaskError):
                return spectral_unit("AA" if text == "A" else text)
    return None


def _is_axis(column: Column) -> bool:
    return key_of(column.name).startswith(_AXES)


def _response_column(table: RawTable, axis: Column, chosen: int | str | None) -> Column:
    others = [one for one in table.columns if one is not axis]
    if not others:
        raise ZododaskError(f"{table.path}: needs two columns: wavelength or frequency, then response.")
    if chosen is not None:
        picked = (
            [named_column(table, chosen)] if isinstance(chosen, str) else table.columns[chosen - 1 : chosen]
        )
        others = [one for one in others if one in picked]
    elif others[1:]:
        others = [one for one in others if key_of(one.name).startswith(_RESPONSES)]
        others = [
            one for one in others if not any(word in one.name.lower() for word in ("err", "unc", "sig"))
        ]
    if len(others) != 1:
        raise ZododaskError(
            f"{table.path}: has {len(table.columns)} columns. Say which is the response with `column`: its "
            "heading, or its number counted from 1."
        )
    return others[0]
