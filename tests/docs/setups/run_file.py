import zododask as zd
from zododask.data.simulate import read_truth
from zododask.io.healpix import write_map
from zododask.sky.skymap import SkyMap


def prepare(folder, request):
    tod = zd.simulate(folder / "tod.zarr", days=60, rate=0.001, bands="dirbe-4.9,dirbe-60,dirbe-100", sky=4)
    write_map(folder / "stars.fits", SkyMap(read_truth(tod).sky.stars, "galactic"))
