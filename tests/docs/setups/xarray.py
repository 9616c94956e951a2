import numpy as np


def prepare(folder, request):
    request.getfixturevalue("inputs").copy(folder, "tod.zarr")


def check(folder, names):
    zd, tod, half = names["zd"], names["tod"], names["half"]
    assert np.unique(half.time.dt.month).tolist() == [1, 2, 3, 4, 5, 6]
    assert names["trend"].hits.sum() == names["kept"].sum() > 0
    assert names["result"].model["cloud.n0"] == zd.fit(tod, "dr2", free=["cloud.n0"]).model["cloud.n0"]
