"""The tables as figures."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from zododask.files.outputs import PathLike
from zododask.products import tables
from zododask.products.plot.style import Picture

_INCHES_PER_LETTER, _INCHES_PER_ROW = 0.078, 0.22


def parameter_table(source: Any = None, out: PathLike | None = None, overwrite: bool = False) -> Figure:
    """The parameters of a fit or a chain beside K98 and DR2, or with no source those two alone.

    `out` names a .csv or .tex file that gets the same table.
    """
    return _drawn(tables.parameters(source), out, overwrite)


def chi2_table(source: Any, out: PathLike | None = None, overwrite: bool = False) -> Figure:
    """The samples and reduced χ² of each band of a fit or a chain. `out` names a .csv or .tex file."""
    return _drawn(tables.chi2(source), out, overwrite)


def _drawn(table: tables.Table, out: PathLike | None, overwrite: bool) -> Figure:
    if out is not None:
        table.save(out, overwrite)
    rows = table.text_rows()
    letters = np.array([[len(cell) + 3 for cell in row] for row in [table.columns, *rows]]).max(axis=0)
    width = max(letters.sum(), len(table.title) + 8) * _INCHES_PER_LETTER + 0.3
    figure = Picture(figsize=(width, _INCHES_PER_ROW * (len(rows) + 1) + 0.6), layout="constrained")
    axes = figure.add_subplot()
    axes.set_axis_off()
    axes.set_title(table.title, fontsize=11, parse_math=False)
    drawn = axes.table(rows, colLabels=table.columns, colWidths=letters / letters.sum(), bbox=(0, 0, 1, 1))  # type: ignore[arg-type]
    drawn.auto_set_font_size(False)
    for (row, column), cell in drawn.get_celld().items():
        cell.set(linewidth=0, facecolor="0.85" if not row else "0.96" if row % 2 == 0 else "white")
        cell.PAD = 0.04
        cell.set_text_props(size=9, parse_math=False, ha="right" if column else "left")
    return figure
