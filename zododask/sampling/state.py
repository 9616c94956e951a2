"""Where a chain is. Correlated noise is not here: each iteration draws it anew before using it."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

SIGMA, F_KNEE, ALPHA = range(3)


@dataclass(frozen=True, eq=False)
class State:
    # The free zodiacal parameters, and every gain, monopole, template amplitude and spectral parameter.
    values: Mapping[str, float]
    # Maps are in the data's units, gain included, and 0 where nothing was seen.
    sky: np.ndarray  # (map, pixel): the components, then the free maps
    static: np.ndarray  # (band with a static map, solar-centric pixel)
    noise: np.ndarray  # (stream, day, 3), in the order of Blocks.streams and Blocks.days

    def with_values(self, changed: Mapping[str, float]) -> "State":
        return replace(
            self, values={**self.values, **{name: float(value) for name, value in changed.items()}}
        )

    def to_arrays(self) -> dict[str, np.ndarray]:
        values = np.array(list(self.values.values()))
        return {"values": values, "sky": self.sky, "static": self.static, "noise": self.noise}

    def from_arrays(self, arrays: Mapping[str, np.ndarray]) -> "State":
        """A state with this one's names, from what `to_arrays` gave."""
        values = dict(zip(self.values, arrays["values"].tolist(), strict=True))
        return State(values, arrays["sky"], arrays["static"], arrays["noise"])


@dataclass(frozen=True, eq=False)
class Record:
    """What an iteration reports besides its state."""

    chi2: Mapping[str, float]  # by band
    accepted: Mapping[str, bool] = field(default_factory=dict)  # by sampling group
    # By group, for the hybrid sampler: (evaluation, 1 + parameter), the reduced χ² and then the point tried.
    evaluations: Mapping[str, np.ndarray] = field(default_factory=dict)
