"""Figures of a model alone: where its dust is, and what each component and parameter does to the sky."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

from zododask.errors import ZododaskError, unknown_name
from zododask.geometry.frames import elongation
from zododask.geometry.observers import earth_position
from zododask.geometry.times import iso_date, one_mjd
from zododask.model.instrument.bands import Band
from zododask.model.model import Model
from zododask.model.symbols import band_label, component_label, printed
from zododask.model.units import printed_unit
from zododask.parallel.progress import progress_bar
from zododask.products.maps.model_sky import averaged_sky, instant_sky, scan_of
from zododask.products.plot.colours import colour_limits
from zododask.products.plot.draws import mean_over_draws
from zododask.products.plot.labels import model_labels, parameter_labels
from zododask.products.plot.sky_panels import Panel, sky_grid
from zododask.products.plot.style import check_panels, expand_names, grid, legend
from zododask.products.results.sources import model_of
from zododask.sky.nside import check_nside
from zododask.sky.skymap import SkyMap

_PLANES = ("xz", "yz", "xy")
_DECADES = 3
# Only the sky beyond this elongation sets an instantaneous map's colours: near the Sun it is far brighter.
_GLARE_DEG = 50


def density_slices(
    model: Any = "dr2",
    components: str | Iterable[str] | None = None,
    plane: str = "xz",
    extent: float = 3.5,
    date: Any = "1990-10-03",
) -> Figure:
    """Draw each component's density in a plane through the Sun.

    Parameters
    ----------
    model : Model, FitResult, Chain, str or path
        The model to draw.
    components : str or iterable of str, optional
        By default all are drawn.
    plane : {"xz", "yz", "xy"}
        In heliocentric ecliptic coordinates.
    extent : float
        How far from the Sun the picture reaches, in AU.
    date : str, Time or float
        It places the Earth. On the default date the Earth-trailing feature lies in the xz plane.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> import zododask as zd
    >>> figure = zd.plot.density_slices("dr2", ["cloud", "ring"], extent=2)
    """
    source, model, mjd = model, model_of(model), one_mjd(date)
    if plane not in _PLANES:
        raise unknown_name("plane", plane, _PLANES)
    if not 0 < extent < np.inf:
        raise ZododaskError(f"extent: must be a positive number of AU, not {extent}.")
    names = expand_names(components, model.component_names, "component")
    height = extent if plane == "xy" else extent / 2
    across, up = np.meshgrid(np.linspace(-extent, extent, 600), np.linspace(-height, height, 400))
    place = dict.fromkeys("xyz", 0 * up) | {plane[0]: across, plane[1]: up}
    density = mean_over_draws(source, Model.density, place["x"], place["y"], place["z"], mjd)
    earth = dict(zip("xyz", earth_position(np.array([mjd]))[0], strict=True))
    size = (4.2, 3.1 if plane == "xy" else 1.95)
    figure, panels = grid(len(names), 2, size, f"Density of {model_labels([model])[0]} in the {plane} plane")
    for axes, name in zip(panels, names, strict=True):
        values = density[model.component_names.index(name)]
        # The scale reaches n0 at least, so a component that lies far from the plane looks faint.
        top = max(np.nanpercentile(values, 99.5), model[f"{name}.n0"]) or 1.0
        norm = LogNorm(top / 10**_DECADES, top, clip=True)
        shown = np.clip(values, norm.vmin, None)
        box = (-extent, extent, -height, height)
        image = axes.imshow(shown, cmap="magma", norm=norm, origin="lower", extent=box, interpolation="none")
        figure.colorbar(image, axes.inset_axes((1.02, 0, 0.03, 1)), label="Density [AU⁻¹]")
        if plane != "xy":
            axes.axhline(0, color="0.7", linestyle=":", linewidth=0.8)
        first = axes is panels[0]
        axes.plot(0, 0, "*", color="#E69F00", mec="black", ms=11, label="Sun" * first)
        label = f"Earth on {iso_date(mjd)}, projected" * first
        axes.plot(earth[plane[0]], earth[plane[1]], "o", color="#56B4E9", mec="black", ms=5, label=label)
        axes.set(xlabel=f"{plane[0]} [AU]", ylabel=f"{plane[1]} [AU]", xlim=box[:2], ylim=box[2:])
        axes.set_title(component_label(name), fontsize=10)
    legend(figure, loc="outside lower center", ncols=2)
    return figure


def _one_band(model: Model, band: Any) -> Band:
    bands = model.check_bands(band)
    if len(bands) != 1:
        raise ZododaskError(f"This figure shows one band, not {len(bands)}.")
    return bands[0]


def component_maps(
    *models: Any,
    band: Any = "dirbe-25",
    date: Any = None,
    scan: Any = None,
    nside: int | None = None,
    frame: str | None = None,
) -> Figure:
    """Draw the light of each component, with a column for each model and one colour scale for each row.

    Parameters
    ----------
    *models : Model, FitResult, Chain, str or path
        By default they are K98 and DR2.
    band : str, Quantity or Band
        The one band to draw.
    date : str, Time or float, optional
        Draw the sky from the Earth at this moment. Without it, the mission average is drawn.
    scan : Dataset, str or path, optional
        The TOD whose scan is averaged over. By default it is the ideal COBE scan.
    nside : int, optional
        By default it is 32, or 64 with a date.
    frame : {"galactic", "ecliptic", "equatorial"}, optional
        By default it is galactic, or ecliptic with a date.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> import zododask as zd
    >>> figure = zd.plot.component_maps("dr2", date="2024-01-01", nside=8)
    """
    sources = models or ("k98", "dr2")
    resolved = [model_of(source) for source in sources]
    chosen_band = {_one_band(model, band) for model in resolved}.pop()
    frame = frame or ("galactic" if date is None else "ecliptic")
    nside = nside or (32 if date is None else 64)
    nside = check_nside(nside, largest=512)
    if date is None:
        rays = scan_of(scan, chosen_band, nside, frame)
        skies = [mean_over_draws(one, averaged_sky, [chosen_band], rays, True)[:, 0] for one in sources]
        when, clear = "mission average", np.ones(skies[0].shape[1], bool)
    else:
        earth = earth_position(np.array([one_mjd(date)]))
        view = chosen_band, (earth, earth), nside, frame, True
        skies = [mean_over_draws(one, instant_sky, *view) for one in sources]
        when = f"from Earth on {iso_date(one_mjd(date))}"
        clear = elongation(SkyMap(skies[0][0], frame).directions(), earth) > np.radians(_GLARE_DEG)
    columns = [
        {"total": sky.sum(axis=0), **dict(zip(model.component_names, sky, strict=True))}
        for model, sky in zip(resolved, skies, strict=True)
    ]
    panels = []
    for part in dict.fromkeys(part for column in columns for part in column):
        maps = [column.get(part, 0 * column["total"]) for column in columns]
        limits = colour_limits(np.concatenate([values[clear] for values in maps]))
        panels += [
            Panel(f"{name}: {component_label(part)}", SkyMap(values, frame), limits)
            for name, values in zip(model_labels(resolved), maps, strict=True)
        ]
    across = len(resolved) if len(resolved) > 1 else 3
    return sky_grid(panels, across, f"Zodiacal light at {band_label(chosen_band.name)}, {when}")


def parameter_atlas(
    model: Any = "dr2",
    parameters: str | Iterable[str] | None = None,
    *,
    band: Any = "dirbe-25",
    step: float = 0.05,
    scan: Any = None,
    nside: int = 32,
) -> Figure:
    """Draw, for each parameter, the mission-averaged sky with it raised minus that with it lowered.

    Parameters
    ----------
    model : Model, FitResult, Chain, str or path
        The model to draw.
    parameters : str or iterable of str, optional
        Names, prefixes and sampling groups. By default they are those of every component.
    band : str, Quantity or Band
        The one band to draw.
    step : float
        The fraction by which each parameter is raised and lowered.
    scan : Dataset, str or path, optional
        The TOD whose scan is averaged over. By default it is the ideal COBE scan.
    nside : int
        The resolution of the maps.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> import zododask as zd
    >>> figure = zd.plot.parameter_atlas("dr2", ["cloud.i", "cloud.Omega"], nside=4)
    """
    model = model_of(model)
    if not 0 < step < 1:
        raise ZododaskError(f"step: must be a fraction between 0 and 1, not {step}.")
    names = model.expand(model.component_names if parameters is None else parameters)
    check_panels(len(names))
    chosen_band = _one_band(model, band)
    changed = {name: [model.replace({name: model[name] * (1 + s)}) for s in (step, -step)] for name in names}
    rays = scan_of(scan, chosen_band, nside, "galactic")
    panels, labels = [], parameter_labels(names, units=False)
    with progress_bar(len(names), "atlas") as bar:
        for name, pair in changed.items():
            raised, lowered = (averaged_sky(one, [chosen_band], rays)[0] for one in pair)
            value = f"{printed(f'{model[name]:.3g}')} {printed_unit(name)}".strip().replace(" deg", "°")
            panels.append(
                Panel(f"{labels[name]} = {value}", SkyMap(raised - lowered), signed=True, typeset=True)
            )
            bar.update()
    (label,) = model_labels([model])
    title = f"{label} at {band_label(chosen_band.name)}: each parameter at +{step:.0%} minus at −{step:.0%}"
    return sky_grid(panels, 3 if len(names) <= 12 else 4, title, "Mission average.")
