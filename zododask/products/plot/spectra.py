"""Figures of how the dust scatters and what it emits."""

from contextlib import suppress
from typing import Any

import astropy.units as u
import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from zododask.errors import ZododaskError
from zododask.fitting.result import FitResult
from zododask.geometry.frames import pixel_centres
from zododask.geometry.observers import earth_position
from zododask.geometry.times import iso_date, one_mjd
from zododask.model.instrument.bands import resolve_bands
from zododask.model.light.scene import SceneBuilder
from zododask.model.model import Model
from zododask.model.parameters import PHASE_PARAMETERS
from zododask.model.spectra.grains import phase_function
from zododask.products.plot.style import (
    BLUE,
    RED,
    NotebookFigure,
    as_plain_text,
    colour,
    grid,
    legend,
    model_labels,
)
from zododask.products.results.estimates import published
from zododask.products.results.sources import model_of, open_source
from zododask.sampling.chain.chain import Chain

OBSERVED_DEG = (65, 125)
_ANGLES_DEG = np.linspace(0, 180, 361)
_NEAR_INFRARED = ("dirbe-1.25", "dirbe-2.2", "dirbe-3.5")
_MOST_DRAWS = 200


def _phase(model: Model, band: Any) -> np.ndarray:
    """Φ at `_ANGLES_DEG`, scaled to a mean of 1 over the observed angles."""
    row = SceneBuilder(model.definition, resolve_bands(band)).phase(model.parameters)[0]
    values = phase_function(row, np.radians(_ANGLES_DEG))
    return values / values[(OBSERVED_DEG[0] <= _ANGLES_DEG) & (OBSERVED_DEG[1] >= _ANGLES_DEG)].mean()


def _phase_draws(source: Model | FitResult | Chain, model: Model) -> list[Model]:
    """The model at draws of its phase function: a chain's own, or Gaussian ones within a fit's priors."""
    if isinstance(source, Chain):
        names = [name for name in PHASE_PARAMETERS if name in source.posterior]
        draws = np.array([source.posterior[name].values.ravel() for name in names]).T
        draws = draws[:: len(draws) // _MOST_DRAWS + 1]
    elif isinstance(source, FitResult):
        names = [name for name in PHASE_PARAMETERS if np.isfinite(source.errors.get(name, np.inf))]
        if not names:
            return []
        at = [source.names.index(name) for name in names]
        centre, spread = [model[name] for name in names], source.covariance[np.ix_(at, at)]
        draws = np.random.default_rng(0).multivariate_normal(
            centre, spread, _MOST_DRAWS, check_valid="ignore"
        )
    else:
        return []
    models = []
    for draw in draws:
        with suppress(ZododaskError):  # a draw beyond the physical limits has zero posterior
            models.append(model.replace(dict(zip(names, draw, strict=True))))
    return models


def phase_functions(model: Any = "dr2", band: Any = "dirbe-1.25") -> Figure:
    """Draw a model's phase function beside those of K98 and Hong (1985).

    Each is scaled to a mean of 1 over the angles that DIRBE observed.

    Parameters
    ----------
    model : Model, FitResult, Chain, str or path
        The model to draw. A fit or a chain also gets its 1σ range.
    band : str, Quantity or Band
        It matters for models whose phase function depends on the wavelength.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> import zododask as zd
    >>> figure = zd.plot.phase_functions("dr2")
    """
    source = open_source(model)
    model = model_of(source)
    figure, (axes,) = grid(1, 1, (7, 4.2), "Phase functions")
    axes.axvspan(*OBSERVED_DEG, color="0.93", label="elongations that DIRBE saw")
    for name, style in zip(_NEAR_INFRARED, ("-", "-.", ":"), strict=True):
        k98, label = _phase(Model.preset("k98"), name), f"K98, {name.removeprefix('dirbe-')} µm"
        axes.plot(_ANGLES_DEG, k98, style, color=RED, linewidth=1.2, label=label)
    hong = _phase(Model.preset("dr2").replace(published()["hong"]), band)
    axes.plot(_ANGLES_DEG, hong, "--", color="black", linewidth=1.2, label="Hong (1985)")
    middle = _phase(model, band)
    if len(draws := _phase_draws(source, model)) > 1:
        curves = np.array([_phase(draw, band) for draw in draws])
        middle, spread = curves.mean(axis=0) if isinstance(source, Chain) else middle, curves.std(axis=0)
        axes.fill_between(_ANGLES_DEG, middle - spread, middle + spread, color=BLUE, alpha=0.25, label="±1σ")
    axes.plot(_ANGLES_DEG, middle, color=BLUE, linewidth=2.2, label=model_labels([model])[0])
    axes.set(xlim=(0, 180), ylim=(0, 4), xticks=range(0, 181, 30), xlabel="Scattering angle Θ [deg]")
    axes.set_ylabel(f"Φ(Θ) / its mean over {OBSERVED_DEG[0]}° to {OBSERVED_DEG[1]}°")
    legend(axes, loc="upper right")
    return figure


def _sight_lines(earth: np.ndarray) -> dict[str, np.ndarray]:
    outward = earth / np.linalg.norm(earth)
    pole = np.array([[0.0, 0.0, 1.0]])
    sky = pixel_centres(8)
    # A mean over the whole sky would be dominated by the region near the Sun, which is never observed.
    away = sky[sky @ outward[0] > -0.5]
    return {
        "ecliptic plane, 90° from the Sun": np.cross(pole, outward),
        "north ecliptic pole": pole,
        "anti-solar point": outward,
        "mean of the sky beyond 60° from the Sun": away,
    }


def sed(model: Any = "dr2", reference: Any = "k98", date: Any = "2024-01-01") -> Figure:
    """Draw two models' spectra from the Earth, in three directions and over the sky, and their ratio.

    Parameters
    ----------
    model, reference : Model, FitResult, Chain, str or path
        The two models.
    date : str, Time or float
        It places the Earth.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> import zododask as zd
    >>> zd.plot.sed("dr2", "k98").savefig("sed.png")
    """
    models, mjd = [model_of(model), model_of(reference)], one_mjd(date)
    ranges = np.array([one.wavelength_range_um for one in models])
    shortest, longest = ranges[:, 0].max(), ranges[:, 1].min()
    names = model_labels(models)
    if shortest >= longest:
        raise ZododaskError(f"The models {names[0]} and {names[1]} have no wavelength in common.")
    knots = [knot.wavelength_um for one in models for knot in one.definition.spectrum.values()]
    wavelengths = np.unique(
        np.clip([*np.geomspace(shortest, longest, 60), *knots], shortest, longest).round(5)
    )
    bands, earth = resolve_bands(list(wavelengths * u.um)), earth_position(np.array([mjd]))
    figure = NotebookFigure(figsize=(7, 6), layout="constrained")
    top, bottom = figure.subplots(2, sharex=True, height_ratios=(2, 1))
    for index, (label, direction) in enumerate(_sight_lines(earth).items()):
        first, second = (one.emission(direction, earth, earth, bands).mean(axis=1) for one in models)
        tint = colour(index) if len(direction) == 1 else "black"
        top.loglog(wavelengths, first, color=tint, label=label)
        top.loglog(wavelengths, second, "--", color=tint)
        bottom.plot(wavelengths, 100 * (first / second - 1), color=tint)
    styles = [
        Line2D([], [], color="0.4", ls=ls, label=name) for ls, name in zip(("-", "--"), names, strict=True)
    ]
    legend(top, handles=[*top.get_legend_handles_labels()[0], *styles], loc="lower right")
    bottom.axhline(0, color="0.6", linewidth=0.8)
    bottom.xaxis.set_major_formatter("{x:g}")
    bottom.set_xlabel("Wavelength [µm]")
    top.set(ylabel="Brightness [MJy/sr]", title=f"Zodiacal light from Earth on {iso_date(mjd)}")
    as_plain_text(bottom.set_ylabel(f"{names[0]} / {names[1]} − 1 [%]", fontsize=9))
    return figure
