"""Figures that set the sky beside its model: for a fit to a map, and for TOD before and after subtraction."""

from collections.abc import Mapping

import numpy as np
from matplotlib.figure import Figure

from zododask.fitting.map.result import MapFitResult
from zododask.products.plot.sky_panels import Panel, colour_limits, sky_panels
from zododask.sky.skymap import SkyMap


def map_fit_figure(result: MapFitResult, title: str = "") -> Figure:
    """Data, model and residual. Pixels that the fit did not use are veiled in the residual."""
    maps = result.maps
    limits = colour_limits(maps.model.values)
    left_out = SkyMap(1 - maps.used.values, maps.used.frame)
    reach = colour_limits(maps.residual.values[maps.used.values > 0], signed=True)
    panels = [
        Panel("Data", maps.data, limits),
        Panel(f"Fitted model and monopole, over {result.scan}", maps.model, limits),
        Panel(
            f"Residual: rms {result.rms:.2g} (grey is not fitted)", maps.residual, reach, True, faded=left_out
        ),
    ]
    return sky_panels([panels], title or f"{result.band}: a fit from {result.model.name}")


def subtraction_figure(maps: Mapping[str, Mapping[str, SkyMap]], title: str) -> Figure:
    """A row for each band, from {band: {caption: map}}. The first is the sky; the rest are residuals."""
    rows = []
    for band, by_caption in maps.items():
        (caption, sky), *residuals = by_caption.items()
        rows.append([Panel(f"{band}: {caption}", sky)])
        rows[-1] += [
            Panel(f"{text}: rms {np.nanmean(one.values**2) ** 0.5:.2g}", one, signed=True)
            for text, one in residuals
        ]
    return sky_panels(rows, title)
