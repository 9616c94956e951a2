"""The light over an image. It is smooth, so most pixels are interpolated from a coarse grid of them."""

import math
import warnings
from collections.abc import Sequence

import numpy as np
from astropy.io import fits
from astropy.wcs.utils import proj_plane_pixel_scales
from numpy.lib.stride_tricks import sliding_window_view

from zododask.files.fits import header_value
from zododask.files.outputs import PathLike, atomic_output
from zododask.geometry.times import iso_date
from zododask.io.image import Image
from zododask.light_paths import light_path
from zododask.model.light.evaluate import FEW_COORDINATES
from zododask.products.prediction.light import PIXELS_AT_ONCE, Predictor

# A cell of the grid that misses its own middle by more than this share is integrated pixel by pixel.
_TOLERANCE = 1e-4
# The dust bands are about a degree wide.
_WIDEST_CELL_DEG = 0.25
_FEWEST_CELLS, _SMALLEST_CELL = 12, 4


def image_light(image: Image, mjd: float, predictor: Predictor) -> np.ndarray:
    """(name, y, x), in the instrument's unit."""
    height, width = image.shape

    def integrated(x: np.ndarray, y: np.ndarray, whole: int) -> np.ndarray:
        x, y = np.broadcast_arrays(x, y)
        with light_path("direct"):  # these rays are already too sparse for the model's own grid to pay
            light = predictor.in_mjy_sr(image.directions(x.ravel(), y.ravel()), mjd, whole)
        return light.reshape(*light.shape[:2], *x.shape)

    if height * width <= FEW_COORDINATES or min(image.shape) < 2:
        light = integrated(np.arange(width), np.arange(height)[:, None], height * width)
        return predictor.converted(light).astype(">f4")

    cell = max(_WIDEST_CELL_DEG / proj_plane_pixel_scales(image.wcs).max(), _SMALLEST_CELL)
    ys, xs = (
        np.linspace(0, size - 1, 1 + max(math.ceil(size / cell), _FEWEST_CELLS)) for size in image.shape
    )
    middle_y, middle_x = (ys[1:] + ys[:-1]) / 2, (xs[1:] + xs[:-1]) / 2
    whole = 2 * ys.size * xs.size
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".* through the Sun")  # these points are not the image's pixels
        nodes, middles = integrated(xs, ys[:, None], whole), integrated(middle_x, middle_y[:, None], whole)

    def interpolated(x: np.ndarray, y: np.ndarray) -> np.ndarray:
        return _cubic(_cubic(nodes.swapaxes(-1, -2), ys, y).swapaxes(-1, -2), xs, x)

    agree = np.abs(interpolated(middle_x, middle_y) - middles) <= _TOLERANCE * middles[0]
    is_good = np.all(agree | np.isnan(middles) & np.isnan(nodes[..., 1:, 1:]), axis=(0, 1))
    # A sharp feature can slip past the middle of one cell, but not past those of its neighbours too.
    is_sure = np.array(sliding_window_view(np.pad(is_good, 1, mode="edge"), (3, 3)).all(axis=(2, 3)))
    result = np.empty((len(predictor.names), height, width), ">f4")
    x, step = np.arange(width), max(PIXELS_AT_ONCE // width, 1)
    for first in range(0, height, step):
        y = np.arange(first, min(first + step, height))
        light = interpolated(x, y)
        rows, columns = np.nonzero(~is_sure[np.ix_(_cell_of(ys, y), _cell_of(xs, x))])
        if rows.size:
            light[..., rows, columns] = integrated(columns, y[rows], height * width)
        result[:, y] = predictor.converted(light)
    return result


def _cell_of(nodes: np.ndarray, places: np.ndarray) -> np.ndarray:
    return np.minimum(places // nodes[1], len(nodes) - 2).astype(int)


def _cubic(values: np.ndarray, nodes: np.ndarray, places: np.ndarray) -> np.ndarray:
    """Along the last axis, the cubic through the four nearest of evenly spaced nodes."""
    first = np.clip(_cell_of(nodes, places) - 1, 0, len(nodes) - 4)
    weights = np.vander(places / nodes[1] - first, 4) @ np.linalg.inv(np.vander(np.arange(4.0)))
    return sum(
        (values[..., first + k] * weights[:, k] for k in range(1, 4)), values[..., first] * weights[:, 0]
    )


def write_images(
    path: PathLike, images: Sequence[Image], times: Sequence[float], predictor: Predictor, overwrite: bool
) -> None:
    """One HDU for each image and each of the predictor's names, with the image's WCS."""
    predictor.check_size(sum(math.prod(image.shape) for image in images), images[0].where)
    planes, distortions = fits.HDUList(), list[fits.ImageHDU]()
    for version, (image, mjd) in enumerate(zip(images, times, strict=True), 1):
        with warnings.catch_warnings(action="ignore"):
            first, *tables = image.wcs.to_fits(relax=True)
        header = first.header
        _renumber(header, tables, len(distortions))
        distortions += tables
        header.update({"BUNIT": predictor.instrument.unit, "TIMESYS": "UTC", "MJD-AVG": mjd})
        header.update({"DATE-AVG": iso_date(mjd, "s"), "EXTVER": version})
        header.update({key: (header_value(value), note) for key, (value, note) in predictor.cards.items()})
        for name, plane in zip(predictor.names, image_light(image, mjd, predictor), strict=True):
            planes.append(fits.ImageHDU(plane, header, header_value(name)))
    with atomic_output(path, overwrite) as partial:
        fits.HDUList([*planes, *distortions]).writeto(partial, output_verify="silentfix")


def _renumber(header: fits.Header, tables: list[fits.ImageHDU], offset: int) -> None:
    """Keep one image's tables of distortions, which its header names by number, apart from another's."""
    for table in tables:
        table.ver += offset
    for key in header["D*.EXTVER"] if tables else ():
        header[key] += offset
