"""The sky on one date: the model, what the sliders have changed, or that week's data."""

from functools import lru_cache
from typing import Any

import healpy as hp
import holoviews as hv
import numpy as np
import pandas as pd
import panel as pn

from zododask.data.store import store_ephemeris
from zododask.geometry.frames import FRAMES, elongation, sky_pixels
from zododask.geometry.observers import earth_position
from zododask.geometry.scan import MISSION_DAYS, MISSION_START
from zododask.geometry.times import iso_date, one_mjd, to_datetime
from zododask.model.model import Model
from zododask.products.explore.controls import WIDTH, Controls
from zododask.products.maps.model_sky import instant_sky
from zododask.products.plot.colours import colour_limits
from zododask.products.plot.sky_panels import mollweide_image
from zododask.products.tod.window import WindowReader
from zododask.sky.skymap import SkyMap

MODEL, CHANGE = "model", "change made by the sliders"
DATA, RESIDUAL = "data of the week", "residual of the week"
_GLARE_DEG = 45
_DATA_NSIDE = 32
_COLUMNS = 600


@lru_cache(maxsize=8)
def _projection(nside: int) -> np.ndarray:
    """The pixel at each point of the picture, north in row 0, and −1 off the sky."""
    image = mollweide_image(SkyMap(np.arange(hp.nside2npix(nside))))
    rows, columns = (
        (np.arange(n) + 0.5) * size // n
        for n, size in zip((_COLUMNS // 2, _COLUMNS), image.shape, strict=True)
    )
    return np.nan_to_num(image[np.ix_(rows.astype(int), columns.astype(int))], nan=-1).astype(np.int32)[::-1]


class SkyView:
    def __init__(self, controls: Controls, reader: WindowReader | None) -> None:
        self.controls, self.reader, self.inputs = controls, reader, controls.inputs
        first, end = reader.span if reader else (MISSION_START, MISSION_START + max(MISSION_DAYS, 366))
        start, last = (pd.Timestamp(to_datetime(mjd)[()]).date() for mjd in (first, max(end - 1, first + 1)))
        self.date = pn.widgets.DateSlider(label="Date", start=start, end=last, value=start, width=WIDTH)
        shown = [MODEL, CHANGE, *([DATA, RESIDUAL] if reader else [])]
        self.show = pn.widgets.Select(label="Show", options=shown, width=WIDTH)
        parts = ["all", *self.inputs.model.component_names]
        self.component = pn.widgets.Select(label="Component", options=parts, width=WIDTH // 2 - 10)
        self.frame = pn.widgets.Select(
            label="Frame", options=list(FRAMES), value="ecliptic", width=WIDTH // 2 - 10
        )
        self._starting = lru_cache(4)(self._starting_sky)
        self._refresh = hv.streams.Counter()
        self.picture = hv.DynamicMap(self._draw, streams=[self._refresh])
        for widget in (self.date, self.show, self.component, self.frame):
            widget.param.watch(self._redraw, "value")
        controls.param.watch(self._follow, ["band", "model", "settled"])

    def widgets(self) -> list[Any]:
        return [self.date, self.show, pn.Row(self.component, self.frame, margin=0)]

    def _follow(self, event: Any) -> None:
        # The week's data are computed on the cluster, so they are redrawn only when the slider is let go.
        if event.name != ("model" if self.show.value in (DATA, RESIDUAL) else "settled"):
            self._redraw()

    def _redraw(self, *_: Any) -> None:
        self._refresh.event()

    def _positions(self, mjd: float) -> tuple[np.ndarray, np.ndarray]:
        if self.inputs.tod is not None:
            return store_ephemeris(self.inputs.tod).at(np.array([mjd]))
        earth = earth_position(np.array([mjd]))
        return earth, earth

    def _sky(self, model: Model, band: str, positions: Any, frame: str, component: str) -> np.ndarray:
        whole = component == "all"
        sky = instant_sky(model, self.inputs.bands[band], positions, self.inputs.nside, frame, not whole)
        return sky if whole else sky[model.component_names.index(component)]

    def _starting_sky(self, band: str, mjd: float, frame: str, component: str) -> tuple[Any, ...]:
        """The positions, the starting model's sky, and which pixels are clear of the Sun's glare."""
        positions = self._positions(mjd)
        sky = self._sky(self.inputs.model, band, positions, frame, component)
        clear = elongation(SkyMap(sky, frame).directions(), positions[0]) > np.radians(_GLARE_DEG)
        return positions, sky, clear

    def _week(self, band: str, mjd: float, frame: str) -> np.ndarray:
        assert self.reader is not None
        window = self.reader.read(band, mjd - 3, mjd + 4, self.controls.data_model)
        values = window.data if self.show.value == DATA else window.residual
        nside = min(self.inputs.nside, _DATA_NSIDE)
        pixels, size = sky_pixels(window.direction, nside, frame), hp.nside2npix(nside)
        hits = np.bincount(pixels, minlength=size)
        return np.bincount(pixels, values, size) / np.where(hits > 0, hits, np.nan)

    def _draw(self, **_: Any) -> hv.Image:
        band, frame, show = self.controls.band, self.frame.value, self.show.value
        mjd = one_mjd(self.date.value)
        signed = show in (CHANGE, RESIDUAL)
        if show in (DATA, RESIDUAL):
            values = self._week(band, mjd, frame)
            limits = colour_limits(values, signed)
        else:
            positions, start, clear = self._starting(band, mjd, frame, self.component.value)
            values = start
            if self.controls.model is not self.inputs.model:
                values = self._sky(self.controls.model, band, positions, frame, self.component.value)
            values = values - start if signed else values
            # The starting model fixes the colour scale. Otherwise a brighter sky would look the same.
            limits = colour_limits((values if signed else start)[clear], signed)
        pixels = _projection(hp.npix2nside(values.size))
        image = np.append(values, np.nan).astype(np.float32)[pixels]
        part = f", {self.component.value}" * (self.component.value != "all" and show in (MODEL, CHANGE))
        title = f"{band}: {show}{part}, {iso_date(mjd)}, {frame} coordinates"
        return hv.Image(image, bounds=(-2, -1, 2, 1), kdims=["sky_x", "sky_y"], vdims=["brightness"]).opts(
            cmap="RdBu_r" if signed else "inferno",
            clim=limits,
            colorbar=True,
            clabel="MJy/sr",
            title=title.replace("{", "(").replace("}", ")"),
            xaxis=None,
            yaxis=None,
            frame_width=_COLUMNS,
            frame_height=_COLUMNS // 2,
            bgcolor="#dddddd",
            hover_tooltips=[("MJy/sr", "@image")],
            tools=["hover"],
            active_tools=["pan"],
            hooks=[_style_figure],
        )


def _style_figure(plot: Any, _: Any) -> None:
    plot.state.update(name="sky-plot", output_backend="canvas")
    plot.state.toolbar.logo = None
