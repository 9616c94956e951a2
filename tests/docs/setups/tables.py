import numpy as np

from zododask.io.healpix import write_map
from zododask.sky.skymap import SkyMap


def prepare(folder, request):
    (folder / "fields.csv").write_text("name,time,ra,dec\nnorth,2022-02-03T06:30:15,200.125,45.5\n")
    write_map(folder / "map.fits.gz", SkyMap(np.arange(48.0), "galactic"))
