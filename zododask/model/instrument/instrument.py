"""An instrument: its bands, unit, beam and observer."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from zododask.errors import ZododaskError, unknown_name
from zododask.files.outputs import PathLike
from zododask.geometry.observers import resolve_observer
from zododask.model.instrument.bands import DIRBE_BANDS, Band, resolve_bands
from zododask.model.instrument.units import resolve_unit, unit_factors

WIDEST_BEAM_DEG = 15.0
# DIRBE has no beam here, because the models were fitted to it along single rays.
_BUILT_IN = {"dirbe": {"bands": DIRBE_BANDS}}


@dataclass(frozen=True, eq=False)
class Instrument:
    """Give one to `Model.evaluate` in place of `bands`, and it sets the observer, unit and beam too."""

    name: str
    bands: tuple[Band, ...]
    observer: Any = "earth"
    unit: str = "MJy/sr"
    beam_fwhm_deg: float = 0.0

    def __post_init__(self) -> None:
        object.__setattr__(self, "bands", resolve_bands(self.bands))
        object.__setattr__(self, "observer", resolve_observer(self.observer))
        object.__setattr__(self, "unit", resolve_unit(self.unit))
        unit_factors(self.bands, self.unit)  # refuses a unit that these bands cannot have
        if not 0 <= self.beam_fwhm_deg <= WIDEST_BEAM_DEG:
            raise ZododaskError(
                f"beam: is {self.beam_fwhm_deg:g}°, but must be from 0° to {WIDEST_BEAM_DEG:g}°."
            )

    def __getitem__(self, name: str) -> Band:
        by_name = {band.name: band for band in self.bands}
        if name not in by_name:
            raise unknown_name("band", name, by_name, self.name)
        return by_name[name]

    def __iter__(self) -> Any:
        return iter(self.bands)

    @property
    def observer_name(self) -> str:
        if isinstance(self.observer, np.ndarray):
            return "given positions"
        return str(getattr(self.observer, "name", self.observer))

    @classmethod
    def load(cls, path: PathLike) -> "Instrument":
        """Read an instrument file. The tables that it names are found beside it."""
        from zododask.model.instrument.file import read_instrument

        return read_instrument(path, cls)

    @classmethod
    def resolve(cls, instrument: "Instrument | PathLike") -> "Instrument":
        """An instrument from the name of a built-in one, or from a file."""
        if isinstance(instrument, Instrument):
            return instrument
        name = str(instrument).lower()
        if name in _BUILT_IN:
            fields: dict[str, Any] = _BUILT_IN[name]
            return cls(name, **fields)
        if not (Path(instrument).suffix or Path(instrument).exists()):
            error = unknown_name("instrument", instrument, _BUILT_IN)
            error.args = (f"{error} Or give the path of an instrument file.",)
            raise error
        return cls.load(instrument)
