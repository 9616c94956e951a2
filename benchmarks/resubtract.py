"""The error of `resubtract`, against maps that are made from simulated TOD with each model."""

import tempfile
from pathlib import Path

import numpy as np

import zododask as zd
from zododask.io.healpix import write_map

# 42 of the 285 days
GAPS = [
    ("1990-01-05", "1990-01-16"),
    ("1990-03-01", "1990-03-08"),
    ("1990-05-01", "1990-05-14"),
    ("1990-07-20", "1990-07-27"),
]
K98 = zd.Model.preset("k98")
MODELS = {"dr2": "dr2", "denser and tilted": K98.replace({"cloud.n0": 1.1 * K98["cloud.n0"], "cloud.i": 2.3})}


def rms(values):
    return float(np.sqrt(np.nanmean(values**2)))


def maps_with_gaps(tod, model, nside, elongation=None, **options):
    selection = zd.Selection(exclude=GAPS, elongation=elongation)
    return zd.make_maps(tod, model, nside, ["average", "zsma"], selection=selection, client=False, **options)


def change_and_error(tod, model, band, nside, folder, as_nasa):
    """Rms in MJy/sr. `as_nasa` cuts the elongations of the subtracted maps, but not of the average."""
    cut = (68, 120) if as_nasa else None
    average = maps_with_gaps(tod, None, nside, bands=band)["average", band]
    old, new = (maps_with_gaps(tod, one, nside, cut, bands=band)["zsma", band] for one in ("k98", model))
    header = {"SOLELONG": "68-120 degrees" if as_nasa else "ALL"}
    write_map(folder / "zsma.fits", old, header=header, overwrite=True)
    found = zd.resubtract(folder / "zsma.fits", model, band=band, average=average)
    return rms(new.values - old.values), rms(found.values - new.values)


def main():
    tod = zd.simulate(None, "dr2", rate=0.05, bands=["dirbe-1.25", "dirbe-25"])
    with tempfile.TemporaryDirectory() as folder:
        for band in tod["band"].values.tolist():
            for name, model in MODELS.items():
                for nside, as_nasa in ((16, False), (16, True), (64, False), (64, True)):
                    change, error = change_and_error(tod, model, band, nside, Path(folder), as_nasa)
                    print(f"{band}, {name}, {nside=}, {as_nasa=}: {change=:.3g}, {error=:.2g}")


if __name__ == "__main__":
    main()
