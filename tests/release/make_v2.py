"""How the files in v2/ were made. As with v1/, never make them again.

The run file is written as a user would write it. For the rest, copy tests/release into a checkout of the
commit that docs/architecture.md gives for version 2, and run there

    python -m tests.release.make_v2
"""

import os
import tempfile
from pathlib import Path

import yaml

import zododask as zd
from tests.release import records
from tests.release.make_v1 import opened, save

MISSION = {"days": 35, "rate": 0.0004, "bands": "dirbe-25,dirbe-60", "gains": {"dirbe-60": 1.01}, "seed": 1}

if __name__ == "__main__":
    os.chdir(records.V2)
    zd.simulate("tod.zarr", "dr2", **MISSION, rough={"glitches": 3}, client=False)
    chain = zd.sample(yaml.safe_load(Path("run.yaml").read_text("utf-8")) | {"data": opened()}, client=False)
    chain.left_out.save("left-out.fits")
    save("chain", records.read_robust_chain())
    with tempfile.TemporaryDirectory() as folder:
        save("continued-chain", records.continued_robust_chain(Path(folder)))
