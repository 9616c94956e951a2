"""The Python that repeats what was done in the explorer."""

import os
from typing import TYPE_CHECKING, Any

import numpy as np

from zododask.data.selection import Selection, plan
from zododask.data.store import day_table
from zododask.files.storage import public_name
from zododask.geometry.times import iso_date
from zododask.products.explore.binning import DATA, EDGES, HITS, ZODI, ZSMA
from zododask.products.explore.inputs import Inputs
from zododask.products.results.sources import is_chain

if TYPE_CHECKING:
    from zododask.products.explore.session import View

_ANGLES = {"galactic": ("l", "b"), "ecliptic": ("ecliptic_lon", "ecliptic_lat"), "equatorial": ("ra", "dec")}


def call(function: str, *arguments: Any, **options: Any) -> str:
    words = [*map(repr, arguments), *(f"{name}={value!r}" for name, value in options.items())]
    return f"{function}({', '.join(words)})"


class Script:
    def __init__(self, inputs: Inputs) -> None:
        self.inputs = inputs
        # A dict holds parameters that were set one after the other.
        self._steps: list[str | dict[str, float]] = []

    def add(self, line: str) -> str:
        self._steps.append(line)
        return line

    def remove(self, line: str) -> None:
        self._steps = [step for step in self._steps if step is not line]

    def set_parameter(self, name: str, value: float) -> None:
        if self._steps and isinstance(last := self._steps[-1], dict):
            last[name] = value
        else:
            self._steps.append({name: value})

    def add_fit(self, free: list[str], options: dict[str, Any]) -> str:
        return self.add(
            f"result = zd.fit(tod, model, {free!r}, selection=selection, {call('', **options)[1:]}"
        )

    def with_data_view(self, view: "View", monopole: float) -> str:
        inputs, tod = self.inputs, self.inputs.tod
        assert tod is not None
        detectors = [
            one.detector for one in plan.stream_cuts(tod, inputs.selection, [view.band], day_table(tod))
        ]
        zodi = "0 * model.evaluate" if inputs.cleaned else "model.evaluate"
        lines = [
            call("data = tod.sel", band=view.band, detector=detectors if detectors[1:] else detectors[0]),
            f"zodi = {zodi}(data{', extrapolate=True' * inputs.extrapolate})",
            "kept = data.zd.selected(selection)",
        ]
        terms = inputs.data_model
        if not inputs.cleaned and (terms.gains or terms.static or terms.sky_bands or terms.drift):
            lines.insert(
                0, "# The page also takes out the chain's gain and maps, as zd.make_maps(tod, chain) does."
            )
        if view.pixel:
            frame, nside, index = view.pixel.frame, view.pixel.nside, view.pixel.index
            lines += [
                f"place = data.zd.coordinates({frame!r})",
                f"pixels = xr.apply_ufunc(hp.ang2pix, {nside}, place.lon.fillna(0), place.lat.fillna(0), "
                "kwargs={'lonlat': True}, dask='parallelized', output_dtypes=[int])",
                f"in_pixel = data.signal.where(kept & (pixels == {index}))",
            ]
        if view.span:
            lines.append(f"kept = kept & (data.mjd >= {view.span[0]!r}) & (data.mjd < {view.span[1]!r})")
        lines.append(f"residual = (data.signal - zodi - {monopole!r}).where(kept)")
        sums = {ZSMA: "(data.signal - zodi)", DATA: "(data.signal + 0 * zodi)", ZODI: "zodi"}
        shown = f"{sums[view.show]}.where(kept)" if view.show in sums else "residual"
        lines.append(
            call(f"sky = {shown}.zd.to_healpix", view.nside, view.frame, flags=[])
            + ".hits" * (view.show == HITS)
        )
        for name, by in (("elongation", "elongation"), ("latitude", f"{view.frame}_lat")):
            lines.append(call(f"by_{name} = residual.zd.binned", by, EDGES[name].size - 1, flags=[]))
        return self._text(["healpy as hp", "xarray as xr"] * bool(view.pixel), lines)

    def with_model_view(self, view: "View", observer: np.ndarray, change: bool) -> str:
        nside, (lon, lat) = self.inputs.nside, _ANGLES[view.frame]
        options = (
            f"coords, {view.band!r}, {observer.tolist()}" + ", extrapolate=True" * self.inputs.extrapolate
        )
        whole = view.component == "all"
        light = f".evaluate({options})" if whole else f".evaluate({options}, components=True)"
        light += f".sel(component={view.component!r})" * (not whole)
        lines = [
            f"lon, lat = hp.pix2ang({nside}, range({12 * nside**2}), lonlat=True)",
            f"coords = {{'time': {iso_date(view.date)!r}, {lon!r}: lon, {lat!r}: lat}}",
            f"sky = model{light}" + f" - first_model{light}" * change,
        ]
        return self._text(["healpy as hp"], lines)

    def _text(self, modules: list[str], view: list[str]) -> str:
        imports = [f"import {module}" for module in (*modules, "zododask as zd")]
        steps = [one if isinstance(one, str) else call("model = model.replace", one) for one in self._steps]
        parts = imports, self._opening(), steps, ["# What the page shows, from every sample.", *view]
        return "\n\n".join("\n".join(part) for part in parts if part) + "\n"

    def _opening(self) -> list[str]:
        inputs, (tod, model) = self.inputs, self.inputs.given
        given = "# `{}` is the {} that the explorer was given."
        if isinstance(model, str | os.PathLike):
            name = public_name(os.fspath(model))
            opened = f"zd.open_chain({name!r}).model()" if is_chain(model) else f"zd.Model.resolve({name!r})"
            lines = [f"model = first_model = {opened}"]
        else:
            lines = [given.format("model", "Model"), "first_model = model"]
        if inputs.tod is None:
            return lines
        named = isinstance(tod, str | os.PathLike)
        lines.insert(
            0,
            call("tod = zd.open_tod", public_name(os.fspath(tod)))
            if named
            else given.format("tod", "Dataset"),
        )
        if _has_masks(inputs.selection):
            return [*lines, given.format("selection", "Selection"), "first_selection = selection"]
        return [*lines, call("selection = first_selection = zd.Selection", **inputs.selection.to_dict())]


def _has_masks(selection: Selection) -> bool:
    return any(cuts.masks or cuts.solar_masks for cuts in (selection, *(own for _, own in selection.by_band)))
