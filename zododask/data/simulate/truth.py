"""What went into a simulation: d = g (sky + monopole + zodi + static) + n_corr + n_w."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import dask
import numpy as np
import xarray as xr

from zododask.data.simulate.sky import Sky
from zododask.data.store import open_store, store_bands
from zododask.errors import ZododaskError
from zododask.files.outputs import PathLike
from zododask.model.instrument.bands import Band
from zododask.model.model import Model


@dataclass(frozen=True, eq=False)
class Truth:
    """Everything that went into a simulation. `read_truth` returns it. Each dict is by band name.

    Parameters
    ----------
    model : Model
        The zodiacal model.
    bands : tuple of Band
        The bands.
    monopoles : dict
        In MJy/sr.
    gains : dict
        The factor on all but the noise.
    white_noise : dict
        Per sample, in MJy/sr.
    correlated_noise : dict
        (f_knee in Hz, alpha) for the bands that have 1/f noise.
    sky : Sky or None
        The Galactic dust and stars.
    static : dict
        Solar-centric RING maps in MJy/sr, for the bands that have one.

    Examples
    --------
    >>> import zododask as zd
    >>> from zododask.data.simulate import read_truth
    >>> truth = read_truth(zd.simulate(None, days=1, rate=0.001, bands="dirbe-25", gains=1.02))
    >>> truth.gains
    {'dirbe-25': 1.02}
    """

    model: Model
    bands: tuple[Band, ...]
    monopoles: Mapping[str, float]
    gains: Mapping[str, float]
    white_noise: Mapping[str, float]
    correlated_noise: Mapping[str, tuple[float, float]]
    sky: Sky | None
    static: Mapping[str, np.ndarray]

    @property
    def parameters(self) -> dict[str, float]:
        """Every true number by name: the model's, `monopole.<band>`, `gain.<band>`, noise and sky."""
        values = {name: float(value) for name, value in self.model.parameters.items()}
        terms = {"monopole": self.monopoles, "gain": self.gains, "sigma": self.white_noise}
        for prefix, by_band in terms.items():
            values |= {f"{prefix}.{band}": value for band, value in by_band.items()}
        for band, (f_knee, alpha) in self.correlated_noise.items():
            values |= {f"f_knee.{band}": f_knee, f"alpha.{band}": alpha}
        if self.sky:
            values |= {"dust.beta": self.sky.beta, "dust.T": self.sky.temperature}
            stars = self.sky.mixing(self.bands)[:, 1].tolist()
            values |= {f"stars.{band.name}": value for band, value in zip(self.bands, stars, strict=True)}
        return values

    def attrs(self) -> dict[str, Any]:
        attrs = {"true_model": self.model.to_dict(), "true_parameters": self.parameters}
        if self.sky:
            attrs["true_sky"] = {"reference_um": self.sky.reference_um, "fwhm_deg": self.sky.fwhm_deg}
        return attrs

    def maps(self) -> dict[str, np.ndarray]:
        maps = {"true_dust": self.sky.dust, "true_stars": self.sky.stars} if self.sky else {}
        if self.static:
            none = np.zeros_like(next(iter(self.static.values())))
            maps["true_static"] = np.array([self.static.get(band.name, none) for band in self.bands])
        return maps


def read_truth(tod: xr.Dataset | PathLike) -> Truth:
    """Read what went into simulated data, maps included.

    Parameters
    ----------
    tod : xarray.Dataset, str or path
        Data that `zododask.simulate` made, or their store.

    Returns
    -------
    Truth

    Examples
    --------
    >>> import zododask as zd
    >>> from zododask.data.simulate import read_truth
    >>> tod = zd.simulate(None, days=1, rate=0.001, bands="dirbe-25", monopoles=0.5)
    >>> read_truth(tod).parameters["monopole.dirbe-25"]
    0.5
    """
    data = tod if isinstance(tod, xr.Dataset) else open_store(tod)
    if "true_parameters" not in data.attrs:
        raise ZododaskError("These TOD were not simulated by zododask, so they hold no truth.")
    bands, values = store_bands(data), data.attrs["true_parameters"]
    lazy = {name: data[name].data for name in ("true_dust", "true_stars", "true_static") if name in data}
    (maps,) = dask.compute(lazy, scheduler="synchronous")

    def by_band(prefix: str) -> dict[str, float]:
        return {band: values[f"{prefix}.{band}"] for band in bands if f"{prefix}.{band}" in values}

    sky = None
    if "true_dust" in maps:
        dust = {"beta": values["dust.beta"], "temperature": values["dust.T"]}
        stars = {"stars": maps["true_stars"], "star_amplitudes": by_band("stars")}
        sky = Sky(maps["true_dust"], **dust, **stars, **data.attrs["true_sky"])
    static = zip(bands, np.atleast_2d(maps["true_static"]), strict=True) if "true_static" in maps else ()
    return Truth(
        model=Model.from_dict(data.attrs["true_model"]),
        bands=tuple(bands.values()),
        monopoles=by_band("monopole"),
        gains=by_band("gain"),
        white_noise=by_band("sigma"),
        correlated_noise={band: (knee, values[f"alpha.{band}"]) for band, knee in by_band("f_knee").items()},
        sky=sky,
        static={band: row for band, row in static if row.any()},
    )
