"""Measure, on the data's own rays, how well one model stands for the mean light of a chain's draws."""

import warnings
from collections.abc import Sequence
from itertools import pairwise

import numpy as np
import xarray as xr

from zododask.data.store import store_ephemeris
from zododask.errors import ZododaskWarning
from zododask.model.instrument.bands import Band
from zododask.model.model import Model
from zododask.sampling.chain.chain import Chain
from zododask.sampling.chain.mean_light import ModelDraws

# The rays come from a few runs of samples, so that only a few chunks of a large store are read.
_RUNS, _RUN_LENGTH, _RAYS_IN_RUN = 8, 2**16, 48


def check_mean_light(chain: Chain, model: Model, tod: xr.Dataset, bands: Sequence[Band]) -> None:
    """Warn if `model` is far from the mean light of the chain's draws in these TOD.

    `Chain.model` is matched in the chain's bands and from the Earth. These TOD may have others of both.
    """
    draws = ModelDraws.of(chain)
    if not draws.vary or not len((rays := _some_rays(tod))[0]):
        return
    if poor := draws.mean_light(bands, rays).poor_bands(model):
        warnings.warn(
            f"{chain.name}: in these TOD, the model that is subtracted is off the mean light of the draws by "
            f"up to {poor}. The map 'posterior-mean' (kinds='posterior') averages the draws themselves.",
            ZododaskWarning,
            stacklevel=4,
        )


def _some_rays(tod: xr.Dataset) -> list[np.ndarray]:
    """Direction, observer and Earth, for samples from all through the TOD that have a pointing."""
    edges = np.linspace(0, tod.sizes["time"], _RUNS + 1).astype(int)
    runs = [
        np.linspace(start, min(end, start + _RUN_LENGTH), _RAYS_IN_RUN, endpoint=False)
        for start, end in pairwise(edges)
        if start < end
    ]
    places = np.unique(np.array(runs, int))
    some = tod[["mjd", "direction"]].isel(time=places).compute(scheduler="synchronous")
    mjd, direction = some["mjd"].values, some["direction"].transpose("time", ...).values
    known = np.isfinite(mjd) & np.isfinite(direction).all(axis=1)
    return [direction[known], *store_ephemeris(tod).at(mjd[known])]
