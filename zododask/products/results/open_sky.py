"""A fixed sky for a fit, from a chain or from a run file."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from zododask.errors import ZododaskError
from zododask.files.outputs import PathLike
from zododask.products.results.sources import is_chain
from zododask.sampling.chain.chain import Chain, open_chain
from zododask.sampling.posterior.fine_model import FineSkyModel
from zododask.sampling.posterior.held_sky import ready_stars
from zododask.sampling.posterior.sky_model import SkyModel
from zododask.sampling.run.file import Run, read_run
from zododask.sky.fixed import FixedSky


def open_sky(source: PathLike | Chain | Mapping[str, Any]) -> FixedSky:
    """Make the sky that `fit` subtracts: a chain's mean, or the templates and the stars of a run file.

    Parameters
    ----------
    source : Chain, str, path or mapping
        A chain; or a run file, or a mapping with its keys, whose amplitudes and spectra are taken at their
        priors' `value`.

    Returns
    -------
    FixedSky
        Its `along(direction, bands)` gives the brightness in MJy/sr, without the monopole.

    Examples
    --------
    >>> import zododask as zd
    >>> tod = zd.simulate(None, "dr2", days=7, rate=0.002, bands="dirbe-25", sky=4)
    >>> stars = {"simulated": "stars", "amplitude": 0.004}
    >>> sky = zd.open_sky({"data": tod, "sky": {"nside": 4, "templates": {"stars": stars}}})
    >>> zd.fit(tod, "dr2", free="cloud.n0", sky=sky, client=False).converged
    True
    """
    if not is_chain(source):
        assert not isinstance(source, Chain)
        return _stated_sky(read_run(source), "the run" if isinstance(source, Mapping) else str(source))
    assert not isinstance(source, Mapping)
    chain = open_chain(source)
    if (sky := chain.mean_sky) is None:
        raise ZododaskError(f"{chain.path}: has no sky, or no draw after its warm-up yet.")
    return sky


def _stated_sky(run: Run, name: str) -> FixedSky:
    setup, weights = run.setup.sky, np.ones(len(run.bands))
    if drawn := [*setup.components, *setup.free_maps]:
        raise ZododaskError(
            f"{name}: the maps of {', '.join(drawn)} are not known until they are sampled. Give the chain."
        )
    if not (setup.templates or (setup.fine and setup.fine.stars)):
        raise ZododaskError(f"{name}: sky: has no templates and no stars, so there is nothing to subtract.")
    for key in (key for key, template in setup.templates.items() if not template.amplitude.value):
        raise ZododaskError(f"{name}: sky.templates.{key}.amplitude: a fixed sky needs its value.")
    model = FineSkyModel(setup, run.bands, weights) if setup.fine else SkyModel(setup, run.bands, weights)
    values = {key: prior.value for key, prior in (model.spectral | model.linear).items()}
    factors = model.coefficients(values | {f"gain.{band}": 1.0 for band in model.names})[:, :-1]
    stars, bands = None, [band.name for band in run.bands]
    if isinstance(model, FineSkyModel):
        by_beam = [list(templates) for templates in model.smoothed_templates()]
        templates = [by_beam[model.beam_place[band]] for band in bands]
        if listed := model.fine.stars:
            if not listed.catalog.measured.all():
                raise ZododaskError(f"{name}: sky.stars: a fixed sky needs a flux for every star.")
            stars, factors = ready_stars(model.fine), factors[:, 1:]
            stars = replace(stars, flux=stars.flux * np.float32(listed.amplitude.value))
    else:
        templates = [list(model.fixed_basis[:-1])] * len(bands)
    maps = {band: list(zip(factors[b].tolist(), templates[b], strict=True)) for b, band in enumerate(bands)}
    return FixedSky(name, maps, stars, {band: prior.value for band, prior in run.setup.gains.items()})
