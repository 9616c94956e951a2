"""The figures of a report, in their order."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np
from matplotlib.figure import Figure

from zododask.fitting.robust.fit import RobustFitResult
from zododask.model.model import Model
from zododask.model.symbols import band_labels, symbols
from zododask.products import plot
from zododask.products.plot.corner_plot import READABLE, corner_groups, with_spread
from zododask.products.plot.residual import OUTLYING_PULL, printed_notes, residual_maps, residual_profiles
from zododask.products.plot.robust import drifts
from zododask.products.plot.sky_panels import Panel, sky_grid
from zododask.products.plot.style import MOST_PANELS
from zododask.products.residuals.binned import Residuals
from zododask.products.results.estimates import Estimates
from zododask.products.results.sources import posterior_maps
from zododask.sampling.chain.chain import Chain
from zododask.sky.skymap import SkyMap

_MOST_MAPS = 12
_MOST_BANDS = 12

_LEFT_OUT = (
    "A static sky cannot describe these pixels. They should follow the Galaxy and bright sources; a strip "
    "along the ecliptic suggests a fault in the model of the dust."
)
_DRIFTS = "A flat line is a drift that the data did not show. A yearly wave may be a fault of the model."


@dataclass(frozen=True)
class Shown:
    """A figure on the page. One that is `folded` appears when its heading is clicked."""

    heading: str
    figure: Figure
    caption: str
    folded: bool = False


def figures(run: Estimates, residuals: Residuals | None, truth: Mapping[str, float]) -> Iterator[Shown]:
    source = run.source
    if residuals:
        yield from _residual_figures(residuals)
    if isinstance(source, Chain | RobustFitResult) and source.left_out:
        yield Shown("Left out", plot.left_out(source), _LEFT_OUT)
        yield Shown("Drifts", drifts(source.drift), _DRIFTS)
    if isinstance(source, Chain):
        names = [*run.values, *(f"chi2.{band}" for band in run.bands)]
        for start in range(0, len(names), MOST_PANELS):
            caption = "Converged chains overlap and do not drift. The axes are cropped to the kept draws."
            yield Shown("Traces", plot.traces(source, names[start : start + MOST_PANELS]), caption)
        for group in source.evaluations:
            caption = "Each jump is a new Gibbs iteration, which starts from a jittered point."
            yield Shown(f"Optimiser: {group}", plot.powell_history(source, group), caption)
    if len(run.values) > 1:
        caption = "Near +1 or −1, the data measure only a combination of the two parameters."
        yield Shown("Correlations", plot.correlations(run), caption)
    yield from _corner_plots(run, truth)
    shortest, longest = Model.preset("k98").wavelength_range_um
    if run.model.wavelength_range_um[0] < longest and run.model.wavelength_range_um[1] > shortest:
        caption = "Parameters that were not free keep the starting model's values, here too."
        yield Shown("Spectrum beside K98", plot.sed(source, "k98", "1990-01-01"), caption)
    if any(name.startswith("phase.") for name in run.values):
        yield Shown("Phase function", plot.phase_functions(source), "Beside those of K98 and Hong.")
    if isinstance(source, Chain) and (maps := list(posterior_maps(source).items())):
        more = f" These are the first {_MOST_MAPS} of {len(maps)}." * (len(maps) > _MOST_MAPS)
        caption = f"Posterior mean and RMS.{more}"
        yield Shown("Sampled maps", sampled_maps(dict(maps[:_MOST_MAPS])), caption)


def sampled_maps(maps: Mapping[str, tuple[np.ndarray, np.ndarray]]) -> Figure:
    panels, labels = [], band_labels(name.partition(".")[2] for name in maps)
    for name, (mean, rms) in maps.items():
        kind, _, owner = name.partition(".")
        solar = kind == "static"
        title = f"{labels[owner]}, {'static signal about the Sun' if solar else kind}" if owner else name
        panels.append(Panel(f"{title}: mean", SkyMap(mean), signed=solar, solar=solar))
        panels.append(Panel(f"{title}: RMS", SkyMap(rms), solar=solar))
    return sky_grid(panels, 2 if len(maps) < 4 else 4, "")


def _residual_figures(residuals: Residuals) -> Iterator[Shown]:
    bands, notes = list(residuals.bands), printed_notes(residuals)
    for start in range(0, len(bands), _MOST_BANDS):
        some = bands[start : start + _MOST_BANDS]
        caption = (
            "The data minus all that is modelled. A right model leaves an rms of about 1σ, with no trend and "
            f"hardly a bin beyond {OUTLYING_PULL}σ. {notes}"
        )
        yield Shown("Residual by time, elongation and latitude", residual_profiles(residuals, some), caption)
        caption = (
            "A fault in the model of the Galaxy is sharpest on the sky, and straylight or dust that moves "
            "with the Earth is sharpest about the Sun. A sampled map takes up noise too, and lowers the rms."
        )
        yield Shown("Residual on the sky and about the Sun", residual_maps(residuals, some), caption)


def _corner_plots(run: Estimates, truth: Mapping[str, float]) -> Iterator[Shown]:
    names = with_spread(run)
    if len(names) < 2:
        return
    caption = (
        "Each point is a draw. Where the draws follow a curve, the mean of the parameters lies off it."
        if isinstance(run.source, Chain)
        else "The ellipses are those of the covariance under white noise, and ignore the priors' bounds."
    )
    split = len(names) > READABLE
    more = " The figures below have every parameter, by group." * split
    yield Shown("Corner plot", plot.corner(run, truth=truth), caption + more)
    for group in corner_groups(names) if split else ():
        heading = f"Corner plot of {', '.join(map(str, symbols(group).values()))}"
        yield Shown(heading, plot.corner(run, group, truth=truth), "", folded=True)
