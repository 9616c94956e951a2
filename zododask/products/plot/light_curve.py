"""One target's zodiacal light through the year."""

from collections.abc import Mapping

import numpy as np
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure

from zododask.model.instrument.units import MAGNITUDES
from zododask.model.symbols import band_labels
from zododask.products.plot.colours import colour
from zododask.products.plot.style import NotebookFigure, as_plain_text, legend

# Few telescopes point nearer the Sun, where the light would dwarf the rest of the year's.
NEAREST_ELONGATION_DEG = 60.0
_UNITS = {
    "uJy/arcsec2": "µJy/arcsec²",
    MAGNITUDES: "AB mag/arcsec²",
    "nW/m2/sr": "nW/m²/sr",
    "K_CMB": "K (CMB)",
    "mK_CMB": "mK (CMB)",
    "uK_CMB": "µK (CMB)",
}


def light_curve(
    dates: np.ndarray, light: Mapping[str, np.ndarray], elongation: np.ndarray, unit: str, title: str
) -> Figure:
    """The light in each band, above the target's angle from the Sun."""
    figure = NotebookFigure(figsize=(7.2, 4.6), layout="constrained")
    upper, lower = figure.subplots(2, sharex=True, height_ratios=(3, 1))
    is_far = elongation >= NEAREST_ELONGATION_DEG
    marker = "o" if len(dates) < 30 else None
    labels = band_labels(light)
    for k, (name, values) in enumerate(light.items()):
        upper.plot(
            dates,
            np.where(is_far | ~is_far.any(), values, np.nan),
            color=colour(k),
            label=labels[name],
            marker=marker,
        )
    if unit != MAGNITUDES and np.nanmax([*light.values()], initial=0, where=is_far) > 30 * np.nanmin(
        [*light.values()]
    ):
        upper.set_yscale("log")
    upper.set_ylim(upper.get_ylim()[:: -1 if unit == MAGNITUDES else 1])
    for k, values in enumerate(light.values()):
        upper.plot(dates, values, color=colour(k), linestyle=":")
    if not is_far.all():
        label = f"within {NEAREST_ELONGATION_DEG:g}° of the Sun"
        for axes in (upper, lower):
            axes.fill_between(
                dates,
                0,
                1,
                ~is_far,
                color="0.92",
                transform=axes.get_xaxis_transform(),
                label=label,
                zorder=0,
            )
    lower.plot(dates, elongation, color="0.2", marker=marker)
    lower.set(ylabel="Elongation [deg]", ylim=(0, 180), yticks=range(0, 181, 60))
    lower.xaxis.set_major_formatter(ConciseDateFormatter(AutoDateLocator()))
    upper.margins(x=0.02 if marker else 0)
    as_plain_text(
        upper.set_title(title, fontsize=11), upper.set_ylabel(f"Zodiacal light [{_UNITS.get(unit, unit)}]")
    )
    legend(upper, loc="upper left", bbox_to_anchor=(1, 1))
    return figure
