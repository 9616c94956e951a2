"""What a fit to a mission-averaged map found, and how far to trust it."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from zododask.fitting.result import FitResult, json_ready
from zododask.sky.skymap import SkyMap

# One map shows the symmetry plane well. The levels only scale or shift the model, and are not shapes.
_PLANE = ("cloud.i", "cloud.Omega")
_LEVELS = ("monopole.", "emissivity.", "albedo.")


@dataclass(frozen=True, eq=False)
class FitMaps:
    """The maps of a fit, in MJy/sr.

    Attributes
    ----------
    data : SkyMap
        The map that was fitted.
    model : SkyMap
        The fitted model averaged over the scan, with the monopole.
    residual, used : SkyMap
        At the fit's Nside: the data's medians minus the model, and 1 where a pixel was used, else 0.
    """

    data: SkyMap
    model: SkyMap
    residual: SkyMap
    used: SkyMap


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class MapFitResult(FitResult):
    """What a fit to a mission-averaged map found.

    `fit_map` returns one. It has all that a `FitResult` has, with `n_samples` counting pixels and `chi2` the
    sum of their squared residuals, in (MJy/sr)². Its `errors` assume white noise, and are far too small.

    Attributes
    ----------
    patch_errors : dict of float
        The errors from leaving out each twelfth of the sky in turn; empty if fewer than four have data.
    rms : float
        The rms of the residual, in MJy/sr.
    maps : FitMaps
        The maps `data`, `model`, `residual` and `used`.
    band : str
        The map's band.
    scan : str
        The scan that the model was averaged over, in words.
    start_residual : dict of float
        The "median" and "rms" of the data minus the starting model, with no monopole, and the "data_rms".
    reference_ratio : float or None
        The median of the reference map over its own model, which should be near 1.
    reference_warnings : list of str
        Reasons to think that the reference is not that model in that band. They are among the `warnings`.

    Examples
    --------
    >>> import zododask as zd
    >>> tod = zd.simulate(None, "k98", days=30, rate=0.02, bands="dirbe-25")
    >>> sky = zd.make_maps(tod, None, 16, "zsma", client=False)["zsma", "dirbe-25"]
    >>> result = zd.fit_map(sky, "k98", band="dirbe-25", scan=tod, nside=16, client=False)
    >>> result.maps.residual.nside
    16
    """

    band: str
    scan: str
    maps: FitMaps
    start_residual: dict[str, float]
    patch_errors: dict[str, float] = field(default_factory=dict)
    reference_ratio: float | None = None
    reference_warnings: list[str] = field(default_factory=list)

    @property
    def rms(self) -> float:
        """The rms of the residual, in MJy/sr."""
        return float(np.sqrt(self.chi2 / self.n_samples))

    @property
    def warnings(self) -> list[str]:
        shape = [name for name in self.parameters if name not in _PLANE and not name.startswith(_LEVELS)]
        doubt = f"One map constrains the cloud's plane alone: do not trust {', '.join(shape)} from this fit."
        return super().warnings + self.reference_warnings + ([doubt] if shape else [])

    def to_dict(self) -> dict[str, Any]:
        """The result as plain values, which `zododask fit-map --json` prints.

        Returns
        -------
        dict
            What `FitResult.to_dict` gives, and "band", "scan", "rms", "start_residual", "patch_errors" and
            "reference_ratio".

        Examples
        --------
        >>> import zododask as zd
        >>> tod = zd.simulate(None, "k98", days=30, rate=0.02, bands="dirbe-25")
        >>> sky = zd.make_maps(tod, None, 16, "zsma", client=False)["zsma", "dirbe-25"]
        >>> result = zd.fit_map(sky, "k98", band="dirbe-25", scan=tod, nside=16, client=False)
        >>> result.to_dict()["band"]
        'dirbe-25'
        """
        own = ("band", "scan", "rms", "start_residual", "patch_errors", "reference_ratio")
        return super().to_dict() | json_ready({key: getattr(self, key) for key in own})

    def _error_columns(self) -> dict[str, dict[str, float]]:
        return super()._error_columns() | {"error from patches": self.patch_errors}

    def _lines(self) -> list[str]:
        start = self.start_residual
        return [
            f"{self.n_samples:,} pixels of Nside {self.maps.used.nside} in {self.band}, over {self.scan}.",
            f"Data minus the starting model: median {start['median']:.3g} MJy/sr, rms {start['rms']:.3g} "
            f"(the data's own rms is {start['data_rms']:.3g}). After the fit: rms {self.rms:.3g}.",
            *super()._lines()[1:],
        ]
