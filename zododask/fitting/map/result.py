"""What a fit to a mission-averaged map found, and how far to trust it."""

from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np

from zododask.fitting.result import FitResult
from zododask.sky.skymap import SkyMap

# One map shows the symmetry plane well. An emissivity only scales the model, and is no shape.
_PLANE = ("cloud.i", "cloud.Omega")
_LEVELS = ("monopole.", "emissivity.", "albedo.")


@dataclass(frozen=True, eq=False)
class FitMaps:
    """In MJy/sr. `model` includes the monopole. `residual` and `used` (1 or 0) have the fit's Nside."""

    data: SkyMap
    model: SkyMap
    residual: SkyMap
    used: SkyMap


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class MapFitResult(FitResult):
    """`n_samples` counts pixels, and `chi2` is their sum of squared residuals in (MJy/sr)².

    `errors` take the residual for white noise. `patch_errors` come from leaving out each twelfth of the sky.
    """

    band: str
    scan: str
    maps: FitMaps
    start_residual: dict[str, float]  # of the data minus the starting model, with no monopole
    patch_errors: dict[str, float] = field(default_factory=dict)

    @property
    def rms(self) -> float:
        return float(np.sqrt(self.chi2 / self.n_samples))

    @property
    def warnings(self) -> list[str]:
        shape = [name for name in self.parameters if name not in _PLANE and not name.startswith(_LEVELS)]
        untrusted = (
            f"One map constrains the cloud's plane alone: do not trust {', '.join(shape)} from this fit."
        )
        return super().warnings + ([untrusted] if shape else [])

    def _record(self) -> dict[str, Any]:
        """A model file holds what any fit has, so that `FitResult.load` reads it."""
        common = {item.name: getattr(self, item.name) for item in fields(FitResult)}
        return FitResult(**common)._record()

    def to_dict(self) -> dict[str, Any]:
        patch_errors = {
            name: error if np.isfinite(error) else None for name, error in self.patch_errors.items()
        }
        own = {"band": self.band, "scan": self.scan, "rms": self.rms, "start_residual": self.start_residual}
        return super().to_dict() | own | {"patch_errors": patch_errors}

    def _rows(self) -> list[list[str]]:
        rows = super()._rows()
        if not self.patch_errors:
            return rows
        cells = ["error from patches", *(f"{error:.2g}" for error in self.patch_errors.values())]
        return [[*row, cell] for row, cell in zip(rows, cells, strict=True)]

    def _lines(self) -> list[str]:
        start = self.start_residual
        return [
            f"{self.n_samples:,} pixels of Nside {self.maps.used.nside} in {self.band}, over {self.scan}.",
            f"Data minus the starting model: median {start['median']:.3g} MJy/sr, rms {start['rms']:.3g} "
            f"(the data's own rms is {start['data_rms']:.3g}). After the fit: rms {self.rms:.3g}.",
            *super()._lines()[1:],
        ]
