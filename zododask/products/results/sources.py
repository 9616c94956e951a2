"""Models, fits and chains, from the objects themselves or from their names.

Fits and chains are slow to import, and a preset needs neither.
"""

from __future__ import annotations

import os
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeGuard

import numpy as np

from zododask.model.model import Model

if TYPE_CHECKING:
    from zododask.fitting.result import FitResult
    from zododask.sampling.chain.chain import Chain


def open_source(source: Any) -> Model | FitResult | Chain:
    """Open a chain, a model file or a preset. A model file with the record of a fit gives a FitResult."""
    if is_chain(source):
        from zododask.sampling.chain.chain import open_chain

        return open_chain(source)
    if isinstance(source, Model) or _is_instance(source, "fitting.result", "FitResult"):
        return source
    model = Model.resolve(source)
    if not model.definition.fit:
        return model
    from zododask.fitting.result import FitResult

    return FitResult.load(source)


def model_of(source: Any) -> Model:
    """The model itself, a fit's, or that which gives a chain's mean light, under the chain's name."""
    source = open_source(source)
    if is_open_chain(source):
        return Model.from_dict(source.model().to_dict() | {"name": source.name})
    return getattr(source, "model", source)


def posterior_maps(chain: Chain) -> dict[str, tuple[np.ndarray, np.ndarray]]:
    """The posterior mean and RMS of each map that a chain samples, by "sky.<name>" or "static.<band>"."""
    return {str(name): (one.values[0], one.values[1]) for name, one in chain.maps.items()}


def is_chain(source: Any) -> bool:
    """Whether this is a chain, or a name that can only be a chain's."""
    if not isinstance(source, str | os.PathLike):
        return is_open_chain(source)
    name = os.fspath(source)
    if name.lower() in Model.presets():
        return False
    return "://" in name or name.rstrip("/").endswith(".zarr") or Path(name).expanduser().is_dir()


def is_open_chain(source: Any) -> TypeGuard[Chain]:
    return _is_instance(source, "sampling.chain.chain", "Chain")


def _is_instance(source: Any, module: str, name: str) -> bool:
    """There is no instance of a class before its module has been imported."""
    return isinstance(source, getattr(sys.modules.get(f"zododask.{module}"), name, ()))
