import healpy as hp
import numpy as np

import zododask as zd
from tests.io.dirbe.cube_files import cube_centres, write_cube_map
from zododask.io.healpix import write_map


def prepare(folder, request):
    inputs = request.getfixturevalue("inputs")
    inputs.copy(folder, "fit.yaml")
    kinds = {"zsma": ("ZSMA", "Resid"), "average": ("AAM_P3B", "Photomet")}
    maps = zd.make_maps(inputs.path("tod.zarr"), "k98", 4, list(kinds), bands="dirbe-25", frame="ecliptic")
    pixels = hp.vec2pix(4, *cube_centres(4).T)
    for kind, (ending, column) in kinds.items():
        skymap = maps[kind, "dirbe-25"]
        write_map(folder / f"{kind}.fits", skymap, "MJy/sr")
        write_cube_map(folder / f"DIRBE_BAND06_{ending}.FITS", skymap.values[pixels], 4, column)


def check(folder, names):
    # The data are of dr2, so only their monopole is left.
    assert abs(np.median(names["sky"].values) - 0.3) < 0.1
