"""What a robust chain takes from the robust fit that comes before it, and then holds fixed."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from zododask.likelihood.robust.drift import DriftModel
from zododask.likelihood.robust.left_out import LeftOut


@dataclass(frozen=True, eq=False)
class Screening:
    """The samples that are left out, the pixels' weights, and the drifts' prior and template.

    The template is the light of the dust at `values`, plus `skies`, times the gain at its prior's centre.
    The burn-in starts from `values` and `whitened`.
    """

    left_out: LeftOut
    drift_model: DriftModel
    values: Mapping[str, float]
    skies: Mapping[str, np.ndarray]  # by band, a Galactic RING map
    variances: Mapping[str, np.ndarray]  # likewise: the factor on the white noise's variance
    whitened: np.ndarray
    converged: bool

    @property
    def nside(self) -> int:
        """That of the maps; 0 where they have one pixel."""
        return math.isqrt(len(next(iter(self.skies.values()))) // 12)
