import numpy as np


def prepare(folder, request):
    request.getfixturevalue("inputs").copy(folder, "tod.zarr")


def check(folder, names):
    assert np.array_equal(names["zd"].open_tod(folder / "own.zarr").mjd, names["mjd"])
