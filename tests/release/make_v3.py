"""How the files in v3/ were made. As with v1/, never make them again.

The run file, the beam and the stars are written as a user would write them. For the rest, copy tests/release
into a checkout of the commit that docs/architecture.md gives for version 3, and run there

    python -m tests.release.make_v3
"""

import os
import shutil
import tempfile
from pathlib import Path

import yaml

import zododask as zd
from tests.release import records
from tests.release.make_v1 import opened, save
from zododask.data.simulate import Simulation

MISSION = {"rate": 4e-5, "bands": "dirbe-25,dirbe-100", "seed": 1}

if __name__ == "__main__":
    os.chdir(records.V3)
    zd.simulate("tod.zarr", "dr2", **MISSION, rough={"glitches": False}, client=False)
    with tempfile.TemporaryDirectory() as folder:
        Simulation.of(**MISSION, rough=True).write_outside(folder, 4)
        for name in ("map_857.fits", "faint_stars.fits"):
            shutil.copy(Path(folder, name), name)
        zd.sample(yaml.safe_load(Path("run.yaml").read_text("utf-8")) | {"data": opened()}, client=False)
        save("chain", records.read_fine_chain())
        save("continued-chain", records.continued_fine_chain(Path(folder)))
