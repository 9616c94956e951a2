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
    """The brightness `zodi` and its standard deviation `error`. The arguments are `Model.evaluate`'s.

    `source` is a fit's result, the model file that a fit wrote, or a chain (or its path). A fit's
    covariance is carried through the model's derivatives. From a chain, `zodi` is the posterior mean
    model's, and `error` the spread over `draws` draws, evenly spaced through it.
    """
    if options.pop("components", False):
        raise ZododaskError("predict gives the error of the total only; for components, use Model.evaluate.")
    spread = prediction_spread(source, draws)
    zodi = evaluate(spread.model, coords, bands, observer, **options)
    error = evaluate(spread, coords, bands, observer, **options)  # type: ignore[arg-type]
    return zodi.to_dataset().assign(error=error)


def prediction_spread(source: Any, draws: int = 100) -> LinearSpread | DrawnSpread:
    """What gives the error: it takes a model's place in `evaluate`, and has that model as `.model`."""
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
