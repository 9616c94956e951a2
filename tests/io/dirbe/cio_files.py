"""Simulated DIRBE CIO files. Times and pixels are made here without the reader's code."""

import gzip
from pathlib import Path

import numpy as np
from astropy.io import fits
from astropy.time import Time
from astropy.wcs import Prjprm

from zododask.geometry.scan import cobe_scan_with_attack
from zododask.geometry.times import offline

LABELS = ["1A", "1B", "1C", "2A", "2B", "2C", "3A", "3B", "3C", "04", "05", "06", "07", "08", "09", "10"]
FIRST_DAY = 47900  # 1990-01-09
# For pytest's `filterwarnings`: files whose values are placeholders rightly fail the checks of ingest.
PLACEHOLDERS = "ignore:.* failed a check"


def atomic_seconds(mjd):
    with offline():
        return (Time(mjd, format="mjd") - Time("1981-01-01")).sec


def quadcube_pixels(direction):
    """Resolution-15 pixels, from the place of each direction on the unfolded cube of the FITS standard."""
    projection = Prjprm()
    projection.code = "CSC"
    projection.set()
    x, y, z = np.asarray(direction, float).T
    u, v = projection.prjs2x(np.degrees(np.arctan2(y, x)), np.degrees(np.arctan2(z, np.hypot(x, y))))
    across, up = np.rint(u / 90).astype(int), np.rint(v / 90).astype(int)
    face = np.where(up == 0, 1 + across % 4, np.where(up > 0, 0, 5))
    column, row = (
        np.clip(((w - 90 * k) / 90 + 0.5) * 2**14, 0, 2**14 - 1).astype(int)
        for w, k in ((u, across), (v, up))
    )
    return (face << 28) + sum(((column >> k & 1) << 2 * k) + ((row >> k & 1) << 2 * k + 1) for k in range(14))


def cio_columns(mjd, direction=None, attack=None):
    """A day's columns in time order, with nothing flagged. Detector k reads 100 k plus the hour."""
    if direction is None:
        direction, attack = cobe_scan_with_attack(mjd)
    pixel, n = quadcube_pixels(direction), len(mjd)
    return {
        "Pixel_no": (pixel >> 12).astype(np.int32),
        "PSubPos": (pixel >> 4 & 255).astype(np.uint8),
        "PSbSbPos": (pixel & 15).astype(np.uint8),
        "Time": atomic_seconds(mjd),
        **{f"Phot{label}": (100 * k + mjd % 1 * 24).astype(np.float32) for k, label in enumerate(LABELS)},
        "AttackV": np.rint(attack * 32767).astype(np.int16),
        "RadZone": np.zeros(n, np.uint8),
        "XSNoise": np.zeros(n, np.int16),
        "OA_Flags": np.zeros(n, np.uint8),
        "Moon2LOS": np.full(n, 90, np.float32),
        "Jup2LOS": np.full(n, 90, np.float32),
    }


def write_cio(path, columns, cards=None):
    """Write the rows in pixel order, as the archive does. `cards` go into the table's header."""
    pixel = next(values for name, values in columns.items() if name.lower() == "pixel_no")
    rows = np.empty(len(pixel), [(name, values.dtype, values.shape[1:]) for name, values in columns.items()])
    for name, values in columns.items():
        rows[name] = values
    primary = fits.PrimaryHDU()
    primary.header.update(TELESCOP="COBE", INSTRUME="DIRBE", OBJECT="DAILY-SKY", PIXRESOL=9)
    path = Path(path)
    fits.HDUList([primary, fits.BinTableHDU(rows[np.argsort(pixel)])]).writeto(path, overwrite=True)
    if cards:
        with fits.open(path, mode="update") as hdus:
            hdus[1].header.update(cards)
    return path


def day_times(day, n=400):
    return FIRST_DAY + day + (np.arange(n) + 0.5) / n


def write_day(folder, day, n=400):
    return write_cio(Path(folder) / f"DIRBE_CIO_P3B_{90009 + day}.FITS", cio_columns(day_times(day, n)))


def gzipped(path):
    packed = path.with_name(path.name + ".gz")
    packed.write_bytes(gzip.compress(path.read_bytes(), 1))
    return packed


def write_beam_table(path, offsets):
    """`offsets` maps a label to rows of (days, in-scan, cross-scan). Other detectors get no offset."""
    lines = ["DIRBE beam characteristics (simulated)", "10 bands, 16 detectors", *["-" * 60] * 17]
    for label in (label.lstrip("0") for label in LABELS):
        for days, along, across in offsets.get(label, [("89345-90260", 0, 0)]):
            lines.append(f"  {label:4} {days}  {along:7.2f} {across:7.2f}  1.2E-04  1.0E-06")
    path.write_text("\n".join(lines) + "\n")
    return path
