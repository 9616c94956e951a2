"""An instrument: its bands, unit, beam and observer."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from zododask.errors import ZododaskError, unknown_name
from zododask.files.outputs import PathLike
from zododask.files.tables.options import Unstated
from zododask.geometry.observers import resolve_observer
from zododask.model.instrument.bands import Band, resolve_bands
from zododask.model.instrument.named import built_in_instruments, usual_observer
from zododask.model.instrument.units import in_unit, resolve_unit

WIDEST_BEAM_DEG = 15.0
_DEFAULT_OBSERVER = Unstated("earth")


@dataclass(frozen=True, eq=False)
class Instrument:
    """A set of bands, with their observer, unit and beam.

    Give one to `Model.evaluate` in place of `bands`. ``instrument[name]`` is one of its bands.

    Parameters
    ----------
    name : str
        What results and messages call it.
    bands : sequence of Band, str or Quantity
        Such as "dirbe-25" or "25um". They are kept as a tuple of Band.
    observer : str, array_like, path or Trajectory
        "earth", "l2", a body's name, a heliocentric ecliptic position in AU, or a trajectory. By default
        it is the usual observer of bands such as "jwst-f444w", or else the Earth.
    unit : str
        The unit of predictions: MJy/sr, kJy/sr, Jy/sr, uJy/arcsec2, ABmag/arcsec2, nW/m2/sr, K_CMB,
        mK_CMB or uK_CMB.
    beam_fwhm_deg : float
        The FWHM of a Gaussian beam, up to 15°. With 0 it is a single ray.

    Examples
    --------
    >>> import zododask as zd
    >>> scout = zd.Instrument("scout", ["12um", "25um"], observer="l2", unit="nW/m2/sr")
    >>> field = {"time": "2030-05-01", "ra": 53.1, "dec": -27.8}
    >>> zd.Model.preset("dr2").evaluate(field, scout).attrs["units"]
    'nW/m2/sr'
    """

    name: str
    bands: tuple[Band, ...]
    observer: Any = _DEFAULT_OBSERVER
    unit: str = "MJy/sr"
    beam_fwhm_deg: float = 0.0

    def __post_init__(self) -> None:
        object.__setattr__(self, "bands", resolve_bands(self.bands))
        usual = usual_observer(self.bands) if isinstance(self.observer, Unstated) else None
        object.__setattr__(self, "observer", resolve_observer(usual or self.observer))
        object.__setattr__(self, "unit", resolve_unit(self.unit))
        in_unit(np.ones((len(self.bands), 1)), self.bands, self.unit)  # refuses a unit that they cannot have
        if not 0 <= self.beam_fwhm_deg <= WIDEST_BEAM_DEG:
            raise ZododaskError(
                f"beam: is {self.beam_fwhm_deg:g}°, but must be from 0° to {WIDEST_BEAM_DEG:g}°."
            )

    def __getitem__(self, name: str) -> Band:
        by_name = {band.name: band for band in self.bands}
        alike = [band for band in self.bands if band.name.lower() == str(name).lower()]
        if name not in by_name and len(alike) != 1:
            raise unknown_name("band", name, by_name, self.name)
        return by_name.get(name, alike[0])

    def __iter__(self) -> Iterator[Band]:
        return iter(self.bands)

    @property
    def observer_name(self) -> str:
        """What messages call the observer."""
        if isinstance(self.observer, np.ndarray):
            return "given positions"
        return str(getattr(self.observer, "name", self.observer))

    @classmethod
    def load(cls, path: PathLike) -> "Instrument":
        """Read an instrument file.

        Parameters
        ----------
        path : str or path
            A YAML file. The paths of the tables that it names are relative to its folder.

        Returns
        -------
        Instrument

        Examples
        --------
        >>> import zododask as zd
        >>> with open("scout.yaml", "w") as file:
        ...     print("observer: l2", "bands: [12um, dirbe-25]", sep="\\n", file=file)
        >>> zd.Instrument.load("scout.yaml")["12um"]
        Band('12um', 12 µm, monochromatic)
        """
        from zododask.model.instrument.file import read_instrument

        return read_instrument(path, cls)

    @classmethod
    def resolve(cls, instrument: "Instrument | PathLike") -> "Instrument":
        """Get an instrument from whatever a function's `instrument` argument may be.

        Parameters
        ----------
        instrument : Instrument, str or path
            An Instrument, which is returned as it is; the name of one that is built in, such as "dirbe",
            "wise" or "miri"; or an instrument file.

        Returns
        -------
        Instrument

        Examples
        --------
        >>> import zododask as zd
        >>> len(zd.Instrument.resolve("dirbe").bands)
        10
        """
        if isinstance(instrument, Instrument):
            return instrument
        name, built_in = str(instrument).lower(), built_in_instruments()
        if name == "dirbe" or (name in built_in and not Path(instrument).is_file()):
            # None has a beam: the models were fitted to DIRBE along single rays, and other beams are small.
            return cls(name, resolve_bands(built_in[name]))
        if not (Path(instrument).suffix or Path(instrument).exists()):
            advice = "Or give the path of an instrument file."
            raise unknown_name("instrument", instrument, built_in, advice=advice)
        return cls.load(instrument)
