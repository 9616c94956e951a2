"""A user's table with one type for each column in all its pieces, as ECSV, FITS and Parquet need."""

import re
from dataclasses import replace
from typing import Any

import numpy as np

from zododask.files.tables.raw import Column, RawTable
from zododask.io.tables.pointings import PointingTable

_COMMA_NUMBER = re.compile(r"\s*([+-]?\d+(,\d+)?([eE][+-]?\d+)?)?\s*")
# Not "007" nor a 20-digit name: as numbers they would lose something.
_NUMBERS = {
    int: re.compile(r"\s*([+-]?(0|[1-9]\d{0,17}|[1-8]\d{18}))?\s*"),
    float: re.compile(r"\s*([+-]?((0|[1-9]\d{0,14})(\.\d*)?|\.\d+)([eE][+-]?\d+)?|nan|NaN)?\s*"),
}


def text_columns(raw: RawTable, decimal: str | None) -> list[Column]:
    """The columns of delimited text, with points for decimal commas in those that hold only numbers."""

    def with_points(column: Column) -> Column:
        if decimal != "," or not all(map(_COMMA_NUMBER.fullmatch, column.values)):
            return column
        return replace(column, values=[cell.replace(",", ".") for cell in column.values])

    return [with_points(column) for column in raw.columns]


class TypedTable:
    """It reads the table once, to count the rows and to find each column's type and whether it has gaps."""

    def __init__(self, table: PointingTable) -> None:
        self._decimal, self.size = table.decimal, 0
        self._types: dict[int, np.dtype] = {}
        self._masked: set[int] = set()
        fitting: dict[int, list[type]] = {}
        for raw in table.source.pieces():
            self.size += len(raw)
            if raw.native is None:
                for k, cells in enumerate(column.values for column in text_columns(raw, self._decimal)):
                    fitting[k] = [
                        t for t in fitting.get(k, _NUMBERS) if all(map(_NUMBERS[t].fullmatch, cells))
                    ]
                    self._note(
                        k, np.dtype(f"U{max(map(len, cells), default=1)}"), not all(map(str.strip, cells))
                    )
                continue
            for k, column in enumerate(_astropy_table(raw).columns.values()):
                if isinstance(column, np.ndarray):
                    self._note(k, column.dtype, bool(np.any(getattr(column, "mask", False))))
        self._types |= {k: np.dtype(kinds[0]) for k, kinds in fitting.items() if kinds}

    def as_astropy(self, raw: RawTable) -> Any:
        from astropy.table import MaskedColumn, Table

        if raw.native is None:
            typed = zip(self._from_text(raw), raw.columns, strict=True)
            return Table(
                [
                    MaskedColumn(cells, one.name or None, unit=one.unit.strip(" -") or None)
                    for cells, one in typed
                ]
            )
        table = _astropy_table(raw).copy(copy_data=False)
        for k, kind in self._types.items():
            column = table.columns[k].astype(kind, copy=False)
            table[table.colnames[k]] = MaskedColumn(column) if k in self._masked else column
        return table

    def as_arrow(self, raw: RawTable) -> Any:
        import pyarrow as pa

        if raw.native is not None:
            return raw.native
        arrays = [pa.array(cells.data, mask=np.ma.getmaskarray(cells)) for cells in self._from_text(raw)]
        units = [{"unit": column.unit} if column.unit.strip(" -") else None for column in raw.columns]
        fields = [
            pa.field(name, array.type, metadata=unit)
            for name, array, unit in zip(raw.names, arrays, units, strict=True)
        ]
        return pa.table(arrays, schema=pa.schema(fields))

    def with_masked_row(self, table: Any) -> Any:
        """A copy with one more row, so that astropy writes the same masks in every piece."""
        if not (self._masked and len(table)):
            return table
        table = table[np.r_[: len(table), 0]]
        for k in self._masked:
            table.columns[k].mask[-1] = True
        return table

    def _note(self, place: int, kind: np.dtype, has_gaps: bool) -> None:
        self._types[place] = np.result_type(kind, self._types.get(place, kind))
        self._masked |= {place} if has_gaps else set()

    def _from_text(self, raw: RawTable) -> list[np.ma.MaskedArray]:
        typed = []
        for column, kind in zip(text_columns(raw, self._decimal), self._types.values(), strict=True):
            cells = np.array(column.values, dtype=str)
            is_empty = (np.strings.strip(cells) == "") & (kind.kind != "U")
            typed.append(np.ma.array(np.where(is_empty, "0", cells).astype(kind), mask=is_empty))
        return typed


def _astropy_table(raw: RawTable) -> Any:
    from astropy.table import Table

    if hasattr(raw.native, "colnames"):
        return raw.native
    table = Table.from_pandas(raw.native.to_pandas(ignore_metadata=True))
    for column in raw.columns:
        if column.unit:
            table[column.name].unit = column.unit
    return table
