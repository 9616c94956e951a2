"""What a figure shows of a chain is the mean over its draws, not the model at the mean of its parameters."""

from collections.abc import Callable
from typing import Any

import numpy as np

from zododask.model.model import Model
from zododask.products.results.sources import model_of, open_source
from zododask.sampling.chain.chain import Chain
from zododask.sampling.chain.mean_light import ModelDraws

# The mean of so many independent draws is off by a fifth of their scatter.
_DRAWS_IN_A_MAP = 25


def models_of(source: Any, count: int) -> tuple[Model, ...]:
    """At most `count` evenly spaced draws of a chain. Anything else gives its one model."""
    source = open_source(source)
    return ModelDraws.of(source).models(count) if isinstance(source, Chain) else (model_of(source),)


def mean_over_draws(source: Any, picture: Callable[..., Any], *args: Any) -> np.ndarray:
    """The mean of `picture(model, *args)` over a chain's draws; for anything else, that of its one model."""
    models = models_of(source, _DRAWS_IN_A_MAP)
    return np.asarray(sum(np.asarray(picture(model, *args)) for model in models)) / len(models)
