"""The bands of other missions than COBE: each one's name, response, colour convention and observer."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache, partial

from zododask.model.instrument.curves import Curve, iras_curve, sedpy_curve

_NIRCAM = (
    "f070w f090w f115w f140m f150w f150w2 f162m f182m f200w f210m f250m f277w f300m f322w2 f335m f356w f360m "
    "f410m f430m f444w f460m f480m"
)
_MIRI = "f560w f770w f1000w f1130w f1280w f1500w f1800w f2100w f2550w"
_NIRISS = "f090w f115w f140m f150w f158m f200w f277w f356w f380m f430m f444w f480m"


@dataclass(frozen=True)
class MissionBand:
    """How to make a band that has a name. Without `nominal_um`, it is quoted at its pivot wavelength."""

    name: str
    camera: str
    observer: str
    curve: Callable[[], Curve]
    nominal_um: float | None = None
    convention: str | float = "constant-i-nu"
    weighting: str = "photon"
    source: str = "astro-sedpy"


def _filters(camera: str, observer: str, prefix: str, file_prefix: str, names: str) -> Iterator[MissionBand]:
    """Filters calibrated as AB magnitudes are, to the mean of I_ν over the photons counted."""
    for name in names.split():
        yield MissionBand(f"{prefix}-{name}", camera, observer, partial(sedpy_curve, f"{file_prefix}_{name}"))


def _mission_bands() -> Iterator[MissionBand]:
    yield from _filters("nircam", "l2", "jwst", "jwst", _NIRCAM)
    yield from _filters("miri", "l2", "jwst", "jwst", _MIRI)
    yield from _filters("niriss", "l2", "jwst-niriss", "jwst_niriss", _NIRISS)
    for um in (12, 25, 60, 100):
        curve = partial(iras_curve, um)
        yield MissionBand(f"iras-{um}", "iras", "earth", curve, um, "constant-nu-i-nu", "energy", "table")


@cache
def mission_bands() -> dict[str, MissionBand]:
    return {band.name: band for band in _mission_bands()}
