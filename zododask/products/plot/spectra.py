"""Figures of how the dust scatters and what it emits."""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import astropy.units as u
import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import LogLocator, NullFormatter

from zododask.errors import ZododaskError
from zododask.fitting.result import FitResult
from zododask.geometry.frames import pixel_centres
from zododask.geometry.observers import earth_position
from zododask.geometry.times import iso_date, one_mjd
from zododask.model.instrument.bands import Band, resolve_bands
from zododask.model.light.scene import SceneBuilder
from zododask.model.model import Model
from zododask.model.parameters import PHASE_PARAMETERS
from zododask.model.spectra.grains import phase_function
from zododask.model.symbols import band_label
from zododask.products.plot.colours import BLUE, RED, colour
from zododask.products.plot.draws import models_of
from zododask.products.plot.labels import model_labels
from zododask.products.plot.style import NotebookFigure, as_plain_text, grid, legend, short_ticks
from zododask.products.results.estimates import published
from zododask.products.results.sources import model_of, open_source
from zododask.sampling.chain.chain import Chain

OBSERVED_DEG = (65, 125)
_ANGLES_DEG = np.linspace(0, 180, 361)
_NEAR_INFRARED = ("dirbe-1.25", "dirbe-2.2", "dirbe-3.5")
_MOST_DRAWS = 200
_DRAWS_IN_A_SPECTRUM = 50


def _phase(model: Model, band: Any) -> np.ndarray:
    """Φ at `_ANGLES_DEG`, scaled to a mean of 1 over the observed angles."""
    row = SceneBuilder(model.definition, resolve_bands(band)).phase(model.parameters)[0]
    values = phase_function(row, np.radians(_ANGLES_DEG))
    return values / values[(OBSERVED_DEG[0] <= _ANGLES_DEG) & (OBSERVED_DEG[1] >= _ANGLES_DEG)].mean()


def _phase_draws(source: Model | FitResult | Chain, model: Model) -> list[Model]:
    """The model at draws of its phase function: a chain's own, or Gaussian ones within a fit's priors."""
    if isinstance(source, Chain):
        free = any(name in source.posterior for name in PHASE_PARAMETERS)
        return list(models_of(source, _MOST_DRAWS)) if free else []
    if not isinstance(source, FitResult):
        return []
    names = [name for name in PHASE_PARAMETERS if np.isfinite(source.errors.get(name, np.inf))]
    if not names:
        return []
    at = [source.names.index(name) for name in names]
    centre, spread = [model[name] for name in names], source.covariance[np.ix_(at, at)]
    draws = np.random.default_rng(0).multivariate_normal(centre, spread, _MOST_DRAWS, check_valid="ignore")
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
    figure, (axes,) = grid(1, 1, (5.4, 3.5), "Phase functions")
    axes.axvspan(*OBSERVED_DEG, color="0.93")
    axes.text(sum(OBSERVED_DEG) / 2, 0.1, "elongations that\nDIRBE saw", ha="center", size=9, color="0.3")
    for name, style in zip(_NEAR_INFRARED, ("-", "-.", ":"), strict=True):
        k98, label = _phase(Model.preset("k98"), name), f"K98, {band_label(name)}"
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
    legend(axes, loc="upper center", bbox_to_anchor=(0.53, 1))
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
        "mean beyond 60° from the Sun": away,
    }


def _spectra(
    source: Any, sight_lines: list[np.ndarray], earth: np.ndarray, bands: Sequence[Band]
) -> np.ndarray:
    """(draw, sight line, band): the light of each draw, averaged over each set of directions."""
    starts = np.cumsum([len(directions) for directions in sight_lines])[:-1]
    models = models_of(source, _DRAWS_IN_A_SPECTRUM)
    lights = (one.emission(np.concatenate(sight_lines), earth, earth, bands) for one in models)
    return np.array([[part.mean(axis=1) for part in np.split(light, starts, axis=1)] for light in lights])


def _mean_and_spread(drawn: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Over draws. The mean is NaN where the spread exceeds it, because a few draws then decide it.

    That happens towards the anti-solar point, where a narrow lobe of the phase function hides from the data.
    """
    mean, spread = drawn.mean(axis=0), drawn.std(axis=0)
    return np.where(spread <= np.abs(mean), mean, np.nan), spread


def sed(model: Any = "dr2", reference: Any = "k98", date: Any = "2024-01-01") -> Figure:
    """Draw two models' spectra from the Earth, in three directions and over the sky, and their ratio.

    Parameters
    ----------
    model, reference : Model, FitResult, Chain, str or path
        The two models. Of a chain, the mean of its draws' spectra is drawn, with their ±1σ range.
        It is left out where that range exceeds it.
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
    figure = NotebookFigure(figsize=(5.4, 5.8), layout="constrained")
    top, bottom = figure.subplots(2, sharex=True, height_ratios=(2, 1))
    sight_lines = _sight_lines(earth)
    spectra = [_spectra(one, list(sight_lines.values()), earth, bands) for one in (model, reference)]
    for index, (label, direction) in enumerate(sight_lines.items()):
        (first, spread), (second, other_spread) = (_mean_and_spread(drawn[:, index]) for drawn in spectra)
        ratio, tint = first / second, colour(index) if len(direction) == 1 else "black"
        unknown = "\n(gap: not constrained)" * bool(np.isnan(ratio).any())
        top.loglog(wavelengths, first, color=tint, label=label + unknown)
        top.loglog(wavelengths, second, "--", color=tint)
        bottom.plot(wavelengths, 100 * (ratio - 1), color=tint)
        if max(map(len, spectra)) > 1:
            error = np.hypot(spread, ratio * other_spread) / second
            low, high = 100 * (ratio - error - 1), 100 * (ratio + error - 1)
            bottom.fill_between(wavelengths, low, high, color=tint, alpha=0.2, linewidth=0)
    styles = [
        Line2D([], [], color="0.4", ls=ls, label=name) for ls, name in zip(("-", "--"), names, strict=True)
    ]
    legend(
        figure, handles=[*top.get_legend_handles_labels()[0], *styles], loc="outside lower center", ncols=2
    )
    bottom.axhline(0, color="0.6", linewidth=0.8)
    # Where the two agree, the axis must not magnify their rounding errors.
    bottom.set_ylim(min(bottom.get_ylim()[0], -0.1), max(bottom.get_ylim()[1], 0.1))
    bottom.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if longest < 300 * shortest else (1,)))
    bottom.xaxis.set_minor_formatter(NullFormatter())
    short_ticks(bottom.xaxis)
    bottom.set_xlabel("Wavelength [µm]")
    top.set_ylabel("Brightness [MJy/sr]")
    top.set_title(f"Zodiacal light from Earth on {iso_date(mjd)}", fontsize=11)
    as_plain_text(bottom.set_ylabel(f"{names[0]} / {names[1]} − 1 [%]", fontsize=9))
    return figure
