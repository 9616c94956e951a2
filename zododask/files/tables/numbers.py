"""Numbers as people and spreadsheets write them."""

import contextlib
import re
import unicodedata

import numpy as np

from zododask.files.tables.raw import Column, RawTable

_MISSING = re.compile(
    r"|-+|[–—?]|n/?a|n\.a\.|na[nt]|null|none|<na>|#n/a|#[a-z/0]+[!?]",
    re.I,
)
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?|[+-]?inf(inity)?")
MAYBE_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_GROUPED = re.compile(r"([+-]?\d{1,3}([ ',.])\d{3}(?:\2\d{3})*)((?!\2)[.,]\d*)?")


def clean_text(cell: object) -> str:
    """A cell in plain characters, or "" when it stands for no value."""
    text = "" if cell is None else str(cell)
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text).replace("−", "-").replace("–", "-")
    text = text.strip(" \t\n\0")
    return "" if _MISSING.fullmatch(text) else text


def parse_number(text: str, decimal: str | None = None) -> float | None:
    """The number in a clean text. In "1,234" or "1.234" the mark is decimal unless `decimal` is the other."""
    text = text.lower().replace("d", "e")  # Fortran's exponent
    if text.startswith("(") and text.endswith(")"):
        text = "-" + text[1:-1]
    elif text.endswith("-"):
        text = "-" + text[:-1]
    one_decimal_mark = MAYBE_GROUPED.fullmatch(text) and (decimal is None or decimal in text)
    if (grouped := _GROUPED.fullmatch(text)) and not one_decimal_mark and text.lstrip("+-")[0] != "0":
        text = grouped[1].replace(grouped[2], "") + (grouped[3] or "")
    text = text.replace(",", ".")
    return float(text) if _NUMBER.fullmatch(text) else None


def plain_numbers(column: Column) -> np.ndarray | None:
    """The column as float64 if NumPy can convert it directly, and otherwise None."""
    if column.values.dtype.kind in "iufOU" and column.values.ndim == 1:
        with contextlib.suppress(ValueError, TypeError):
            return column.values.astype(np.float64)
    return None


def column_numbers(
    table: RawTable, column: Column, decimal: str | None = None, usual_mark: str | None = None
) -> np.ndarray:
    """A column as float64, NaN where it has no value.

    `decimal` is the mark that the user gave, and `usual_mark` the one seen elsewhere in the table.
    """
    is_text = column.values.dtype.kind in "OU"
    if not (is_text and "," in (decimal, usual_mark)) and (values := plain_numbers(column)) is not None:
        return values
    values = np.full(len(column.values), np.nan)
    for row, text in enumerate(map(clean_text, column.values)):
        if not text:
            continue
        if usual_mark and not decimal and MAYBE_GROUPED.fullmatch(text) and usual_mark not in text:
            cause = 'may have a decimal mark or a thousands mark. Give decimal="," or decimal="."'
            raise table.bad_cell(column, row, f"{cause}, or save the numbers without thousands marks.")
        number = parse_number(text, decimal)
        if number is None:
            raise table.bad_cell(column, row, "is not a number.")
        values[row] = number
    return values


def decimal_mark(columns: list[Column], small: bool = False) -> str | None:
    """The decimal mark that some columns show. `small` says that they cannot have a thousands mark."""
    cells = (
        clean_text(cell) for one in columns if one.values.dtype.kind in "OU" for cell in one.values[:1000]
    )
    marks = set()
    for text in cells:
        if (small or not MAYBE_GROUPED.fullmatch(text)) and (own := re.findall(r"[.,](?=\d)", text)):
            # A mark that is repeated is for thousands.
            marks.add(own[-1] if own.count(own[-1]) == 1 else ".,".replace(own[-1], ""))
    return min(marks, default=None)


def full_columns(table: RawTable, columns: list[Column], decimal: str | None = None) -> list[np.ndarray]:
    """Columns that need a number in every row. Between them they show which mark is decimal."""
    decimal = decimal or decimal_mark(columns)
    numbers = [column_numbers(table, column, decimal, decimal or ".") for column in columns]
    for column, values in zip(columns, numbers, strict=True):
        table.refuse(column, ~np.isfinite(values), "is not a number.")
    return numbers
