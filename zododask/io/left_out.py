"""The FITS file of what a robust fit or chain left out."""

from collections.abc import Mapping

import healpy as hp
import numpy as np
from astropy.io import fits
from astropy.table import Table

from zododask.files.fits import header_value
from zododask.files.outputs import PathLike, atomic_output

FORMAT, FORMAT_VERSION = "zododask-left-out", 1


def write_left_out(
    path: PathLike,
    masks: Mapping[str, np.ndarray],
    glitches: Mapping[tuple[str, str], np.ndarray],
    overwrite: bool,
) -> None:
    """`masks` are Galactic RING maps by band, and `glitches` are MJDs by (band, detector)."""
    columns = [
        fits.Column(header_value(b), "E", array=np.nan_to_num(m, nan=hp.UNSEEN)) for b, m in masks.items()
    ]
    pixels = fits.BinTableHDU.from_columns(columns, name="MASKS")
    pixels.header.update(PIXTYPE="HEALPIX", ORDERING="RING", COORDSYS="G", INDXSCHM="IMPLICIT")
    pixels.header.update(NSIDE=hp.npix2nside(len(pixels.data)), FORMAT=FORMAT, FORMATV=FORMAT_VERSION)
    repeats = [len(times) for times in glitches.values()]
    names = [np.array([header_value(stream[k]) for stream in glitches]) for k in (0, 1)]
    listed = [*(np.repeat(one, repeats) for one in names), np.concatenate(list(glitches.values()))]
    times = fits.BinTableHDU(Table(listed, names=["BAND", "DETECTOR", "MJD"]), name="GLITCHES")
    times.header["TIMESYS"] = "UTC"
    with atomic_output(path, overwrite) as partial:
        fits.HDUList([fits.PrimaryHDU(), pixels, times]).writeto(partial)
