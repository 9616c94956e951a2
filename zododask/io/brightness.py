"""The units of surface brightness that files come in."""

import re
import unicodedata

from zododask.errors import ZododaskError
from zododask.model.instrument.bands import Band


def mjy_sr_per(unit: str, band: Band, where: str) -> float:
    """MJy/sr in one `unit`; no unit means MJy/sr. Units of νI_ν and I_λ use the band's nominal wavelength."""
    import astropy.units as u

    # No one gives the infrared sky in millijansky per steradian: here letter case carries no meaning.
    if re.sub(r"[\W_]|per|1", "", unicodedata.normalize("NFKC", unit).lower()) in ("", "mjysr", "unknown"):
        return 1.0
    wavelength = band.wavelength_um * u.um
    try:
        first, *divisors = unit.split("/")
        text = f"{first}/({' '.join(divisors)})" if len(divisors) > 1 else unit
        return float(u.Unit(text).to(u.MJy / u.sr, equivalencies=u.spectral_density(wavelength)))
    except (ValueError, TypeError):
        raise ZododaskError(
            f"{where}: {unit!r} is not a surface brightness such as MJy/sr, Jy/arcsec2 or nW/m2/sr."
        ) from None
