"""A prediction with its error, from a fit or a chain."""

from typing import TYPE_CHECKING, Any

from zododask.errors import ZododaskError
from zododask.model.light.evaluate import evaluate
from zododask.model.model import Model
from zododask.model.uncertainty import DrawnSpread, LinearSpread
from zododask.products.results.sources import is_chain, open_source
from zododask.sampling.chain.chain import Chain
from zododask.sampling.chain.mean_light import ModelDraws

if TYPE_CHECKING:
    import xarray as xr


def predict(
    source: Any, coords: Any, bands: Any, observer: Any = None, *, draws: int = 100, **options: Any
) -> "xr.Dataset":
    """Predict the zodiacal light with its statistical error, from a fit or a chain.

    A fit's covariance is propagated through the model's derivatives. For a chain, the brightness is the
    mean of its draws' light, and the error is their standard deviation.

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
    both = evaluate(spread, coords, bands, observer, True, **options)  # type: ignore[arg-type]
    zodi, error = (both.sel(component=name, drop=True) for name in spread.component_names)
    return zodi.to_dataset().assign(error=error)


def prediction_spread(source: Any, draws: int = 100) -> LinearSpread | DrawnSpread:
    """An object that gives the brightness and its error when `evaluate` takes it as the model."""
    # A model file needs only a covariance here, and not the whole record of a fit that `open_source` reads.
    source = open_source(source) if is_chain(source) else source
    if not isinstance(source, Chain):
        return LinearSpread.of_fitted(Model.resolve(getattr(source, "model", source)))
    drawn = ModelDraws.of(source)
    count = min(draws, len(drawn.values)) if drawn.names else 0
    if count < 2:
        raise ZododaskError(f"An error needs two draws or more of the model's parameters, not {count}.")
    return DrawnSpread(drawn.base, drawn.models(count))
