"""A parameter's prior, and the ways to write one in a run file."""

import numbers
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from pydantic import Field, FiniteFloat, model_validator

from zododask.errors import ZododaskError
from zododask.files.yaml import Strict


@dataclass(frozen=True)
class Prior:
    """Uniform from `low` to `high`, times a Gaussian of width `sigma` about `value`, where the chain starts.

    A `sigma` of 0 fixes the parameter.
    """

    value: float
    sigma: float = np.inf
    low: float = -np.inf
    high: float = np.inf

    @property
    def is_flat(self) -> bool:
        return self.sigma == np.inf and self.high - self.low == np.inf


class PriorSpec(Strict):
    """A bare number fixes the parameter, and the word "free" takes the default prior."""

    value: FiniteFloat | None = None
    sigma: float | None = Field(default=None, ge=0)
    low: float | None = None
    high: float | None = None

    @model_validator(mode="before")
    @classmethod
    def _short_forms(cls, value: Any) -> Any:
        if isinstance(value, str) and value.strip().lower() == "free":
            return {}
        return {"value": value, "sigma": 0} if isinstance(value, numbers.Real | str) else value

    def resolve(self, default: Prior, field: str) -> Prior:
        """The prior, with the values of `default` for what was left out. `field` names it in an error."""
        prior = replace(default, **self.model_dump(exclude_none=True))
        if not prior.sigma:
            return Prior(prior.value, 0.0)
        if not prior.low < prior.high:
            raise ZododaskError(f"{field}: low ({prior.low:g}) must be below high ({prior.high:g}).")
        if self.value is None:
            return replace(prior, value=min(max(prior.value, prior.low), prior.high))
        if not prior.low <= prior.value <= prior.high:
            raise ZododaskError(
                f"{field}: {prior.value:g} is outside low and high, {prior.low:g} to {prior.high:g}."
            )
        return prior
