"""How the files in v1/ were made. They stand for what users of release 0.1.0 have: never make them again.

The run, selection and instrument files and the two CSV tables are written as a user would write them. For the
rest, copy tests/release into a checkout of commit 73cc441 and run there

    python -m tests.release.make_v1

A new version of a format gets a folder of its own beside v1/.
"""

import json
import os
import shutil
import tempfile
from pathlib import Path

import numpy as np
import yaml
from healpy import write_map

import zododask as zd
from tests.release import records


def opened():
    """The store, under its relative name: chains and maps record where their data came from."""
    tod = zd.open_tod("tod.zarr")
    tod.encoding["source"] = "tod.zarr"
    return tod


def make_files():
    for store in Path().glob("*.zarr"):
        shutil.rmtree(store)
    with zd.connect(workers=1):
        zd.simulate("tod.zarr", **records.MISSION)
    write_map("mask.fits", np.arange(48) % 11 != 0, coord="G", dtype=np.uint8, overwrite=True)
    write_map("solar_mask.fits", np.arange(48) % 7 != 0, dtype=np.uint8, overwrite=True)
    records.fit().save("fit.yaml", overwrite=True)
    zd.make_maps(opened(), "fit.yaml", 2, "zsma", bands="dirbe-100", out=".", overwrite=True, client=False)
    for name in ("run.yaml", "hybrid.yaml"):
        zd.sample(yaml.safe_load(Path(name).read_text("utf-8")) | {"data": opened()}, client=False)


def save(name, record):
    lines = (f"{json.dumps(key)}: {json.dumps(value)}" for key, value in record.items())
    Path("records", f"{name}.json").write_text("{\n" + ",\n".join(lines) + "\n}\n", "utf-8")


def make_records():
    Path("records").mkdir(exist_ok=True)
    for name, read in records.READINGS.items():
        save(name, read())
    for name, compute in records.COMPUTATIONS.items():
        with tempfile.TemporaryDirectory() as folder:
            save(name, compute(Path(folder)))


if __name__ == "__main__":
    os.chdir(records.V1)
    make_files()
    make_records()
