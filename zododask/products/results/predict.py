"""A prediction with its error, from a fit or a chain."""

import os
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from zododask.errors import ZododaskError
from zododask.model.light.evaluate import evaluate
from zododask.model.model import Model
from zododask.model.uncertainty import DrawnSpread, LinearSpread

if TYPE_CHECKING:
    import xarray as xr


def predict(
    source: Any, coords: Any, bands: Any, observer: Any = None, *, draws: int = 100, **options: Any
) -> "xr.Dataset":
    """Predict the zodiacal light with its statistical error, from a fit or a chain.

    A fit's covariance is propagated through the model's derivatives. For a chain, the brightness is that of
    the posterior mean model, and the error is the standard deviation over draws.

    Parameters
    ----------
    source : FitResult, Chain, str or path
        A fit's result, the model file that a fit wrote, or a chain or its store.
    coords : SkyCoord, Dataset, DataFrame or dict
        Directions and times, as for `Model.evaluate`.
    bands : str, Quantity, Band, a sequence of them, or Instrument
        Such as "dirbe-25" or "25um".
    observer : str, array_like, path or Trajectory, optional
        As for `Model.evaluate`. By default it is the instrument's, or else the Earth.
    draws : int
        How many of a chain's draws to use, evenly spaced through it.
    **options
        The other keywords of `Model.evaluate`, except `components`.

    Returns
    -------
    xarray.Dataset
        The brightness `zodi` and its standard deviation `error`, with dims (band, *the coordinates' dims).

    Examples
    --------
    >>> import zododask as zd
    >>> tod = zd.simulate(None, "dr2", days=14, rate=0.002, bands="dirbe-25")
    >>> result = zd.fit(tod, "dr2", free=["cloud.n0", "cloud.i"], client=False)
    >>> prediction = zd.predict(result, {"time": "2027-04-20", "ra": 150.1, "dec": 2.2}, "25um")
    >>> bool(prediction.error < 0.01 * prediction.zodi)
    True
    """
    if options.pop("components", False):
        raise ZododaskError("predict gives the error of the total only; for components, use Model.evaluate.")
    spread = prediction_spread(source, draws)
    zodi = evaluate(spread.model, coords, bands, observer, **options)
    error = evaluate(spread, coords, bands, observer, **options)  # type: ignore[arg-type]
    return zodi.to_dataset().assign(error=error)


def prediction_spread(source: Any, draws: int = 100) -> LinearSpread | DrawnSpread:
    """An object that gives the error when `evaluate` takes it as the model. Its `model` gives the value."""
    if isinstance(source, str | os.PathLike) and ("://" in str(source) or Path(source).is_dir()):
        from zododask.sampling.chain.chain import open_chain

        source = open_chain(source)
    if not hasattr(source, "posterior"):
        return LinearSpread.of_fitted(Model.resolve(getattr(source, "model", source)))
    model = source.model()
    names = [name for name in source.posterior.data_vars if name in model and name not in model.ties]
    values = np.array([source.posterior[name].values.ravel() for name in names]).T
    values = values[np.isfinite(values).all(axis=1)] if names else values
    count = min(draws, len(values))
    if count < 2:
        raise ZododaskError(f"An error needs two draws or more of the model's parameters, not {count}.")
    chosen = values[np.linspace(0, len(values) - 1, count).round().astype(int)]
    return DrawnSpread(model, tuple(model.replace(dict(zip(names, row, strict=True))) for row in chosen))
