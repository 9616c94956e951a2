"""What the figures share: grids of axes, and text that is never read as mathematics."""

import io
import math
import os
import textwrap
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.text import Text
from matplotlib.ticker import Formatter, MaxNLocator, NullLocator

from zododask.errors import ZododaskError, unknown_name
from zododask.model.instrument.bands import Band
from zododask.model.parameters import below, prefixes
from zododask.model.symbols import printed

MOST_PANELS = 120
# Ticks that are this far apart, times a power of ten, need the fewest digits.
ROUND_STEPS = (1, 2, 5, 10)
VECTOR_FORMATS = ("pdf", "svg", "eps", "ps")


def png(figure: Figure) -> bytes:
    figure.savefig(image := io.BytesIO(), format="png", dpi=110)
    return image.getvalue()


class NotebookFigure(Figure):
    """A figure that a notebook shows without pyplot, and that pyplot does not keep alive."""

    _repr_png_ = png

    def savefig(self, fname: Any, **options: Any) -> None:  # type: ignore[override]
        """As matplotlib's, but a vector file has what journals ask for: TrueType fonts, and 300 dpi."""
        ending = Path(fname).suffix[1:] if isinstance(fname, str | os.PathLike) else ""
        if (options.get("format") or ending).lower() in VECTOR_FORMATS:
            options.setdefault("dpi", 300)
        with rc_context({"pdf.fonttype": 42, "ps.fonttype": 42}):
            super().savefig(fname, **options)


def grid(count: int, columns: int, size: tuple[float, float], title: str = "") -> tuple[Figure, list[Axes]]:
    """`count` axes, each of about `size` inches, in rows of at most `columns`."""
    check_panels(count)
    columns = min(columns, count)
    rows = math.ceil(count / columns)
    width = max(size[0] * columns, 4.6)
    figure = NotebookFigure(figsize=(width, size[1] * rows + 0.6), layout="constrained")
    # matplotlib's own wrapping reads $ as mathematics even with parse_math=False.
    figure.suptitle(textwrap.fill(title, int(width * 11.5)), fontsize=11, parse_math=False)
    layout = figure.add_gridspec(rows, columns)
    return figure, [figure.add_subplot(layout[place]) for place in range(count)]


def check_panels(count: int) -> None:
    if not 0 < count <= MOST_PANELS:
        raise ZododaskError(f"A figure has from 1 to {MOST_PANELS} panels, and this choice gives {count}.")


def as_plain_text(*texts: Text) -> None:
    """Keep matplotlib from reading $ as mathematics in labels that hold users' names."""
    for text in texts:
        text.set_parse_math(False)


def legend(holder: Axes | Figure, **options: Any) -> None:
    as_plain_text(*holder.legend(frameon=False, fontsize=9, **options).get_texts())


class TicksInFull(Formatter):
    """Ticks that all end at the same decimal place. An offset would run into other text."""

    def __call__(self, x: float, pos: int | None = None) -> str:
        return printed(f"{x:.12g}")

    def format_ticks(self, values: Sequence[float]) -> list[str]:
        if len(values) < 2 or not np.ptp(values):
            return [self(value) for value in values]
        largest = math.floor(math.log10(np.abs(values).max()))
        power = 0 if -4 <= largest < 6 else largest
        scaled = np.divide(values, 10.0**power)
        errors = (np.abs(scaled.round(places) - scaled).max() for places in range(20))
        places = next((k for k, error in enumerate(errors) if error < 1e-4 * np.ptp(scaled)), 20)
        numbers = (f"{value:.{places}f}" for value in scaled)
        return [printed(text + f"e{power}" * bool(power)) if float(text) else "0" for text in numbers]


def inner_ticks(axis: Axis, bins: int) -> None:
    """A few ticks, clear of the ends of the axis, where they would run into the next panel's."""
    low, high = axis.get_view_interval()
    inner = low + 0.1 * (high - low), high - 0.1 * (high - low)
    ticks = MaxNLocator(bins, steps=ROUND_STEPS, min_n_ticks=2).tick_values(*inner)
    axis.set_ticks([tick for tick in ticks if inner[0] <= tick <= inner[1]])
    axis.set_major_formatter(TicksInFull())


def short_ticks(axis: Axis) -> None:
    axis.set_major_formatter(lambda value, _: printed(f"{value:g}"))


def wavelength_axis(axes: Axes, bands: Sequence[Band]) -> None:
    axes.set_xscale("log")
    axes.set_xlabel("Wavelength [µm]")
    if len(bands) <= 12:
        axes.set_xticks([band.wavelength_um for band in bands], [f"{b.wavelength_um:.3g}" for b in bands])
        axes.tick_params(axis="x", labelsize=8)
        axes.xaxis.set_minor_locator(NullLocator())


def expand_names(asked: Iterable[str] | None, names: Sequence[str], kind: str = "parameter") -> list[str]:
    """The names that some names and prefixes stand for; all of them for None."""
    if asked is None:
        return list(names)
    found = []
    for prefix in [part.strip() for part in asked.split(",")] if isinstance(asked, str) else asked:
        if not below(prefix, names):
            raise unknown_name(kind, prefix, prefixes(names))
        found += below(prefix, names)
    return list(dict.fromkeys(found))
