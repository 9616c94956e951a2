"""Figures of the data minus a model, in which a misfit stands out from the noise."""

import re
import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from zododask.data.selection import Selection
from zododask.errors import unknown_name
from zododask.geometry.times import iso_date
from zododask.model.symbols import band_labels
from zododask.parallel.engine import Engine
from zododask.products.plot.colours import BLUE, RED, colour_limits
from zododask.products.plot.sky_panels import Panel, sky_grid
from zododask.products.plot.style import ROUND_STEPS, TicksInFull, as_plain_text, check_panels, grid, legend
from zododask.products.residuals.binned import BinnedResidual, ResidualPass, Residuals
from zododask.products.residuals.samples import find_samples
from zododask.products.results.sources import open_source
from zododask.sky.skymap import SkyMap

# Noise puts one bin in 16,000 beyond this many errors.
OUTLYING_PULL = 4
_KINDS = ("profiles", "maps")
_MAPS = {"sky": "on the sky", "solar": "about the Sun"}


def residuals(
    source: Any,
    tod: Any = None,
    kind: str = "profiles",
    *,
    bands: Any = None,
    selection: Selection | None = None,
    client: Any = None,
) -> Figure:
    """Draw the data minus all that is modelled, in bins, against the stated white noise.

    Parameters
    ----------
    source : Chain, FitResult, Model, str or path
        What to subtract.
    tod : Dataset, str, path or a list of them, optional
        TOD, or the name of their store. A chain finds its own, unless they have moved.
    kind : {"profiles", "maps"}
        The residual against time, solar elongation and ecliptic latitude; or on the sky and about the Sun.
    bands : str or sequence of str, optional
        By default those that were fitted, or for a model all those of the TOD.
    selection : Selection, optional
        Which samples to use. A chain has its own cuts but not its masks, so a selection of masks alone is
        joined to those cuts. Any other replaces them.
    client : distributed.Client or False, optional
        Where the work runs. By default it is the current Dask client; False means this process.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> import zododask as zd
    >>> tod = zd.simulate(None, "dr2", days=14, rate=0.002, bands="dirbe-25")
    >>> result = zd.fit(tod, "dr2", free=["cloud.n0", "cloud.i"], client=False)
    >>> figure = zd.plot.residuals(result, tod, client=False)
    """
    if kind not in _KINDS:
        raise unknown_name("kind", kind, _KINDS)
    source = open_source(source)
    samples = find_samples(source, tod, selection, bands)
    check_panels(len(samples.bands) * (len(_MAPS) if kind == "maps" else 3))
    found = ResidualPass.of(source, samples).run(Engine.of(client))
    draw = residual_maps if kind == "maps" else residual_profiles
    return draw(found, list(found.bands), printed_notes(found))


def printed_notes(found: Residuals) -> str:
    """The notes, with the bands named as in the figures."""
    labels = band_labels(found.bands)
    return re.sub(r"[\w-]+(?:\.\w+)*", lambda word: labels.get(word[0], word[0]), " ".join(found.notes))


def residual_profiles(found: Residuals, bands: Sequence[str], note: str = "") -> Figure:
    """A row for each band, and a column for each of time, elongation and latitude."""
    first = found.edges["time"][0]
    columns = {
        "time": (found.edges["time"] - first, f"Days since {iso_date(first)}"),
        "elongation": (found.edges["elongation"], "Solar elongation [deg]"),
        "latitude": (found.edges["latitude"], "Ecliptic latitude [deg]"),
    }
    height, labels = 1.35 + 0.8 / len(bands), band_labels(bands)
    figure, panels = grid(3 * len(bands), 3, (3.1, height), "The residual, with errors from the white noise")
    for column, (axis, (edges, label)) in enumerate(columns.items()):
        seen = np.flatnonzero(np.any([np.isfinite(found.bands[b][axis].mean) for b in bands], axis=0))
        for band, axes in zip(bands, panels[column::3], strict=True):
            binned = found.bands[band][axis]
            _draw_profile(axes, (edges[1:] + edges[:-1]) / 2, binned)
            axes.set_xlim(edges[seen[0]], edges[seen[-1] + 1])
            title = f"{labels[band]} by {axis}: rms {_in_errors(binned)}"
            axes.set_title(title, fontsize=9, pad=3, parse_math=False)
        axes.set_xlabel(label, fontsize=9)
    for axes in panels[::3]:
        axes.set_ylabel("Residual [MJy/sr]", fontsize=9)
    figure.align_ylabels()
    handles = [
        Line2D([], [], ls="", marker="o", ms=3, color=BLUE, label=f"within {OUTLYING_PULL}σ of zero"),
        Line2D([], [], ls="", marker="s", ms=3, color=RED, label=f"beyond {OUTLYING_PULL}σ"),
    ]
    legend(figure, handles=handles, loc="outside lower center", ncols=2, title=textwrap.fill(note, 140))
    figure.legends[0].get_title().set(fontsize=8, color="0.35")
    as_plain_text(figure.legends[0].get_title())
    return figure


def _draw_profile(axes: Axes, centres: np.ndarray, binned: BinnedResidual) -> None:
    seen, outlying = np.isfinite(binned.mean), np.abs(binned.pull) > OUTLYING_PULL
    for chosen, marker, tint in ((seen & ~outlying, "o", BLUE), (outlying, "s", RED)):
        points = centres[chosen], binned.mean[chosen], binned.error[chosen]
        axes.errorbar(*points, fmt=marker, ms=2.2, color=tint, elinewidth=0.7)
    axes.axhline(0, color="0.3", linewidth=0.7, zorder=0)
    # A bin with a handful of samples must not set the scale, unless it shows a misfit.
    telling = outlying | (binned.error <= 3 * np.nanmedian(binned.error))
    reach = 1.1 * np.max((np.abs(binned.mean) + binned.error)[telling])
    axes.set_ylim(-reach, reach)
    axes.yaxis.set_major_locator(MaxNLocator(4, steps=ROUND_STEPS, symmetric=True))
    axes.yaxis.set_major_formatter(TicksInFull())
    axes.tick_params(labelsize=8)


def residual_maps(found: Residuals, bands: Sequence[str], note: str = "") -> Figure:
    """Each band's Galactic and solar-centric map, in units of each pixel's error."""
    panels, labels = [], band_labels(bands)
    for band in bands:
        for axis, where in _MAPS.items():
            binned = found.bands[band][axis]
            reach = max(OUTLYING_PULL, colour_limits(binned.pull, signed=True)[1])
            title = f"{labels[band]} {where}: rms {_in_errors(binned)}"
            unit = f"σ, whose median is {np.nanmedian(binned.error):.2g} MJy/sr"
            panels.append(
                Panel(
                    title, SkyMap(binned.pull), (-reach, reach), signed=True, unit=unit, solar=axis == "solar"
                )
            )
    title = "The residual of each pixel, over its white-noise error"
    return sky_grid(panels, 2 if len(bands) < 4 else 4, title, note)


def _in_errors(binned: BinnedResidual) -> str:
    return f"{binned.rms_pull:,.{2 if binned.rms_pull < 10 else 0}f}σ"
