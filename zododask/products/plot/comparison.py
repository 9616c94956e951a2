"""Figures that set two models side by side, on the sky and in the maps that they leave."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from zododask.data.store import store_bands
from zododask.errors import ZododaskError
from zododask.io.catalog import open_tod
from zododask.model.instrument.bands import DIRBE_BANDS, Band
from zododask.model.symbols import band_labels, printed
from zododask.products.maps.make import make_maps
from zododask.products.maps.model_sky import averaged_sky, high_latitudes, scan_of
from zododask.products.plot.colours import BLUE
from zododask.products.plot.draws import mean_over_draws
from zododask.products.plot.labels import model_labels
from zododask.products.plot.sky_panels import Panel, sky_grid
from zododask.products.plot.style import as_plain_text, grid, short_ticks, wavelength_axis
from zododask.products.results.sources import model_of
from zododask.sky.mask import Mask
from zododask.sky.skymap import SkyMap

_NSIDE = 32
_BEHIND_TEXT = {"facecolor": "white", "edgecolor": "none", "pad": 0.5}


def model_difference(
    model: Any = "dr2",
    reference: Any = "k98",
    bands: Any = ("dirbe-12", "dirbe-25"),
    *,
    scan: Any = None,
    remove_monopole: bool = True,
) -> Figure:
    """Draw the difference of two mission-averaged models, in per cent of `reference`.

    Parameters
    ----------
    model, reference : Model, FitResult, Chain, str or path
        The two models.
    bands : str, Quantity, Band, or a sequence of them
        Each gets a map.
    scan : Dataset, str or path, optional
        The TOD whose scan is averaged over. By default it is the ideal COBE scan.
    remove_monopole : bool
        Whether to subtract their mean difference at |b| > 30° first, to show the structure alone.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> import zododask as zd
    >>> figure = zd.plot.model_difference("dr2", "k98", "dirbe-25")
    """
    models = [model_of(model), model_of(reference)]
    resolved = models[1].check_bands(models[0].check_bands(bands))
    rays = scan_of(scan, resolved[0], _NSIDE, "galactic")
    panels, labels = [], band_labels(band.name for band in resolved)
    skies = [mean_over_draws(one, averaged_sky, resolved, rays) for one in (model, reference)]
    for band, first, second in zip(resolved, *skies, strict=True):
        level = np.nanmean((first - second)[high_latitudes(SkyMap(first), 30)]) if remove_monopole else 0.0
        title = labels[band.name] + f", less a monopole of {printed(f'{level:.3g}')} MJy/sr" * remove_monopole
        panels.append(Panel(title, SkyMap(100 * (first - second - level) / second), signed=True, unit="%"))
    names = model_labels(models)
    return sky_grid(panels, 3, f"{names[0]} relative to {names[1]}, mission average")


def _cleaned_pixels(
    model: Any, reference: Any, tod: Any, bands: Any, latitude: float, mask: Any, options: dict[str, Any]
) -> dict[Band, np.ndarray]:
    """By band, the (2, pixel) ZSMA maps of the model and of the reference where the mask keeps them."""
    if not 0 <= latitude < 90:
        raise ZododaskError(f"latitude: must be at least 0 and below 90 degrees, not {latitude}.")
    if tod is None:
        # The data are the same in both maps, so they cancel in a difference and can be left out.
        models = [model_of(model), model_of(reference)]
        resolved = models[1].check_bands(models[0].check_bands(bands or DIRBE_BANDS))
        rays = scan_of(None, resolved[0], _NSIDE, "galactic")
        lights = [mean_over_draws(one, averaged_sky, resolved, rays) for one in (model, reference)]
        skies = -np.stack(lights, axis=1)
        pairs = {band: [SkyMap(one) for one in pair] for band, pair in zip(resolved, skies, strict=True)}
    else:
        tod, options = open_tod(tod), {"nside": _NSIDE, **options}
        both = [make_maps(tod, one, kinds="zsma", bands=bands, **options) for one in (model, reference)]
        pairs = {
            store_bands(tod)[name]: [maps["zsma", name] for maps in both] for name in both[0].bands("zsma")
        }
    found = {}
    for band, (first, second) in sorted(pairs.items(), key=lambda item: item[0].wavelength_um):
        kept = high_latitudes(first, latitude) & np.isfinite(first.values + second.values)
        if mask is not None:
            bits = Mask.of(mask)
            kept &= SkyMap(bits.keep, bits.frame).at(first.directions()) > 0
        if kept.sum() < 2:
            raise ZododaskError(f"{band.name}: the mask and the latitude cut leave no pixel that was seen.")
        found[band] = np.array([first.values[kept], second.values[kept]])
    return found


def _by_wavelength(values: dict[Band, float], title: str, label: str) -> tuple[Figure, Axes]:
    figure, (axes,) = grid(1, 1, (5.4, 3.1), title)
    axes.plot([band.wavelength_um for band in values], list(values.values()), "o-", color=BLUE)
    for band, value in values.items():
        text = f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"
        placed: dict[str, Any] = {"textcoords": "offset points", "ha": "center", "size": 8}
        offset = (0, 8 if value >= 0 else -13)
        axes.annotate(printed(text), (band.wavelength_um, value), offset, bbox=_BEHIND_TEXT, **placed)
    wavelength_axis(axes, list(values))
    as_plain_text(axes.set_ylabel(label))
    return figure, axes


def monopole_difference(
    model: Any = "dr2",
    reference: Any = "k98",
    tod: Any = None,
    *,
    bands: Any = None,
    latitude: float = 30.0,
    mask: Any = None,
    **options: Any,
) -> Figure:
    """Draw, by band, the mean of the ZSMA map made with `reference` minus that made with `model`.

    ZSMA is the zodi-subtracted mission average. The difference is positive where `model` removes more.

    Parameters
    ----------
    model, reference : Model, FitResult, Chain, str or path
        The two models.
    tod : Dataset, str or path, optional
        The TOD to bin. Without them the models are averaged over the ideal COBE scan.
    bands : str or sequence of str, optional
        By default those of the TOD, or else DIRBE's ten.
    latitude : float
        Only pixels with a Galactic |b| above this many degrees are used.
    mask : SkyMap or array_like, optional
        A sky mask, 1 where pixels are used. An array is in Galactic coordinates and RING order.
    **options
        Keywords for `make_maps`, such as `nside`, `selection` and `client`.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> import zododask as zd
    >>> figure = zd.plot.monopole_difference("dr2", "k98", bands=["dirbe-12", "dirbe-25"])
    """
    pixels = _cleaned_pixels(model, reference, tod, bands, latitude, mask, options)
    names = model_labels([model_of(model), model_of(reference)])
    values = {band: 1000 * float(np.mean(second - first)) for band, (first, second) in pixels.items()}
    title = f"Zero level of the ZSMA maps: {names[1]} minus {names[0]}, |b| > {latitude:g}°"
    figure, axes = _by_wavelength(values, title, "Monopole difference [kJy/sr]")
    axes.set_yscale("symlog", linthresh=10)
    short_ticks(axes.yaxis)
    axes.axhline(0, color="0.6", linewidth=0.8)
    axes.margins(y=0.12)
    return figure


def rms_ratio(
    model: Any,
    reference: Any,
    tod: Any,
    *,
    bands: Any = None,
    latitude: float = 30.0,
    mask: Any = None,
    **options: Any,
) -> Figure:
    """Draw, by band, the RMS of the ZSMA map made with `model` over that made with `reference`.

    Each RMS is about the map's mean. The ratio is below 1 where `model` leaves the cleaner map.

    Parameters
    ----------
    model, reference : Model, FitResult, Chain, str or path
        The two models.
    tod : Dataset, str or path
        TOD, or the name of their store.
    bands : str or sequence of str, optional
        By default all those of the TOD.
    latitude : float
        Only pixels with a Galactic |b| above this many degrees are used.
    mask : SkyMap or array_like, optional
        A sky mask, 1 where pixels are used. An array is in Galactic coordinates and RING order.
    **options
        Keywords for `make_maps`, such as `nside`, `selection` and `client`.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> import zododask as zd
    >>> tod = zd.simulate(None, "dr2", days=14, rate=0.002, bands="dirbe-25")
    >>> figure = zd.plot.rms_ratio("dr2", "k98", tod, nside=8, client=False)
    """
    pixels = _cleaned_pixels(model, reference, open_tod(tod), bands, latitude, mask, options)
    names = model_labels([model_of(model), model_of(reference)])
    values = {band: float(first.std() / second.std()) for band, (first, second) in pixels.items()}
    title = f"RMS of the ZSMA maps: {names[0]} over {names[1]}, |b| > {latitude:g}°"
    figure, axes = _by_wavelength(values, title, "RMS ratio")
    axes.axhline(1, color="0.6", linewidth=0.8)
    axes.set_ylim(0, 1.15 * max(1, *values.values()))
    return figure
