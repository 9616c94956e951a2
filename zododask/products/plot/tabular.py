"""The tables as figures."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from zododask.files.outputs import PathLike
from zododask.products.plot.labels import typeset
from zododask.products.plot.style import NotebookFigure
from zododask.products.results import tables

_INCHES_PER_LETTER, _INCHES_PER_ROW = 0.078, 0.22


def parameter_table(source: Any = None, out: PathLike | None = None, overwrite: bool = False) -> Figure:
    """Draw a table of fitted parameters beside those of K98 and DR2.

    Parameters
    ----------
    source : FitResult, Chain, str or path, optional
        A fit or a chain. Without it, the table has K98 and DR2 alone.
    out : str or path, optional
        A .csv or .tex file to write the same table to.
    overwrite : bool
        Whether to replace that file if it exists.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> import zododask as zd
    >>> figure = zd.plot.parameter_table(out="published.csv")
    """
    return _drawn(tables.parameters(source), out, overwrite)


def chi2_table(source: Any, out: PathLike | None = None, overwrite: bool = False) -> Figure:
    """Draw a table of each band's number of samples and reduced χ².

    Parameters
    ----------
    source : FitResult, Chain, str or path
        A fit to TOD, or a chain.
    out : str or path, optional
        A .csv or .tex file to write the same table to.
    overwrite : bool
        Whether to replace that file if it exists.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> import zododask as zd
    >>> tod = zd.simulate(None, "dr2", days=14, rate=0.002, bands="dirbe-25")
    >>> result = zd.fit(tod, "dr2", free=["cloud.n0", "cloud.i"], client=False)
    >>> figure = zd.plot.chi2_table(result, "chi2.tex")
    """
    return _drawn(tables.chi2(source), out, overwrite)


def _drawn(table: tables.Table, out: PathLike | None, overwrite: bool) -> Figure:
    if out is not None:
        table.save(out, overwrite)
    rows = table.text_rows()
    letters = np.array([[len(cell) + 3 for cell in row] for row in [table.columns, *rows]]).max(axis=0)
    width = max(letters.sum(), len(table.title) + 8) * _INCHES_PER_LETTER + 0.3
    figure = NotebookFigure(figsize=(width, _INCHES_PER_ROW * (len(rows) + 1) + 0.6), layout="constrained")
    axes = figure.add_subplot()
    axes.set_axis_off()
    axes.set_title(table.title, fontsize=11, parse_math=False)
    drawn = axes.table(rows, colLabels=table.columns, colWidths=letters / letters.sum(), bbox=(0, 0, 1, 1))  # type: ignore[arg-type]
    drawn.auto_set_font_size(False)
    for (row, column), cell in drawn.get_celld().items():
        cell.set(linewidth=0, facecolor="0.85" if not row else "0.96" if row % 2 == 0 else "white")
        cell.PAD = 0.04
        cell.set_text_props(size=9, parse_math=False, ha="right" if column else "left")
        if row and isinstance(name := table.rows[row - 1][column], tables.Name):
            cell.set_text_props(text=typeset(name.symbol), parse_math=True)
    return figure
