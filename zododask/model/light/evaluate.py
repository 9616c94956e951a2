"""The model for people: sky coordinates and times in, a labelled array out."""

import math
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from zododask.errors import ZododaskError
from zododask.files.tables.options import TABLE_OPTIONS, TableOptions
from zododask.geometry.observers import earth_position, observer_position
from zododask.geometry.pointing import PLAIN_ANGLES, given_observer, labelled_pointing
from zododask.geometry.positions import given_positions
from zododask.geometry.times import to_datetime
from zododask.light_paths import on_this_path
from zododask.model.instrument.instrument import Instrument
from zododask.model.instrument.units import in_unit
from zododask.model.light.emission import model_light
from zododask.model.light.interpolation import FEWEST_RAYS

if TYPE_CHECKING:
    import xarray as xr

    from zododask.model.model import Model

Array = NDArray[np.float64]

# A narrower beam is taken as a single ray: it would change no value by more than 1e-4.
PENCIL_BEAM_DEG = 0.1
_RAYS_AN_HOUR = 500
# numpy integrates this many lines of sight in milliseconds, and loading the kernel takes most of a second.
FEW_COORDINATES = 1000


def as_instrument(bands: Any, observer: Any = None, unit: Any = None) -> Instrument:
    """The instrument that `bands` is or stands for. `observer` and `unit`, when given, replace its own."""
    changes = {key: value for key, value in {"observer": observer, "unit": unit}.items() if value is not None}
    if not isinstance(bands, Instrument):
        return Instrument("", bands, **changes)
    return replace(bands, **changes) if changes else bands


def beam_rays(direction: Array, fwhm_deg: float) -> tuple[Array, Array]:
    """Weights (7,) and directions (7, n, 3) that average over a Gaussian beam: its centre, a hexagon at 2σ.

    The rule is exact for any sky that is a polynomial of degree 5 across the beam.
    """
    radius = 2 * math.radians(fwhm_deg) / math.sqrt(8 * math.log(2))
    east = np.cross(np.where(np.abs(direction[:, 2:]) < 0.99, [0.0, 0, 1], [1.0, 0, 0]), direction)
    east /= np.linalg.norm(east, axis=1, keepdims=True)
    north = np.cross(direction, east)
    angles = np.arange(6)[:, None, None] * math.pi / 3
    hexagon = math.cos(radius) * direction + math.sin(radius) * (
        np.cos(angles) * east + np.sin(angles) * north
    )
    return np.array([1 / 2] + [1 / 12] * 6), np.concatenate([direction[None], hexagon])


def _order_for_a_grid(mjd: Array) -> NDArray[np.intp] | None:
    """The order of times that are shuffled, and dense enough for a grid. Hours are fine enough."""
    if np.size(mjd) < FEWEST_RAYS or not np.isfinite(mjd).all():
        return None
    hours = ((mjd - mjd.min()) * 24).astype(np.int64)
    if hours.max() * _RAYS_AN_HOUR > len(hours) or np.all(hours[1:] >= hours[:-1]):
        return None
    return np.argsort(hours.astype(np.min_scalar_type(hours.max())), kind="stable")


def evaluate_rays(
    model: "Model",
    direction: Array,
    mjd: Array,
    bands: Any,
    observer: Any = None,
    unit: Any = None,
    components: bool = False,
    *,
    whole: int,
    **options: Any,
) -> NDArray[np.floating]:
    """([component,] band, n) for ecliptic directions (n, 3) at times (n,), or at one time.

    They are part of a job of `whole` coordinates, which alone decides between numpy and the kernel. So
    values do not depend on the chunks.
    """
    # A prediction with errors stands in for a model here, and has only `emission`.
    few = whole <= FEW_COORDINATES and hasattr(model, "definition")
    light_along = partial(_uncompiled_emission, model) if few else model.emission
    instrument = as_instrument(bands, observer, unit)
    if (order := _order_for_a_grid(mjd)) is not None:
        if np.ndim(instrument.observer) == 2 and len(instrument.observer) == len(order):
            instrument = replace(instrument, observer=instrument.observer[order])
        in_order = evaluate_rays(
            model, direction[order], mjd[order], instrument, components=components, whole=whole, **options
        )
        light = np.empty_like(in_order)
        light[..., order] = in_order
        return light
    earth = earth_position(mjd)
    if isinstance(instrument.observer, np.ndarray):
        position = observer_position(instrument.observer, np.broadcast_to(mjd, len(direction)))
    else:
        position = earth if instrument.observer == "earth" else observer_position(instrument.observer, mjd)
    position, earth = np.broadcast_to(position, direction.shape), np.broadcast_to(earth, direction.shape)
    if instrument.beam_fwhm_deg < PENCIL_BEAM_DEG:
        light = light_along(direction, position, earth, instrument.bands, components, **options)
    else:
        weights, rays = beam_rays(direction, instrument.beam_fwhm_deg)
        # A beam's rays stay together, so that all are still in order of time.
        position, earth = (np.repeat(vectors, len(weights), axis=0) for vectors in (position, earth))
        rays = rays.swapaxes(0, 1).reshape(-1, 3)
        light = light_along(rays, position, earth, instrument.bands, components, **options)
        light = light.reshape(*light.shape[:-1], len(direction), len(weights)) @ weights
    return in_unit(light, instrument.bands, instrument.unit, error=not hasattr(model, "definition"))


def _uncompiled_emission(
    model: "Model",
    direction: Array,
    observer: Array,
    earth: Array,
    bands: Any,
    components: bool,
    threads: int = 1,
    accuracy: str = "fast",
    extrapolate: bool = False,
) -> np.ndarray:
    bands = model.check_bands(bands, extrapolate)
    return model_light(
        model, (direction, observer, earth), bands, components, threads, accuracy, compiled=False
    )


def evaluate(
    model: "Model",
    coords: Any,
    bands: Any,
    observer: Any = None,
    components: bool = False,
    unit: Any = None,
    time: Any = None,
    **options: Any,
) -> "xr.DataArray":
    """Brightness with dims ([component,] band, *coords' dims). `options` go to `Model.emission`."""
    import xarray as xr

    if isinstance(coords, xr.Dataset) and _is_tod(coords, bands):
        return coords.zd._light(model, bands, components, observer=observer, time=time, unit=unit, **options)
    if bands is None:
        raise ZododaskError('bands: give one or more, such as "dirbe-25" or "25um". Only TOD have their own.')
    reading = TableOptions(**{name: options.pop(name) for name in TABLE_OPTIONS if name in options})
    direction, mjd, positions = labelled_pointing(coords, time, reading, observer is not None)
    has_own = positions is not None
    instrument = as_instrument(bands, "earth" if has_own else given_observer(observer, reading), unit)
    model.check_bands(instrument.bands, options.get("extrapolate", False))
    inputs = [direction, mjd, positions] if has_own else [direction, mjd]
    if isinstance(instrument.observer, np.ndarray):
        given = _labelled_positions(instrument.observer, direction, mjd)
        inputs.append(_in_chunks(partial(given_positions, options=reading), given, mjd))
        instrument = replace(instrument, observer="earth")  # the positions travel with their chunks
    labels: dict[str, Any] = {"component": list(model.component_names)} if components else {}
    labels["band"] = [band.name for band in instrument.bands]
    whole = math.prod(size for dim, size in {**direction.sizes, **mjd.sizes}.items() if dim != "xyz")
    brightness = xr.apply_ufunc(
        on_this_path(_evaluate_block),
        *inputs,
        kwargs={"model": model, "bands": instrument, "components": components, "whole": whole, **options},
        input_core_dims=[["xyz"], [], ["xyz"]][: len(inputs)],
        output_core_dims=[list(labels)],
        dask="parallelized",
        output_dtypes=[float],
        dask_gufunc_kwargs={
            "output_sizes": {dim: len(names) for dim, names in labels.items()},
            "allow_rechunk": True,
        },
        keep_attrs=False,
    )
    wavelengths = ("band", [band.wavelength_um for band in instrument.bands])
    brightness = brightness.transpose(*labels, ...).assign_coords({**labels, "wavelength_um": wavelengths})
    if direction.ndim == 1 and mjd.dims == ("sample",) and not mjd.chunks:
        dates = np.where(np.isnan(mjd), np.datetime64("NaT"), to_datetime(np.nan_to_num(mjd)))
        brightness = brightness.assign_coords(time=("sample", dates)).set_xindex("time")
    return brightness.rename("zodi").assign_attrs(units=instrument.unit, model=model.name)


def _is_tod(coords: "xr.Dataset", bands: Any) -> bool:
    """TOD that were given columns of angles, and come with bands, are a table like any other."""
    has_angles = any(set(pair) <= set(coords.variables) for pair in PLAIN_ANGLES)
    return {"direction", "ephemeris_mjd"} <= set(coords.variables) and (bands is None or not has_angles)


def _in_chunks(function: Any, positions: "xr.DataArray", mjd: "xr.DataArray") -> "xr.DataArray":
    import xarray as xr

    dims = {"input_core_dims": [["xyz"], []], "output_core_dims": [["xyz"]]}
    return xr.apply_ufunc(function, positions, mjd, dask="parallelized", output_dtypes=[float], **dims)  # type: ignore[arg-type]


def _labelled_positions(positions: Array, direction: "xr.DataArray", mjd: "xr.DataArray") -> "xr.DataArray":
    import xarray as xr

    dims, shape = (direction.dims[:-1], direction.shape[:-1]) if direction.ndim > 1 else (mjd.dims, mjd.shape)
    if positions.size == 3:
        return xr.DataArray(positions.reshape(3), dims="xyz")
    try:
        return xr.DataArray(np.broadcast_to(positions, (*shape, 3)), dims=(*dims, "xyz"))
    except ValueError:
        raise ZododaskError(
            f"observer: positions of shape {positions.shape} do not match coordinates of shape {shape}. "
            "Give one position, or one for each coordinate."
        ) from None


def _evaluate_block(
    direction: Array, mjd: Array, position: Array | None = None, *, model: "Model", **options: Any
) -> NDArray[np.floating]:
    """`evaluate_rays` on arrays that broadcast against each other; the new axes come last."""
    shape = np.broadcast_shapes(direction.shape[:-1], np.shape(mjd))

    def rows(vectors: Array) -> Array:
        return np.broadcast_to(vectors, (*shape, 3)).reshape(-1, 3)

    times = np.ravel(mjd if np.size(mjd) == 1 else np.broadcast_to(mjd, shape))
    values = evaluate_rays(
        model, rows(direction), times, observer=None if position is None else rows(position), **options
    )
    return np.moveaxis(values, -1, 0).reshape((*shape, *values.shape[:-1]))
