"""A model's light along TOD, as a fit and `subtract` compute it."""

from functools import partial
from typing import Any

import xarray as xr

from zododask.data.extension.pointing import Pointing
from zododask.data.store import store_bands
from zododask.errors import ZododaskError
from zododask.light_paths import on_this_path
from zododask.model.instrument.instrument import Instrument
from zododask.model.instrument.units import in_unit
from zododask.model.model import Model

_OPTIONS = ("unit", "threads", "accuracy", "extrapolate")


def light_along(tod: xr.Dataset, model: Model, components: bool, options: dict[str, Any]) -> xr.Variable:
    """With the dims of the signal, after "component" if that is asked for."""
    if refused := [name for name, value in options.items() if name not in _OPTIONS and value is not None]:
        raise ZododaskError(
            f"{refused[0]}: does not apply to TOD, which hold their own times, pointing and observer. "
            f"The options are {', '.join(_OPTIONS)}."
        )
    options = {name: value for name, value in options.items() if value is not None}
    pointing, defined = Pointing(tod), store_bands(tod)
    if not pointing.beams:
        raise ZododaskError("The TOD are empty: none of their bands has any of their detectors.")
    unit = Instrument("", tuple(defined.values()), unit=options.pop("unit", "MJy/sr")).unit
    model.check_bands(list(defined.values()), options.get("extrapolate", False))
    leading = {"component": len(model.component_names)} if components else {}
    rows: dict[tuple[str, str], Any] = {}
    for beam, streams in pointing.beams:
        names = list(dict.fromkeys(band for band, _ in streams))
        emission = partial(_emission, model, [defined[name] for name in names], components, unit, options)
        light = pointing.along(on_this_path(emission), (*leading.values(), len(names)), beam)
        rows |= {stream: light[..., names.index(stream[0]), :] for stream in streams}
    variable = pointing.by_stream(rows, tuple(leading))
    variable.attrs = {"units": unit, "model": model.name}
    return variable


def _emission(model: Model, bands: list, components: bool, unit: str, options: dict, *rays: Any) -> Any:
    light = model.emission(rays[0], rays[1], rays[2], bands, components, **options)
    return in_unit(light, bands, unit)
