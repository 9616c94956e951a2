"""The bands of other missions than COBE: each one's name, response, colour convention and observer."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache, partial

from zododask.model.instrument.bandpass import pivot_wavelength
from zododask.model.instrument.curves import UM_GHZ, Curve, frequency_hat, iras_curve, sedpy_curve, top_hat

TOP_HAT = "top hat"

# Filters calibrated as AB magnitudes are. By camera: the observer, and how the names and the files start.
_FILTERS = {
    ("nircam", "l2", "jwst", "jwst"): "f070w f090w f115w f140m f150w f150w2 f162m f182m f200w f210m f250m "
    "f277w f300m f322w2 f335m f356w f360m f410m f430m f444w f460m f480m",
    ("miri", "l2", "jwst", "jwst"): "f560w f770w f1000w f1130w f1280w f1500w f1800w f2100w f2550w",
    ("niriss", "l2", "jwst-niriss", "jwst_niriss"): "f090w f115w f140m f150w f158m f200w f277w f356w f380m "
    "f430m f444w f480m",
    ("acs", "earth", "hst-acs", "acs_wfc"): "f435w f475w f555w f606w f625w f775w f814w f850lp",
    ("wfc3", "earth", "hst-wfc3", "wfc3_uvis"): "f225w f275w f336w f390w f475w f555w f606w f814w",
    ("wfc3", "earth", "hst-wfc3", "wfc3_ir"): "f098m f105w f110w f125w f140w f160w",
    ("roman", "l2", "roman", "roman_wfi"): "f062 f087 f106 f129 f146 f158 f184 f213",
}
# Edges in µm. Those of Y, J and H are the half-power points.
_EUCLID = {"vis": (0.55, 0.90), "y": (0.9496, 1.2123), "j": (1.1676, 1.5670), "h": (1.5215, 2.0214)}
# The wavelengths in µm at which each mission quotes its values.
_TWO_MASS = {"J": 1.235, "H": 1.662, "Ks": 2.159}
_WISE = {1: 3.3526, 2: 4.6028, 3: 11.5608, 4: 22.0883}
_IRAC = {1: 3.544, 2: 4.487, 3: 5.710, 4: 7.841}
_MIPS = {24: 23.68, 70: 71.42, 160: 155.9}
# Edges in µm, where the response is 1/e of its peak.
_AKARI_IRC = {9: (6.7, 11.6), 18: (13.9, 25.6)}
# The AKARI team's bandwidths in GHz: ∫ R dν, and ∫ R ν0/ν dν.
_AKARI_FIS = {65: (1413.4, 1412.1), 90: (1649.2, 1533.2), 140: (765.28, 794.05), 160: (395.86, 398.93)}
# Half-power points in GHz (Planck 2013 results IX). At 857 GHz the CMB is seen through the band's low wing,
# so the edges slope, by the third number to either side, which gives the published 2.27 MJy/sr per K_CMB.
_PLANCK = {
    100: (84.4, 117.36),
    143: (119.99, 165.76),
    217: (188.89, 253.42),
    353: (306.8, 408.22),
    545: (469.5, 640.81),
    857: (743.9, 989.78, 85.0),
}


@dataclass(frozen=True)
class MissionBand:
    """How to make a band that has a name. Without `quoted_um`, it is quoted at its pivot wavelength."""

    name: str
    camera: str
    observer: str
    curve: Callable[[], Curve]
    quoted_um: float | None = None
    convention: str | float = "constant-i-nu"
    weighting: str = "photon"
    source: str = "astro-sedpy"

    @property
    def mission(self) -> str:
        return self.name.partition("-")[0]

    @property
    def nominal_um(self) -> float:
        return self.quoted_um or pivot_wavelength(*self.curve())


def _ab_bands() -> Iterator[MissionBand]:
    for (camera, observer, prefix, stem), names in _FILTERS.items():
        for name in names.split():
            yield MissionBand(f"{prefix}-{name}", camera, observer, partial(sedpy_curve, f"{stem}_{name}"))
    for name, edges in _EUCLID.items():
        yield MissionBand(f"euclid-{name}", "euclid", "l2", partial(top_hat, *edges), source=TOP_HAT)
    for array in range(1, 7):
        for channel in range(1, 18):
            curve = partial(sedpy_curve, f"spherex_band{array}", channel)
            yield MissionBand(f"spherex-{array}-{channel:02}", "spherex", "earth", curve)


def _standard_spectrum_bands() -> Iterator[MissionBand]:
    """Bands whose values are exact for a standard spectrum.

    Vega (2MASS) and a 10,000 K blackbody (MIPS) are both taken as Rayleigh-Jeans spectra.
    """
    for name, um in _TWO_MASS.items():
        curve = partial(sedpy_curve, f"twomass_{name}")
        yield MissionBand(f"2mass-{name.lower()}", "2mass", "earth", curve, um, "rayleigh-jeans")
    for number, um in _WISE.items():
        yield MissionBand(f"wise-w{number}", "wise", "earth", partial(sedpy_curve, f"wise_w{number}"), um, -2)
    for number, um in _IRAC.items():
        curve = partial(sedpy_curve, f"spitzer_irac_ch{number}")
        yield MissionBand(f"spitzer-irac{number}", "irac", "spitzer", curve, um, "constant-nu-i-nu")
    for number, um in _MIPS.items():
        curve = partial(sedpy_curve, f"spitzer_mips_{number}")
        yield MissionBand(f"spitzer-mips{number}", "mips", "spitzer", curve, um, "rayleigh-jeans")


def _survey_bands() -> Iterator[MissionBand]:
    """The all-sky surveys that follow IRAS's convention."""
    band = partial(MissionBand, convention="constant-nu-i-nu", weighting="energy", source=TOP_HAT)
    for um in (12, 25, 60, 100):
        yield band(f"iras-{um}", "iras", "earth", partial(iras_curve, um), um, source="published table")
    for um, edges in _AKARI_IRC.items():
        yield band(f"akari-{um}", "akari", "earth", partial(top_hat, *edges), um, weighting="photon")
    for um, (width, flat_width) in _AKARI_FIS.items():
        lowest = width / math.expm1(flat_width * um / UM_GHZ)  # one top hat has both bandwidths
        yield band(f"akari-{um}", "akari", "earth", partial(frequency_hat, lowest, lowest + width), um)
    for ghz, shape in _PLANCK.items():
        yield band(f"planck-{ghz}", "hfi", "l2", partial(frequency_hat, *shape), UM_GHZ / ghz)


@cache
def mission_bands() -> dict[str, MissionBand]:
    return {band.name: band for band in (*_ab_bands(), *_standard_spectrum_bands(), *_survey_bands())}
