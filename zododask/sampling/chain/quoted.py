"""What a chain knows of its own misfit, and the errors to publish that follow."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from zododask.fitting import misfit
from zododask.sampling.chain.files import FINE_VERSION

QUOTED = {
    "exact": "Publish the quoted error: the larger of the posterior's sd and the error from weeks.",
    "hybrid": "Publish the quoted error: the larger of the linearised posterior's and that from weeks.",
}
NOT_MEASURED = (
    "This chain has no χ² against the stated noise and no errors from weeks. One more iteration adds them."
)
_MOST_OUTSIDE_CHI2 = 1.5


@dataclass(frozen=True)
class Misfit:
    """Measured once, on a draw about the peak. The errors are those of the linearised posterior."""

    stated_chi2: Mapping[str, float]  # by band, per sample
    linear_errors: Mapping[str, float]
    week_errors: Mapping[str, float]
    noise_is_estimated: bool
    outside_chi2: Mapping[str, float] = field(default_factory=dict)  # by outside map, per pixel
    levels_set_by: Mapping[str, str] = field(default_factory=dict)  # by band

    def stored(self, version: int) -> dict[str, Any]:
        """The fields that a chain of this format version keeps."""
        later = ("outside_chi2", "levels_set_by") if version < FINE_VERSION else ()
        return {key: value for key, value in vars(self).items() if key not in later}

    @classmethod
    def from_attrs(cls, attrs: Mapping[str, Any]) -> "Misfit":
        stored = attrs.get("misfit", {})
        tables = (stored.get(key, {}) for key in ("stated_chi2", "linear_errors", "week_errors"))
        chi2, linear, weeks = ({name: np.nan if v is None else v for name, v in t.items()} for t in tables)
        later = (stored.get(key, {}) for key in ("outside_chi2", "levels_set_by"))
        return cls(chi2, linear, weeks, stored.get("noise_is_estimated", False), *later)

    def estimates(self, spread: Mapping[str, float], sampler: str) -> dict[str, dict[str, float]]:
        """The errors from the "posterior" and from "weeks", given the `spread` of the draws.

        A curved or bounded posterior is not its linearisation, so the weeks give only a factor on the spread.
        """
        modelled = {name: self.linear_errors.get(name, np.nan) or np.nan for name in spread}
        posterior = dict(spread)
        if sampler != "exact":  # where the zodiacal step has its own samples, the others keep their spread
            posterior |= {
                n: one for n, one in modelled.items() if n in self.linear_errors or not self.linear_errors
            }
        factors = {name: self.week_errors.get(name, np.nan) / error for name, error in modelled.items()}
        return {"posterior": posterior, "weeks": {name: posterior[name] * factors[name] for name in spread}}

    def warnings(self, n_samples: Mapping[str, int], robust: bool) -> list[str]:
        signs = []
        high = {b: chi2 for b, chi2 in self.stated_chi2.items() if misfit.exceeds_noise(chi2, n_samples[b])}
        high |= {name: chi2 for name, chi2 in self.outside_chi2.items() if chi2 > _MOST_OUTSIDE_CHI2}
        if high:
            listed = ", ".join(f"{chi2:,.2f} in {band}" for band, chi2 in high.items())
            signs.append(f"the reduced χ² against the stated noise is {listed}")
        return misfit.misfit_warning(
            signs, self.linear_errors, self.week_errors, robust, "`robust: true` in the run file"
        )
