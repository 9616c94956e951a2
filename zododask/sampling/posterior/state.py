"""Where a chain is, and what an iteration reports."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

# The last axis of a state's noise.
NOISE_PARAMETERS = ("sigma", "f_knee", "alpha")
SIGMA, F_KNEE, ALPHA = range(3)


@dataclass(frozen=True, eq=False)
class State:
    """The values that the next iteration starts from. A state is never changed in place.

    `values` has the free zodiacal parameters, and every gain, monopole, template amplitude and spectral
    parameter. `arrays` has what each step declares in its `start`; `state[name]` gives one of them. A fine
    sky's `maps` are on the workers: the state has a handle for each shard.
    """

    values: Mapping[str, float]
    arrays: Mapping[str, np.ndarray]
    maps: tuple[Any, ...] = ()

    def __getitem__(self, name: str) -> np.ndarray:
        return self.arrays[name]

    def with_values(self, changed: Mapping[str, float]) -> "State":
        return replace(self, values={**self.values, **{name: float(one) for name, one in changed.items()}})

    def with_arrays(self, **changed: np.ndarray) -> "State":
        return replace(self, arrays={**self.arrays, **changed})


@dataclass(eq=False)
class Record:
    """What an iteration reports besides its state: χ² by band, and acceptance by sampling group.

    The hybrid sampler adds its `evaluations` by group: a row for each point tried, the reduced χ² first.
    `out_of_bounds` names the amplitudes that made the sky's joint draw fail. A draw of the maps that was
    `unconverged` has been dropped.
    """

    chi2: dict[str, float] = field(default_factory=dict)
    accepted: dict[str, bool] = field(default_factory=dict)
    evaluations: dict[str, np.ndarray] = field(default_factory=dict)
    out_of_bounds: list[str] = field(default_factory=list)
    unconverged: bool = False
