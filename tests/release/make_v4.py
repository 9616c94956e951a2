"""How the chain in v4/ was made, from the inputs in v3/. As with v1/, never make it again.

Copy tests/release into a checkout of the commit that docs/architecture.md gives for version 4, and run there

    python -m tests.release.make_v4
"""

import os
import tempfile
from pathlib import Path

import yaml

import zododask as zd
from tests.release import records
from tests.release.make_v1 import opened, save

if __name__ == "__main__":
    os.chdir(records.V3)
    run = yaml.safe_load(Path("run.yaml").read_text("utf-8")) | {"data": opened()}
    zd.sample(run, records.V4 / "chain.zarr", client=False)
    os.chdir(records.V4)
    Path("records").mkdir()
    save("chain", records.read_fine_chain(records.V4))
    with tempfile.TemporaryDirectory() as folder:
        save("continued-chain", records.continued_fine_chain(Path(folder), records.V4))
