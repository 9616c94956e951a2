"""Files laid out as NASA's DIRBE sky maps."""

import numpy as np
from astropy.io import fits

from zododask.io.dirbe.quadcube import pixel_vectors


def cube_centres(resolution):
    """The mean direction of each pixel's first and last parts, which lie at opposite corners."""
    parts = 4 ** (15 - resolution)
    first = np.arange(6 * 4 ** (resolution - 1)) * parts
    centres = pixel_vectors(first) + pixel_vectors(first + parts - 1)
    return centres / np.linalg.norm(centres, axis=1, keepdims=True)


def write_cube_map(path, values, resolution, column="Resid", pixels=None, **keywords):
    primary = fits.PrimaryHDU()
    primary.header.update({"TELESCOP": "COBE", "INSTRUME": "DIRBE", "PIXRESOL": resolution, **keywords})
    columns = [
        fits.Column("Pixel_no", "J", array=np.arange(len(values)) if pixels is None else pixels),
        fits.Column(column, "E", "MJy/sr", array=values),
        fits.Column("StdDev", "E", "MJy/sr", array=np.ones(len(values))),
    ]
    fits.HDUList([primary, fits.BinTableHDU.from_columns(columns)]).writeto(path)
    return path
