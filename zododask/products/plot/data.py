"""Figures of TOD, of masks, and of the maps made from them."""

import os
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from zododask.data.selection import Selection, band_names
from zododask.errors import ZododaskError
from zododask.fitting.map.result import MapFitResult
from zododask.geometry.scan import SPIN_SECONDS
from zododask.geometry.times import SECONDS_PER_DAY, iso_date, one_mjd
from zododask.io.catalog import open_tod
from zododask.io.healpix import read_map
from zododask.model.symbols import band_label, band_labels
from zododask.parallel.engine import Engine
from zododask.products.maps.make import make_maps
from zododask.products.maps.map_set import Maps
from zododask.products.plot.colours import RED, colour, colour_limits
from zododask.products.plot.labels import map_label
from zododask.products.plot.sky_comparisons import map_fit_figure
from zododask.products.plot.sky_panels import Panel, draw_graticule, mollweide_image, sky_grid
from zododask.products.plot.style import as_plain_text, grid, legend
from zododask.products.tod.data_model import DataModel
from zododask.products.tod.window import WindowReader, between
from zododask.sky.mask import Mask
from zododask.sky.skymap import SkyMap

_FEWEST_SAMPLES = 40
_SIGNED = ("hmdiff", "residual", "solar", "static-mean")


def one_spin(
    tod: Any,
    model: Any = "k98",
    start: Any = None,
    *,
    bands: Any = None,
    seconds: float | None = None,
    selection: Selection | None = None,
) -> Figure:
    """Draw the samples of one turn of COBE, with the model.

    Parameters
    ----------
    tod : Dataset, str or path
        TOD, or the name of their store.
    model : Model, FitResult, Chain, str or path
        The model to draw over the data. None draws the data alone.
    start : str, Time or float, optional
        A date or an MJD. By default it is the time of the first selected sample.
    bands : str or sequence of str, optional
        By default all those of the TOD.
    seconds : float, optional
        How long a stretch to draw. By default it is one turn, or 40 samples if those take longer.
    selection : Selection, optional
        Which samples to use.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> import zododask as zd
    >>> tod = zd.simulate(None, "dr2", days=0.01, rate=1, bands="dirbe-25")
    >>> figure = zd.plot.one_spin(tod, "dr2")
    """
    tod, data_model = open_tod(tod), DataModel.of(model)
    reader = WindowReader(tod, selection or Selection(), Engine(None))
    names = band_names(tod, bands)
    data_model.check(tod, [reader.bands[name] for name in names], extrapolate=False)
    if seconds is not None and not 0 < seconds < np.inf:
        raise ZododaskError(f"seconds: must be positive, not {seconds}.")
    days = reader.table.days if start is None else [one_mjd(start)]
    reads = (reader.read(names[0], day, np.floor(day) + 1, DataModel()) for day in days)
    if (day := next((window for window in reads if window.mjd.size), None)) is None:
        raise ZododaskError(
            f"{names[0]} has no usable sample{'' if start is None else f' from {start} to midnight'}. "
            f"The TOD run from {iso_date(reader.span[0])} to {iso_date(reader.span[1] - 1)}."
        )
    spacing = np.median(np.diff(day.mjd)) / day.stride * SECONDS_PER_DAY if day.mjd.size > 1 else 0.0
    first, seconds = day.mjd[0], seconds or max(SPIN_SECONDS, _FEWEST_SAMPLES * spacing)
    title = f"{seconds:.0f} s of TOD from {iso_date(first, 's')} UTC"
    figure, panels = grid(len(names), 1 if len(names) < 5 else 2, (5.2, 1.4), title)
    for axes, name in zip(panels, names, strict=True):
        window = reader.read(name, first, first + seconds / SECONDS_PER_DAY, data_model)
        time, top = (window.mjd - first) * SECONDS_PER_DAY, axes is panels[0]
        axes.plot(time, window.data, ".", color="0.2", ms=3, label="data" * top)
        if data_model.model is not None:
            axes.plot(time, window.model, color=RED, linewidth=1.3, label="model" * top)
        axes.set_xlim(0, seconds)
        axes.locator_params(axis="x", nbins=6)
        as_plain_text(axes.set_ylabel(f"{band_label(name, names)}\n[MJy/sr]", fontsize=9))
    for axes in panels[-1 if len(names) < 5 else -2 :]:
        axes.set_xlabel("Time [s]")
    figure.align_ylabels()
    legend(figure, loc="outside lower center", ncols=2)
    return figure


def masks(masks: Any, frame: str = "galactic") -> Figure:
    """Draw what sky masks remove, one over another.

    Parameters
    ----------
    masks : mapping of str to mask, one mask, or Selection
        A mask is a file, a SkyMap or a Galactic RING array. It is 1 where samples are kept.
    frame : {"galactic", "ecliptic", "equatorial"}
        The frame of the picture.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> import zododask as zd
    >>> import numpy as np
    >>> figure = zd.plot.masks({"north": np.arange(12 * 8**2) > 100})
    """
    if isinstance(masks, Selection):
        labels = band_labels(band for band, _ in masks.by_band)
        cuts = [("all bands", masks), *((labels[band], cut) for band, cut in masks.by_band)]
        masks = {f"{band}{f' ({k + 1})' * bool(k)}": m for band, cut in cuts for k, m in enumerate(cut.masks)}
    removed = {}
    for label, source in (masks if isinstance(masks, Mapping) else {"mask": masks}).items():
        is_file = isinstance(source, str | os.PathLike)
        mask = Mask.of(read_map(source, default_frame="galactic") if is_file else source)
        removed[label] = SkyMap(~mask.keep, mask.frame)
    if not removed:
        raise ZododaskError("There is no sky mask to show.")
    figure, (axes,) = grid(1, 1, (5.6, 3.1), "What the masks remove")
    handles = []
    # The largest mask is drawn first, and each has its own hatching, so that none hides another.
    for k, (label, skymap) in enumerate(sorted(removed.items(), key=lambda item: -item[1].values.mean())):
        image, hatch = np.nan_to_num(mollweide_image(skymap, frame)), ("", "//", "\\\\", "..")[k % 4]
        axes.contourf(
            image, [0.5, 1.5], colors=[colour(k)], alpha=0.6, hatches=[hatch], extent=(-2, 2, -1, 1)
        )
        share = f"{label}: {skymap.values.mean():.1%} of the sky"
        handles.append(Patch(facecolor=colour(k), alpha=0.6, hatch=hatch, label=share))
    draw_graticule(axes)
    title = f"{frame.capitalize()} coordinates"
    legend(figure, handles=handles, loc="outside lower center", ncols=min(len(handles), 2), title=title)
    return figure


def map_fit(result: MapFitResult) -> Figure:
    """Draw the data, the model and the residual of a fit to a map.

    Parameters
    ----------
    result : MapFitResult
        What `fit_map` returned.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> import zododask as zd
    >>> sky = zd.make_maps(zd.simulate(None, rate=2e-4, bands="dirbe-25"), None, 4, client=False)
    >>> result = zd.fit_map(sky["zsma", "dirbe-25"], "k98", band="dirbe-25", nside=4)
    >>> figure = zd.plot.map_fit(result)
    """
    if not isinstance(result, MapFitResult):
        raise ZododaskError(f"result must be what fit_map returned, not {type(result).__name__}.")
    return map_fit_figure(result)


def sky_maps(
    maps: Maps, names: str | Iterable[str] = "zsma", bands: str | Iterable[str] | None = None
) -> Figure:
    """Draw maps from `make_maps`, with a column for each name and a row for each band.

    Parameters
    ----------
    maps : Maps
        What `make_maps` returned.
    names : str or iterable of str
        ("average", "zsma") is the sky before and after; ("hmsum", "hmdiff") tests the subtraction.
    bands : str or iterable of str, optional
        By default all that have the first of those maps.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> import zododask as zd
    >>> tod = zd.simulate(None, "dr2", days=14, rate=0.002, bands="dirbe-25")
    >>> maps = zd.make_maps(tod, "dr2", nside=8, kinds=["average", "zsma"], client=False)
    >>> figure = zd.plot.sky_maps(maps, ["average", "zsma"])
    """
    if not isinstance(maps, Maps):
        raise ZododaskError(f"maps must be what make_maps returned, not {type(maps).__name__}.")
    names = names.split(",") if isinstance(names, str) else list(names)
    bands = bands.split(",") if isinstance(bands, str) else list(bands or maps.bands(names[0]))
    panels = []
    for band in bands:
        for name in names:
            skymap, signed = maps[name, band], name.startswith(_SIGNED) and "hits" not in name
            title, solar = (
                f"{band_label(band, bands)}: {map_label(name)}",
                name.startswith(("solar", "static")),
            )
            unit = "samples" if skymap.unit == "count" else skymap.unit
            panels.append(Panel(title, skymap, signed=signed, unit=unit, solar=solar))
    return sky_grid(panels, len(names) if len(names) > 1 else 3, "")


def week_against_mission(
    tod: Any,
    model: Any = "k98",
    week: int = 1,
    *,
    band: str | None = None,
    nside: int = 32,
    selection: Selection | None = None,
    client: Any = None,
) -> Figure:
    """Draw one week's data, model and residual, in full and with the mission average subtracted.

    The left column is what the full-signal fit uses, and the right one what K98's differential fit uses.

    Parameters
    ----------
    tod : Dataset, str or path
        TOD, or the name of their store.
    model : Model, FitResult, Chain, str or path
        The model to subtract.
    week : int
        Counted from 1, from the first day of the TOD.
    band : str, optional
        By default it is dirbe-25 if the TOD have it, or else their first band.
    nside : int
        The resolution of the maps.
    selection : Selection, optional
        Which samples to use.
    client : distributed.Client or False, optional
        Where the work runs. By default it is the current Dask client; False means this process.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> import zododask as zd
    >>> tod = zd.simulate(None, "dr2", days=14, rate=0.002, bands="dirbe-25")
    >>> figure = zd.plot.week_against_mission(tod, "k98", week=2, nside=8, client=False)
    """
    tod, selection = open_tod(tod), selection or Selection()
    names = band_names(tod, band)
    name = "dirbe-25" if "dirbe-25" in names else names[0]
    first, last = WindowReader(tod, selection, Engine(None)).span
    start = first + 7 * (week - 1)
    if not first <= start < last:
        raise ZododaskError(
            f"week: these TOD have weeks 1 to {int(np.ceil((last - first) / 7))}, not {week}."
        )
    weekly, mission = (
        make_maps(tod, model, nside, ("average", "zodi"), bands=[name], selection=cuts, client=client)
        for cuts in (between(selection, start, start + 7), selection)
    )
    data, zodi = (weekly[kind, name].values for kind in ("average", "zodi"))
    data_change, zodi_change = data - mission["average", name].values, zodi - mission["zodi", name].values
    full, change = colour_limits(zodi), colour_limits(data_change, signed=True)
    panels = [
        Panel("Data, I", SkyMap(data), full),
        Panel("ΔI = I − mission average", SkyMap(data_change), change, signed=True),
        Panel("Model, Z", SkyMap(zodi), full),
        Panel("ΔZ = Z − mission average", SkyMap(zodi_change), change, signed=True),
        Panel("I − Z", SkyMap(data - zodi), signed=True),
        Panel("ΔI − ΔZ", SkyMap(data_change - zodi_change), signed=True),
    ]
    return sky_grid(panels, 2, f"{band_label(name)}, week {week} (from {iso_date(start)})")
