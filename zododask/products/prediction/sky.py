"""The light over the whole sky at one moment, as a HEALPix file."""

import numpy as np

from zododask.files.outputs import PathLike
from zododask.geometry.frames import pixel_centres
from zododask.geometry.times import iso_date
from zododask.io.healpix import MAX_NSIDE, write_maps
from zododask.parallel.progress import progress_bar
from zododask.products.prediction.light import PIXELS_AT_ONCE, Predictor
from zododask.sky.nside import check_nside, count_pixels


def write_sky(
    path: PathLike, nside: int, frame: str, mjd: float, predictor: Predictor, overwrite: bool
) -> None:
    """One column for each of the predictor's names, with the light at the pixels' centres."""
    size = count_pixels(check_nside(nside, MAX_NSIDE, power_of_two=False))
    predictor.check_size(size, f"Nside {nside}")
    maps = np.empty((len(predictor.names), size), np.float32)
    with progress_bar(size, "predicting", unit="pixels", unit_scale=True) as bar:
        for first in range(0, size, PIXELS_AT_ONCE):
            pixels = np.arange(first, min(first + PIXELS_AT_ONCE, size))
            maps[:, pixels] = predictor.converted(
                predictor.in_mjy_sr(pixel_centres(nside, pixels, frame), mjd, size)
            )
            bar.update(pixels.size)
    header = {"DATE-OBS": iso_date(mjd, "s"), "MJD-OBS": mjd, **predictor.cards}
    columns = dict(zip(predictor.names, maps, strict=True))
    write_maps(path, columns, frame, predictor.instrument.unit, header, overwrite, np.float32)
