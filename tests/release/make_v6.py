"""How v6/ was made: a TOD store of version 2, which `to_zarr` writes. As with v1/, never make it again.

Copy tests/release into a checkout of the commit that docs/architecture.md gives for that version, and run

    python -m tests.release.make_v6
"""

from pathlib import Path

import zododask as zd
from tests.release.records import V1

V6 = Path(__file__).with_name("v6")


def subset():
    return zd.open_tod(V1 / "tod.zarr").sel(band=["dirbe-25"]).isel(time=slice(200, 800, 2))


if __name__ == "__main__":
    subset().to_zarr(V6 / "tod.zarr")
