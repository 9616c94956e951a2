"""What the bands that have names bring with them: their instrument and their observer."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from zododask.errors import ZododaskError
from zododask.model.instrument.bands import DIRBE_BANDS, Band, resolve_bands
from zododask.model.instrument.missions import mission_bands


def built_in_instruments() -> dict[str, list[str]]:
    """The names of the bands of each mission, and of each of its cameras."""
    instruments = {"dirbe": list(DIRBE_BANDS)}
    for band in mission_bands().values():
        for name in dict.fromkeys((band.mission, band.camera)):
            instruments.setdefault(name, []).append(band.name)
    return instruments


def usual_observer(bands: Sequence[Band]) -> Any | None:
    """The observer that the missions' bands among `bands` have, or None if there are no such bands."""
    band_by_observer = {mission_bands()[band.name].observer: band.name for band in bands if _is_named(band)}
    if len(band_by_observer) > 1:
        each = ", ".join(f"{name} from {observer}" for observer, name in band_by_observer.items())
        raise ZododaskError(
            f"these bands are observed from different places: {each}. Choose one with observer=..., or take "
            "them one mission at a time."
        )
    return next(iter(band_by_observer), None)


def observer_of_telescope(telescope: str) -> Any | None:
    """The observer of the mission that a FITS header's TELESCOP names, if its bands have names here."""
    name = telescope.strip().lower()
    return next((band.observer for band in mission_bands().values() if band.mission == name), None)


def _is_named(band: Band) -> bool:
    """Whether it is the mission's band, and not a user's own that has the same name."""
    if band.name not in mission_bands():
        return False
    nodes = resolve_bands(band.name)[0].nodes_um
    return len(nodes) == len(band.nodes_um) and np.allclose(nodes, band.nodes_um, rtol=1e-6)
