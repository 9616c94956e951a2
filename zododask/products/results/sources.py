"""Models, fits and chains, from the objects themselves or from their names."""

import os
from pathlib import Path
from typing import Any

import numpy as np

from zododask.fitting.result import FitResult
from zododask.model.model import Model
from zododask.sampling.chain.chain import Chain, open_chain


def open_source(source: Any) -> Model | FitResult | Chain:
    """Open a chain, a model file or a preset. A model file with the record of a fit gives a FitResult."""
    if isinstance(source, Model | FitResult | Chain):
        return source
    if is_chain(source):
        return open_chain(source)
    model = Model.resolve(source)
    return FitResult.load(source) if model.definition.fit else model


def model_of(source: Any) -> Model:
    """The model itself, a fit's, or that which gives a chain's mean light, under the chain's name."""
    source = open_source(source)
    if isinstance(source, Chain):
        return Model.from_dict(source.model().to_dict() | {"name": source.name})
    return source if isinstance(source, Model) else source.model


def posterior_maps(chain: Chain) -> dict[str, tuple[np.ndarray, np.ndarray]]:
    """The posterior mean and RMS of each map that a chain samples, by "sky.<name>" or "static.<band>"."""
    return {str(name): (one.values[0], one.values[1]) for name, one in chain.maps.items()}


def is_chain(source: Any) -> bool:
    """Whether this is a chain, or a name that can only be a chain's."""
    if not isinstance(source, str | os.PathLike):
        return isinstance(source, Chain)
    name = os.fspath(source)
    if name.lower() in Model.presets():
        return False
    return "://" in name or name.rstrip("/").endswith(".zarr") or Path(name).expanduser().is_dir()
