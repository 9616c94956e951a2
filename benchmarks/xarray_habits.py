"""Time and peak memory of xarray's habits on a simulated mission of 197 million times, in one band.

Each habit runs in a fresh process, on Dask's threads, so the memory is that of all the work.
"""

import argparse
import resource
import tempfile
import time
from pathlib import Path

import numpy as np
import xarray as xr
from measure import MB_PER_UNIT, in_fresh_process, machine, print_table

import zododask as zd
from zododask.parallel.connect import command_client

MODEL = "dr2"
THIN = 101


def opening(path):
    return f"{zd.open_tod(path).sizes['time']:,} times"


def monthly_means(path):
    means = zd.open_tod(path).signal.groupby("time.month").mean().values
    return f"{means.size} months, {means.min():.1f} to {means.max():.1f} MJy/sr"


def saving(path):
    month = zd.open_tod(path).sel(time="1990-01")
    with tempfile.TemporaryDirectory(dir=Path(path).parent) as folder:
        month.to_zarr(f"{folder}/month.zarr")
        again = zd.open_tod(f"{folder}/month.zarr")
        assert again.signal.equals(month.signal)
    return f"{again.sizes['time']:,} times, all equal"


def _fitted(tod):
    result = zd.fit(tod, MODEL, free=["cloud.n0"], selection=zd.Selection(thin=THIN), client=False)
    return f"n0 = {result.model['cloud.n0']!r}"


def fitting(path):
    return _fitted(zd.open_tod(path))


def fitting_plain(path):
    return _fitted(xr.open_zarr(path))


def fitting_plain_without_index(path):
    return _fitted(xr.open_zarr(path, create_default_indexes=False))


def residual_against_elongation(path):
    tod = zd.open_tod(path)
    profile = (tod.signal - zd.Model.preset(MODEL).evaluate(tod)).zd.binned("elongation").compute()
    level = (profile * profile.hits).sum() / profile.hits.sum()  # the band's monopole
    in_errors = (profile - level) * np.sqrt(profile.hits) / tod.noise
    scatter = f"bins scatter by {float(in_errors.std()):.2f} σ about {float(level):.4f} MJy/sr"
    return f"{int(profile.hits.sum()):,} samples; {scatter}"


def mapping(path):
    hits = zd.open_tod(path).zd.to_healpix(128).compute().hits
    return f"{int(hits.sum()):,} samples in {int((hits > 0).sum()):,} pixels"


HABITS = {
    "`zd.open_tod`": opening,
    '`groupby("time.month").mean()`': monthly_means,
    "`to_zarr` of a month, reopened and compared": saving,
    f"fit of one sample in {THIN}": fitting,
    "the same after `xr.open_zarr`": fitting_plain,
    "the same with `create_default_indexes=False`": fitting_plain_without_index,
    "residual against elongation": residual_against_elongation,
    "`to_healpix(128)`": mapping,
}


def measure(habit, path):
    began = time.perf_counter()
    found = habit(path)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * MB_PER_UNIT
    return f"{time.perf_counter() - began:.1f}", f"{peak:,.0f}", found


def make(path, rate):
    with command_client() as client:
        zd.simulate(path, MODEL, days=285, rate=rate, bands="dirbe-25", seed=1, client=client)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "store", nargs="?", help="made if it is not there, and kept (default: a temporary one)"
    )
    parser.add_argument("--quick", action="store_true", help="make a store of a hundredth of the size")
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        path = args.store or f"{folder}/tod.zarr"
        if not Path(path).exists():
            make(path, 0.08 if args.quick else 8)
        print(f"Simulated data; {machine()}, xarray {xr.__version__}\n")
        rows = ((name, *in_fresh_process(measure, habit, path)) for name, habit in HABITS.items())
        print_table(("habit", "seconds", "peak MB", "result"), rows)


if __name__ == "__main__":
    main()
