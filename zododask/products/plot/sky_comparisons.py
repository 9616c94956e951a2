"""Figures that set the sky beside its model: for a fit to a map, and for TOD before and after subtraction."""

from collections.abc import Mapping

import numpy as np
from matplotlib.figure import Figure

from zododask.fitting.map.result import MapFitResult
from zododask.model.symbols import band_label, model_label
from zododask.products.maps.map_set import Maps
from zododask.products.plot.colours import colour_limits
from zododask.products.plot.sky_panels import Panel, sky_grid
from zododask.sky.skymap import SkyMap


def map_fit_figure(result: MapFitResult, title: str = "") -> Figure:
    """Data, model and residual. Pixels that the fit did not use are greyed out in the residual."""
    maps = result.maps
    limits = colour_limits(maps.model.values)
    left_out = SkyMap(1 - maps.used.values, maps.used.frame)
    residual_limits = colour_limits(maps.residual.values[maps.used.values > 0], signed=True)
    caption = f"Residual: rms {result.rms:.2g} MJy/sr"
    panels = [
        Panel("Data", maps.data, limits),
        Panel("Fitted model and monopole", maps.model, limits),
        Panel(caption, maps.residual, residual_limits, signed=True, faded=left_out),
    ]
    title = title or f"{band_label(result.band)}: a fit from {model_label(result.model.name)}"
    return sky_grid(panels, 3, title, f"The model is averaged over {result.scan}. Grey is not fitted.")


def subtraction_figure(before: Maps, after: Maps, monopoles: Mapping[str, float], title: str) -> Figure:
    """A row for each band: the average map of `before`, then each ZSMA map minus the band's monopole."""
    panels = []
    for band in before.bands("average"):
        panels.append(Panel(f"{band_label(band)}: simulated sky", before["average", band]))
        for model, maps in (("starting", before), ("fitted", after)):
            residual = maps["zsma", band].values - monopoles[band]
            caption = f"Minus the {model} model: rms {np.nanmean(residual**2) ** 0.5:.2g} MJy/sr"
            panels.append(Panel(caption, SkyMap(residual), signed=True))
    return sky_grid(panels, 3, title)
