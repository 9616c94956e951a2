import healpy as hp
import numpy as np

import zododask as zd
from zododask.io.healpix import read_map, write_map
from zododask.sky.skymap import SkyMap


def prepare(folder, request):
    zd.simulate(folder / "tod.zarr", rate=0.001, bands="dirbe-25,dirbe-60,dirbe-100")
    latitude = abs(hp.pix2ang(8, np.arange(768), lonlat=True)[1])
    maps = {
        "galaxy": SkyMap(1.0 * (latitude > 10), "galactic"),
        "excess": SkyMap(1.0 * (latitude < 80), "ecliptic"),
        "dust_100um": SkyMap(60 / (1 + latitude), "galactic"),
        "stars_1.25um": SkyMap(1 / (1 + latitude), "galactic"),
    }
    for name, skymap in maps.items():
        write_map(folder / f"{name}.fits", skymap)


def check(folder, names):
    assert (folder / "masks/selection.yaml").exists()
    assert names["saved"] == names["selection"]
    region = read_map(folder / "mine-mask1.fits")
    assert region.values[hp.ang2pix(region.nside, [80, 100], [0, 0], lonlat=True)].tolist() == [0, 1]
