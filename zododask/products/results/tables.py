"""The parameter table and the χ² table, for the screen, for spreadsheets and for LaTeX."""

import csv
import io
import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from zododask.errors import ZododaskError
from zododask.files.outputs import PathLike, atomic_output
from zododask.model.model import Model
from zododask.model.symbols import Symbol, band_labels, printed, symbols
from zododask.model.units import printed_unit, unit_of
from zododask.products.results.estimates import Estimates, published
from zododask.sampling.chain.chain import Chain

_LATEX = {character: "\\" + character for character in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",  # after a line break, a bracket would open an option
    "]": "{]}",
    "*": "{*}",
    "χ": r"$\chi$",
    "²": r"$^2$",
    "¹": r"$^1$",
    "⁻": r"$^-$",
    "σ": r"$\sigma$",
    "±": r"$\pm$",
    "µ": r"$\mu$",
    **dict.fromkeys("\r\n\t", " "),
}


@dataclass(frozen=True)
class Value:
    """A number with its error, if it has one. With `upper_limit`, the true value is below it."""

    value: float
    error: float | None = None
    upper_limit: bool = False

    def __str__(self) -> str:
        if self.upper_limit or self.error is None or not 0 < self.error < math.inf:
            unbounded = " (unconstrained)" if self.error == math.inf else ""
            return f"{'< ' * self.upper_limit}{self.value:.5g}{unbounded}"
        power = math.floor(math.log10(max(abs(self.value), self.error)))
        power = 0 if -4 < power < 5 else power
        value, error = self.value / 10**power, self.error / 10**power
        # Show two significant digits of the error, or one if it was given with only one.
        digits = 1 if math.isclose(float(f"{error:.0e}"), error) else 2
        places = min(max(digits - 1 - math.floor(math.log10(error) + 1e-9), 0), 12)
        text = f"{value:.{places}f} ± {error:.{places}f}"
        return f"({text})e{power}" if power else text


@dataclass(frozen=True)
class Name:
    """A parameter, a band or a unit. Programs get its `code`, and readers its `symbol`."""

    code: str
    symbol: Symbol

    def __str__(self) -> str:
        return str(self.symbol)


Cell = str | int | float | Value | Name | None


def band_cells(bands: Iterable[str]) -> dict[str, Name]:
    return {band: Name(band, Symbol(words=label)) for band, label in band_labels(bands).items()}


def _unit_cell(parameter: str) -> Name:
    return Name(unit_of(parameter), Symbol(words=printed_unit(parameter)))


def _parameter_cells(names: Iterable[str]) -> dict[str, Name]:
    return {name: Name(name, symbol) for name, symbol in symbols(names).items()}


@dataclass(frozen=True)
class Table:
    title: str
    columns: list[str]
    rows: list[list[Cell]]

    def text_rows(self) -> list[list[str]]:
        return [
            [_text(cell) if isinstance(cell, str | Name) else printed(_text(cell)) for cell in row]
            for row in self.rows
        ]

    def to_csv(self) -> str:
        """Numbers are not rounded. A column of values with errors becomes two columns."""
        paired = [any(isinstance(row[k], Value) for row in self.rows) for k in range(len(self.columns))]
        stream = io.StringIO()
        writer = csv.writer(stream, lineterminator="\n")
        head = [[name, f"{name} error"][: 1 + pair] for name, pair in zip(self.columns, paired, strict=True)]
        writer.writerow(_escape_formula(name) for names in head for name in names)
        for row in self.rows:
            writer.writerow(part for both in zip(row, paired, strict=True) for part in _csv_cells(*both))
        return stream.getvalue()

    def to_latex(self) -> str:
        """A `table` environment that needs no package."""
        cells: list[Sequence[Any]] = [self.columns, *self.rows]
        head, *rows = (" & ".join(map(_latex, row)) + r" \\" for row in cells)
        opening = [r"\begin{table}", r"\centering\small", rf"\caption{{{_latex(self.title)}}}"]
        layout = rf"\begin{{tabular}}{{l{'r' * (len(self.columns) - 1)}}}"
        body = [layout, r"\hline", head, r"\hline", *rows, r"\hline", r"\end{tabular}"]
        return "\n".join([*opening, *body, r"\end{table}", ""])

    def save(self, path: PathLike, overwrite: bool = False) -> None:
        """Write CSV or LaTeX, by the name's ending."""
        writers = {".csv": self.to_csv, ".tex": self.to_latex}
        ending = Path(path).suffix.lower()
        if ending not in writers:
            raise ZododaskError(f"{path}: a table's name must end in .csv or .tex.")
        with atomic_output(path, overwrite) as partial:
            partial.write_text(writers[ending](), encoding="utf-8")


def _text(cell: Cell) -> str:
    if isinstance(cell, float):
        return f"{cell:.5g}" if math.isfinite(cell) else ""
    return f"{cell:,}" if isinstance(cell, int) else str(cell or "")


def _escape_formula(text: str) -> str:
    """Put an apostrophe before text that starts like a formula, so that a spreadsheet does not run it."""
    text = re.sub(r"[\r\n\t]", " ", text)
    return "'" + text if text.lstrip().startswith(("=", "+", "-", "@")) else text


def _csv_cells(cell: Cell, paired: bool) -> list[Any]:
    cell = cell.code if isinstance(cell, Name) else cell
    if isinstance(cell, Value):
        parts: list[Any] = [cell.value, "upper limit" if cell.upper_limit else cell.error]
    else:
        parts = [_escape_formula(cell) if isinstance(cell, str) else cell, None][: 1 + paired]
    return [None if isinstance(part, float) and math.isnan(part) else part for part in parts]


def _latex(cell: Cell) -> str:
    if isinstance(cell, Name):
        mathematics, words = cell.symbol.typeset()
        return f"${mathematics}$" * bool(mathematics) + _latex(words)
    text = _text(cell)
    if isinstance(cell, str) or not text:
        return "".join(_LATEX.get(character, character) for character in text)
    number, _, remark = text.partition(" (un")
    number = (
        re.sub(r"e\+?(-?)0*(\d+)", r" \\times 10^{\1\2}", number).replace("±", r"\pm").replace(",", r"\,")
    )
    return f"${number}$" + (f" (un{remark}" if remark else "")


def _published_value(preset: Model, name: str) -> Value | None:
    if limit := published()["upper_limits"][preset.name].get(name):
        return Value(limit, upper_limit=True)
    return Value(preset[name], published()["errors"][preset.name].get(name)) if name in preset else None


def parameters(source: Any = None, name: str | None = None) -> Table:
    """The free parameters of a fit or a chain, with their quoted errors, beside K98 and DR2.

    With no source, those two alone.
    """
    presets = [Model.preset("k98"), Model.preset("dr2")]
    if source is None:
        rows: list[list[Cell]] = [
            [cell, _unit_cell(key), *(_published_value(preset, key) for preset in presets)]
            for key, cell in _parameter_cells(presets[1].expand(list(presets[1].groups))).items()
        ]
        return Table("The parameters that DR2 fitted", ["parameter", "unit", "K98", "DR2"], rows)
    run = Estimates.of(source, name)
    extra: dict[str, Any] = {"truth": run.truth} if run.truth else {}
    if isinstance(run.source, Chain):
        summary = run.source.summary()
        ess = {key: round(size) for key, size in summary["ess"].dropna().items()}
        extra |= {"R-hat": summary["r_hat"].round(3).to_dict(), "ESS": ess}
        weeks = summary["week_error"].dropna().to_dict()
    else:
        weeks = run.source.week_errors
    if weeks:
        extra["error from weeks"] = {key: float(f"{e:.2g}") for key, e in weeks.items()}
    extra["error from the model"] = {key: float(f"{e:.2g}") for key, e in run.errors.items()}
    extra["quoted from"], quoted = run.source.quoted_from, run.quoted_errors
    rows = [
        [
            *(cell, _unit_cell(key), Value(run.values[key], quoted[key])),
            *(_published_value(preset, key) for preset in presets),
            *(column.get(key) for column in extra.values()),
        ]
        for key, cell in _parameter_cells(run.values).items()
    ]
    return Table(f"Parameters of {run.name}", ["parameter", "unit", run.name, "K98", "DR2", *extra], rows)


def chi2(source: Any, name: str | None = None) -> Table:
    """Each band's reduced χ², with the scatter that a perfect fit would have."""
    run = Estimates.of(source, name)
    if not run.bands:
        raise ZododaskError(f"{run.name}: a fit to a map has no noise level, and so no χ².")
    columns = ["band", "samples", "reduced χ²", "expected scatter"]
    bands = band_cells(run.bands)
    rows: list[list[Cell]] = [
        [
            bands[band],
            fit.samples,
            fit.reduced_chi2,
            float(f"{fit.scatter:.2g}"),
            fit.sigma,
            fit.stated_sigma,
            fit.stated_chi2,
        ]
        for band, fit in run.bands.items()
    ]
    if isinstance(run.source, Chain):
        columns += ["sampled σ [MJy/sr]", "stated σ [MJy/sr]", "against the stated noise"]
    return Table(f"Goodness of fit of {run.name}", columns, [row[: len(columns)] for row in rows])
