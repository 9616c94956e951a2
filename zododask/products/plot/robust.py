"""What a robust fit or chain left out, and the drifts that it found."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from zododask.data.block import GLITCH_CUT, SKY_CUT
from zododask.errors import ZododaskError
from zododask.geometry.times import iso_date
from zododask.model.symbols import band_label
from zododask.products.plot.colours import BLUE, RED
from zododask.products.plot.sky_panels import draw_sky
from zododask.products.plot.style import ROUND_STEPS, grid
from zododask.products.results.sources import open_source
from zododask.sky.skymap import SkyMap

_TIME_BINS = 60


def left_out(source: Any) -> Figure:
    """Draw, for each band, the pixels that a robust fit or chain left out, and its glitches through time.

    Parameters
    ----------
    source : FitResult, Chain, str or path
        The result of a robust fit, or a robust chain or its store.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> import zododask as zd
    >>> tod = zd.simulate(None, "dr2", days=14, rate=0.005, bands="dirbe-25", rough=True)
    >>> result = zd.fit(tod, "dr2", free="cloud.n0", robust=True, client=False)
    >>> len(zd.plot.left_out(result).axes)
    2
    """
    opened: Any = open_source(source)
    if not (found := getattr(opened, "left_out", None)):
        raise ZododaskError(
            "Only a robust chain, or the result of a fit with robust=True, knows what was left out. "
            "A fit's model file does not keep it."
        )
    figure, axes = grid(
        2 * len(found.masks), 2 if len(found.masks) < 5 else 4, (3.5, 2.0), "Pixels and glitches left out"
    )
    first = np.floor(min((times.min() for times in found.glitches.values() if times.size), default=0))
    for (band, mask), sky, line in zip(found.masks.items(), axes[::2], axes[1::2], strict=True):
        counts = opened.counts[band]
        share = {
            cut: 100 * counts[cut] / sum(counts[k] for k in ("used", SKY_CUT, GLITCH_CUT))
            for cut in (SKY_CUT, GLITCH_CUT)
        }
        draw_sky(sky, SkyMap(mask), cmap=ListedColormap([RED, "white"]), vmin=0, vmax=1)
        sky.set_xlim(-2.4, 2)  # room for the latitudes
        label = band_label(band, found.masks)
        sky.set_title(f"{label}, pixels: {share[SKY_CUT]:.2g} % of samples", fontsize=9.5, parse_math=False)
        days = (
            np.concatenate([times for stream, times in found.glitches.items() if stream[0] == band]) - first
        )
        line.hist(days, _TIME_BINS, color=BLUE)
        line.set_title(f"{days.size:,} glitches: {share[GLITCH_CUT]:.2g} % of samples", fontsize=9.5)
        line.set_ylabel("Glitches", fontsize=9)
        line.yaxis.set_major_locator(MaxNLocator(4, steps=ROUND_STEPS, integer=True))
        line.tick_params(labelsize=8.5)
        line.set_xlabel(f"Days from {iso_date(first)[:10]}" if days.size else "Days", fontsize=9)
    figure.supxlabel(
        "Galactic coordinates. Orange is left out, and grey was not seen.", fontsize=8.5, color="0.3"
    )
    return figure


def drifts(drift: xr.Dataset) -> Figure:
    """From a fit's `drift`, or from a chain's, which also has the RMS."""
    mean = drift.sel(statistic="mean") if "statistic" in drift.dims else drift
    streams, days = drift["stream"].values.tolist(), drift["mjd"].values - drift["mjd"].values[0]
    figure, axes = grid(2 * len(streams), 2, (4.2, 1.5), "The drifts of the gains and the offsets")
    bands = [stream.rpartition(" ")[0] for stream in streams]
    terms = ("gain", 100, "Gain − 1 [%]"), ("offset", 1, "Offset [MJy/sr]")
    panels = [(stream, *term) for stream in streams for term in terms]
    for one, (stream, term, scale, label) in zip(axes, panels, strict=True):
        values = scale * mean[term].sel(stream=stream).values
        if "statistic" in drift.dims:
            spread = scale * drift[term].sel(stream=stream, statistic="rms").values
            one.fill_between(days, values - spread, values + spread, color=BLUE, alpha=0.25, linewidth=0)
        one.plot(days, values, color=BLUE, linewidth=1)
        band, _, detector = stream.rpartition(" ")
        one.set_title(f"{band_label(band, bands)}, detector {detector}", fontsize=9, pad=3, parse_math=False)
        one.set_ylabel(label, fontsize=9)
        one.tick_params(labelsize=8.5)
    figure.align_ylabels()
    figure.supxlabel(f"Days from {iso_date(float(drift['mjd'][0]))[:10]}", fontsize=10)
    return figure
