"""A user's star catalog: positions, and the fluxes that its photometry and temperatures imply."""

import hashlib
import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from zododask.errors import ZododaskError
from zododask.files.outputs import PathLike
from zododask.files.tables.names import Wanted, find_column, key_of, split_name, unit_of
from zododask.files.tables.numbers import column_numbers, decimal_mark
from zododask.files.tables.options import TableOptions
from zododask.files.tables.raw import Column, RawTable
from zododask.files.tables.reader import read_table
from zododask.geometry.columns.angles import angle_roles, table_directions, warn_of_units, with_angles
from zododask.model.instrument.bands import Band
from zododask.model.spectra.grains import log_planck
from zododask.sky.stars import MJY_PER_JY

MOST_STARS, MOST_BYTES = 5_000_000, 4_000_000_000
USUAL_TEMPERATURE_K = 4000.0  # most bright infrared stars are giants
NOMINAL_UM = 2.2  # a star that has a temperature alone is given 1 Jy here
# The columns' names in the archives and in VizieR: the wavelength in µm, and Vega's flux in Jy.
_MAGNITUDES = {
    ("photbpmeanmag", "bpmag"): (0.504, 3552.01),
    ("photgmeanmag", "gmag"): (0.582, 3228.75),
    ("photrpmeanmag", "rpmag"): (0.762, 2554.95),
    ("jm", "jm2mass", "jmag"): (1.235, 1594.0),
    ("hm", "hm2mass", "hmag"): (1.662, 1024.0),
    ("km", "ksm", "km2mass", "kmag", "ksmag"): (2.159, 666.7),
    ("w1mpro", "w1mag"): (3.3526, 309.540),
    ("w2mpro", "w2mag"): (4.6028, 171.787),
    ("w3mpro", "w3mag"): (11.5608, 31.674),
    ("w4mpro", "w4mag"): (22.0883, 8.363),
}
_TEMPERATURES = ("temperature", "teff", "teffgspphot", "teffgspspec", "teffval")
_FLUX = re.compile(
    r"(?:flux|fnu|f|s)[\s_-]*(\d+(?:[.,]\d+)?)[\s_]*(?:um|μm|microns?)(?:[\s_]+(\w?jy))?", re.I
)
_JY_IN = {"Jy": 1.0, "JY": 1.0, "jy": 1.0, "mJy": 1e-3, "uJy": 1e-6, "μJy": 1e-6, "kJy": 1e3, "MJy": 1e6}
# Archives write 99.999 or −999 for a magnitude that is missing.
_MAGNITUDE_RANGE = (-9.0, 40.0)
_TEMPERATURE_RANGE = (100.0, 300_000.0)
_INFRARED_UM = 1.0


@dataclass(frozen=True, eq=False)
class Catalog:
    """By the file's rows. A star that is not `measured` had a temperature alone, and has a nominal flux."""

    directions: np.ndarray  # (star, 3), ecliptic
    flux: np.ndarray  # (star, band), MJy
    measured: np.ndarray
    digest: str  # of the numbers in the file, which no processor's rounding changes

    def described(self) -> str:
        return f"{len(self.flux):,} stars, sha256:{self.digest}"


def read_catalog(path: PathLike, bands: Sequence[Band], options: TableOptions | None = None) -> Catalog:
    """A star's spectrum is a blackbody, times a factor that is interpolated through its photometry."""
    options = options or TableOptions()
    wanted = Wanted(
        angle_roles(options), "ra and dec, or l and b. Add one, or name the columns (lon_column, lat_column)"
    )
    table = with_angles(read_table(path, wanted, options.encoding, MOST_BYTES))
    if not 0 < len(table) <= MOST_STARS:
        raise ZododaskError(f"{table.path}: has {len(table):,} rows; a catalog needs 1 to {MOST_STARS:,}.")
    angles, _, directions, _ = found = table_directions(table, options)
    warn_of_units(table.path, found, options)
    for row in np.flatnonzero(~np.isfinite(directions).all(axis=1))[:1]:
        raise ZododaskError(f"{table.path}, {table.place(row)}: the star has no position.")
    reader = _Numbers(table, options.decimal, decimal_mark(angles, small=True))
    wavelengths, jy = _photometry(reader)
    temperature = _temperatures(reader)
    measured = np.isfinite(jy).any(axis=0)
    if not len(wavelengths) and np.isnan(temperature).all():
        raise ZododaskError(
            f"{table.path}: has no column of fluxes (flux_2.2um, in Jy), of WISE, 2MASS or Gaia magnitudes "
            f"(w1mpro, k_m, phot_g_mean_mag) or of temperatures (teff); it has {', '.join(table.names)}."
        )
    for row in np.flatnonzero(~measured & np.isnan(temperature))[:1]:
        raise ZododaskError(
            f"{table.path}, {table.place(row)}: the star has neither a flux nor a temperature."
        )
    flux = _in_bands(wavelengths, jy, np.nan_to_num(temperature, nan=USUAL_TEMPERATURE_K), bands)
    for column in angles:
        reader.digest.update(np.asarray(column.values).astype("U32").tobytes())
    return Catalog(directions, MJY_PER_JY * flux, measured, reader.digest.hexdigest())


class _Numbers:
    """Reads columns as numbers, and keeps a digest of them."""

    def __init__(self, table: RawTable, decimal: str | None, usual_mark: str | None) -> None:
        self.table, self._marks, self.digest = table, (decimal, usual_mark), hashlib.sha256()

    def of(self, column: Column) -> np.ndarray:
        values = column_numbers(self.table, column, *self._marks)
        self.digest.update(f"{key_of(column.name)} {unit_of(column)}".encode())
        self.digest.update(np.nan_to_num(values).tobytes())
        return values


def _photometry(reader: _Numbers) -> tuple[np.ndarray, np.ndarray]:
    """Rising wavelengths in µm, and the fluxes (wavelength, star) in Jy, NaN where there is none."""
    table, found = reader.table, dict[float, np.ndarray]()
    for keys, (um, vega) in _MAGNITUDES.items():
        if column := find_column(table, keys):
            magnitude = reader.of(column)
            magnitude[~((magnitude > _MAGNITUDE_RANGE[0]) & (magnitude < _MAGNITUDE_RANGE[1]))] = np.nan
            found[um] = vega * 10 ** (-0.4 * magnitude)
    for column in table.columns:
        if not (match := _FLUX.fullmatch(split_name(column.name)[0])):
            continue
        unit = unicodedata.normalize("NFKC", unit_of(column) or match[2] or "Jy")
        if unit not in _JY_IN:
            raise ZododaskError(f"{table.path}, column {column.name!r}: {unit!r} is not Jy, mJy or uJy.")
        if (um := float(match[1].replace(",", "."))) in found or not um:
            raise ZododaskError(f"{table.path}, column {column.name!r}: needs a wavelength of its own.")
        values = reader.of(column)
        found[um] = np.where((values > 0) & (values < np.inf), values * _JY_IN[unit], np.nan)
    wavelengths = np.array(sorted(found))
    jy = np.reshape([found[um] for um in wavelengths], (len(found), len(table)))
    # Extinction and molecules take much of a giant's visible light, so that is used only for want of better.
    visible = wavelengths < _INFRARED_UM
    jy[np.ix_(visible, np.isfinite(jy[~visible]).any(axis=0))] = np.nan
    return wavelengths, jy


def _temperatures(reader: _Numbers) -> np.ndarray:
    table, (coldest, hottest) = reader.table, _TEMPERATURE_RANGE
    if (column := find_column(table, _TEMPERATURES)) is None:
        return np.full(len(table), np.nan)
    if unit_of(column).lower() not in ("", "k", "kelvin"):
        raise ZododaskError(f"{table.path}, column {column.name!r}: is in {unit_of(column)!r}, not in K.")
    values = reader.of(column)
    values[values <= 0] = np.nan
    cause = f"is not a temperature from {coldest:g} to {hottest:,.0f} K."
    table.refuse(column, (values < coldest) | (values > hottest), cause)
    return values


def _in_bands(
    wavelengths: np.ndarray, jy: np.ndarray, temperature: np.ndarray, bands: Sequence[Band]
) -> np.ndarray:
    """(star, band) in Jy. A flux at a band's own nominal wavelength is taken as that band's."""

    def blackbody(band: Band) -> np.ndarray:
        return np.log(np.exp(log_planck(np.array(band.nodes_um), temperature[:, None])) @ band.weights)

    in_band = [blackbody(band) for band in bands]
    own = {band.wavelength_um: values for band, values in zip(bands, in_band, strict=True)}
    excess = np.log(jy)
    for row, um in zip(excess, wavelengths.tolist(), strict=True):
        row -= own[um] if um in own else log_planck(np.array(um), temperature)
    nominal = -log_planck(np.array(NOMINAL_UM), temperature)
    columns = []
    for band, values in zip(bands, in_band, strict=True):
        factor = _interpolated(np.log(band.wavelength_um), np.log(wavelengths), excess)
        columns.append(np.exp(values + np.where(np.isnan(factor), nominal, factor)))
    return np.column_stack(columns)


def _interpolated(at: float, places: np.ndarray, values: np.ndarray) -> np.ndarray:
    """For each column of `values`, linear between its finite entries and constant beyond them; else NaN."""
    sides = []
    for rows in (np.flatnonzero(places <= at), np.flatnonzero(places > at)[::-1]):
        place, value = np.full((2, values.shape[1]), np.nan)
        for row in rows:
            known = np.isfinite(values[row])
            place[known], value[known] = places[row], values[row, known]
        sides.append((place, value))
    (left, below), (right, above) = sides
    between = below + (above - below) * (at - left) / (right - left)
    return np.where(np.isnan(between), np.fmax(below, above), between)
