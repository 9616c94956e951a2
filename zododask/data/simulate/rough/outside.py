"""What other surveys would say of the rough sky: far-infrared maps, a star catalog and a map of faint stars.

Each has the noise and the errors of its own that a real one has.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import healpy as hp
import numpy as np
from astropy.table import Table

from zododask.data.simulate.rough.faults import Faults
from zododask.data.simulate.rough.galaxy import galaxy_light, longitude_and_latitude
from zododask.data.simulate.rough.stars import catalogue, faint_star_light
from zododask.data.simulate.rough.streams import random_stream
from zododask.files.outputs import atomic_output
from zododask.geometry.frames import pixel_centres
from zododask.model.instrument.bands import DIRBE_BANDS, Band, resolve_bands
from zododask.model.instrument.units import unit_factors
from zododask.sky.profile import Beam, filtered
from zododask.sky.stars import MJY_PER_JY

LARGEST_NSIDE = 1024
CATALOG, FAINT_STARS = "stars.fits", "faint_stars.fits"
BEAM_ARCMIN = 5.0
# The rms errors of the catalog: of a star's flux, of its colours, of a band's calibration, and of a position.
FLUX_ERROR, COLOUR_ERROR, BAND_ERROR, POSITION_ERROR = 0.05, 0.02, 0.03, np.radians(1 / 3600)
FAINT_CALIBRATION_ERROR, FAINT_PIXEL_ERROR = 0.1, 0.03
_NOISE_NSIDE = 2048
_LONGEST_STAR_UM = 30.0
# Where DIRBE's beam keeps less than about this share of a multipole, sharpening gives up.
_SHARPENING_FLOOR = 0.03
_BATCH = 2**17


@dataclass(frozen=True)
class Survey:
    """Like a channel of Planck HFI. Levels are in MJy/sr, and the noise is that of a pixel of Nside 2048."""

    frequency_ghz: int
    unit: str
    noise: float
    zero_level: float
    zero_level_error: float
    calibration_error: float

    @property
    def file(self) -> str:
        return f"map_{self.frequency_ghz}.fits"


SURVEYS = (
    Survey(353, "K_CMB", 0.026, 0.13, 0.007, 0.008),
    Survey(545, "MJy/sr", 0.027, 0.35, 0.017, 0.02),
    Survey(857, "MJy/sr", 0.025, 0.64, 0.015, 0.02),
)
FILES = (*(survey.file for survey in SURVEYS), CATALOG, FAINT_STARS)


def write_outside(folder: Path, faults: Faults, nside: int, overwrite: bool = False) -> None:
    """Write `FILES`. The maps have this Nside."""
    for survey, maps in zip(SURVEYS, _survey_maps(faults, nside), strict=True):
        units = [survey.unit, f"({survey.unit})^2"]
        _write_maps(folder / survey.file, maps, ["I_STOKES", "II_COV"], units, overwrite)
    _write_maps(folder / FAINT_STARS, [_faint_stars(faults, nside)], ["SIGNAL"], ["MJy/sr"], overwrite)
    with atomic_output(folder / CATALOG, overwrite) as partial:
        _catalog(faults).write(partial, format="fits", overwrite=True)


def _write_maps(path: Path, maps: list, columns: list[str], units: list[str], overwrite: bool) -> None:
    with atomic_output(path, overwrite) as partial:
        nested = [hp.reorder(values, r2n=True) for values in maps]
        header = {"column_names": columns, "column_units": units, "extra_header": [("SIMULATE", True)]}
        hp.write_map(str(partial), nested, nest=True, dtype=np.float32, coord="G", fits_IDL=False, **header)


def _batches(nside: int) -> Iterator[np.ndarray]:
    size = hp.nside2npix(nside)
    for first in range(0, size, _BATCH):
        yield np.column_stack(hp.pix2vec(nside, np.arange(first, min(first + _BATCH, size))))


def _survey_maps(faults: Faults, nside: int) -> Iterator[list[np.ndarray]]:
    """Each survey's map and variance. The Galaxy is made at DIRBE's resolution, and sharpened from there."""
    bands = [Band.monochromatic(f"{survey.frequency_ghz}GHz") for survey in SURVEYS]
    light = np.hstack([galaxy_light(faults.seed, bands, vectors) for vectors in _batches(nside)])
    dirbe, own = Beam.dirbe().window(nside), Beam.gaussian(BEAM_ARCMIN / 60).window(nside)
    sharpening = own * dirbe * (1 + _SHARPENING_FLOOR**2) / (dirbe**2 + _SHARPENING_FLOOR**2)
    # A survey from L2 is deepest at the ecliptic poles.
    depth = np.sqrt(1.01 - pixel_centres(nside, frame="galactic")[:, 2] ** 2)
    for survey, band, row in zip(SURVEYS, bands, light, strict=True):
        rng = random_stream(faults.seed, "outside", survey.frequency_ghz)
        gain, level = rng.normal([1, survey.zero_level], [survey.calibration_error, survey.zero_level_error])
        variance = (survey.noise * nside / _NOISE_NSIDE) ** 2 * depth / depth.mean()
        values = gain * faults.sizes["galaxy"] * filtered(row, sharpening) + level
        factor = unit_factors([band], survey.unit)[0]
        yield [factor * rng.normal(values, np.sqrt(variance)), factor**2 * variance]


def _faint_stars(faults: Faults, nside: int) -> np.ndarray:
    """At 2.2 µm. Extinction makes it a poor template for other bands in the inner Galactic plane."""
    rng, band = random_stream(faults.seed, "outside", "faint"), resolve_bands("dirbe-2.2")
    light = np.concatenate([faint_star_light(band, vectors)[0] for vectors in _batches(nside)])
    light *= faults.sizes["stars"] * rng.normal(1, FAINT_CALIBRATION_ERROR)
    return light * rng.normal(1, FAINT_PIXEL_ERROR, light.size)


def _catalog(faults: Faults) -> Table:
    rng = random_stream(faults.seed, "outside", "catalog")
    bands = tuple(band for band in resolve_bands(DIRBE_BANDS) if band.wavelength_um < _LONGEST_STAR_UM)
    true = catalogue(faults.seed, bands, faults.n_stars)
    flux = faults.sizes["stars"] * true.flux / MJY_PER_JY
    for error, shape in ((FLUX_ERROR, (len(flux), 1)), (COLOUR_ERROR, flux.shape), (BAND_ERROR, len(bands))):
        flux = flux * rng.normal(1, error, shape)
    longitude, latitude = longitude_and_latitude(rng.normal(true.positions.data, POSITION_ERROR))
    table = Table({"glon": longitude % 360, "glat": latitude}, units=["deg", "deg"], meta={"SIMULATE": True})
    for band, column in zip(bands, flux.T, strict=True):
        table[name := f"flux_{band.wavelength_um:g}um"] = column.astype(np.float32)
        table[name].unit = "Jy"
    return table
