"""The columns of tables in memory: astropy's, pandas's, xarray's, Arrow's, and mappings of arrays."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from zododask.files.tables.raw import Column


def columns_of(table: Any, meta: Mapping[str, Any] | None = None) -> list[Column]:
    """`meta` adds to the table's own. Lazy values stay lazy, and a DataArray keeps its dims."""
    if hasattr(table, "schema") and hasattr(table, "column_names"):  # Arrow
        units = [(field.metadata or {}).get(b"unit", b"").decode() for field in table.schema]
        cells = [values.to_numpy() for values in table.columns]
        return [Column(*column) for column in zip(table.column_names, cells, units, strict=True)]
    meta = {**(meta or {}), **keywords(getattr(table, "meta" if hasattr(table, "colnames") else "attrs", {}))}
    if hasattr(table, "variables"):  # xarray, with its coordinates
        pairs = [(name, table[name]) for name in table.variables]
    elif hasattr(table, "dtypes"):  # a DataFrame
        index = table.index.name or "time" * (getattr(table.index.dtype, "kind", "") == "M")
        pairs = [(name, table.iloc[:, k]) for k, name in enumerate(table.columns)]
        pairs += [(index, table.index.to_series())] if index and index not in table.columns else []
    else:
        pairs = [
            (name, table[name]) for name in (table.keys() if hasattr(table, "keys") else table.dtype.names)
        ]
    return [as_column(str(name), values, meta) for name, values in pairs]


def as_column(name: str, values: Any, meta: Mapping[str, Any] | None = None) -> Column:
    if hasattr(values, "jd1") or hasattr(values, "represent_as"):  # astropy's times and coordinates
        return Column(name, values, meta=meta or {})
    if isinstance(values, list | tuple) and values and all(hasattr(value, "to_value") for value in values):
        values = type(values[0])(values)
    own = keywords(values.attrs) if hasattr(values, "dims") else {}
    unit = own.get("UNITS") or own.get("UNIT") or getattr(values, "unit", None)
    if getattr(getattr(values, "dtype", None), "tz", None):
        values = getattr(values, "dt", values).tz_convert(None)
    if not (hasattr(values, "dims") or hasattr(values, "dask")):
        values = _filled(values)
    # The `unit` of pandas's dates is their resolution.
    return Column(name, values, str(unit or "") * (values.dtype.kind != "M"), {**(meta or {}), **own})


def keywords(meta: Any) -> dict[str, Any]:
    """The single values among some metadata, under upper-case keys. IPAC's are one level down."""
    if not isinstance(meta, Mapping):
        return {}
    ipac = meta["keywords"].items() if isinstance(meta.get("keywords"), Mapping) else ()
    pairs = [*meta.items(), *((key, entry.get("value")) for key, entry in ipac if isinstance(entry, Mapping))]
    return {str(key).upper(): value for key, value in pairs if np.isscalar(value)}


def _filled(column: Any) -> np.ndarray:
    """A plain array, with NaN or an empty text where the column is masked."""
    try:
        values, mask = np.asarray(column), getattr(column, "mask", False)
    except ValueError:  # ragged
        return np.fromiter(column, object)
    values = np.strings.decode(values, "latin-1") if values.dtype.kind == "S" else values
    if callable(mask) or values.dtype.kind == "V" or not np.any(mask):
        return values
    blanks: dict[str, Any] = {"U": "", "O": "", "M": np.datetime64("NaT")}
    return np.where(mask, blanks.get(values.dtype.kind, np.nan), values)
