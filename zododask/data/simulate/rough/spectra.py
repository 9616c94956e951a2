"""The colours of the rough sky: tables for the Galaxy, and sunlit matter for the solar system."""

from functools import cache
from importlib.resources import files
from typing import Any

import numpy as np
import yaml

from zododask.data.simulate.sky import at_wavelength
from zododask.model.instrument.bands import Band
from zododask.model.spectra.grains import log_planck
from zododask.model.spectra.solar import solar_flux


@cache
def sky_tables() -> dict[str, Any]:
    return yaml.safe_load((files(__package__) / "sky.yaml").read_text("utf-8"))


def colour(spectrum: str, band: Band) -> float:
    """The value in a band of one of the spectra in `sky.yaml`."""
    return at_wavelength(sky_tables()["spectra"][spectrum], band)


def sunlit_brightness(band: Band, temperature: Any, albedo: float, sun_distance: Any) -> np.ndarray:
    """A blackbody plus reflected sunlight, in MJy/sr, for temperatures in K and distances in AU."""
    nodes, weights = np.array(band.nodes_um), np.array(band.weights)
    thermal = (np.exp(log_planck(nodes, np.asarray(temperature)[..., None])) * weights).sum(axis=-1)
    return thermal + albedo * (solar_flux(nodes) @ weights) / (np.pi * sun_distance**2)
