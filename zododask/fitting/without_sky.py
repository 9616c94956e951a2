"""Take a fixed sky out of the samples before a fit."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from zododask.data.block import Block
from zododask.errors import ZododaskError
from zododask.likelihood.pieces import band_set
from zododask.model.instrument.bands import Band
from zododask.sky.fixed import FixedSky


def check_sky(sky: Any, bands: Sequence[Band]) -> None:
    if not isinstance(sky, FixedSky):
        raise ZododaskError("sky: give zododask.open_sky(...) of a chain or a run file.")
    if lacking := [band.name for band in bands if band.name not in sky.maps]:
        raise ZododaskError(
            f"{sky.name}: has no sky for {', '.join(lacking)}. Fit only {', '.join(sky.maps)}."
        )


def without_sky(block: Block, sky: FixedSky) -> Block:
    """Samples where the sky is not known count as masked."""
    light = sky.along(block.direction, band_set(block))
    rest = block.signal - np.array([sky.gains.get(band, 1.0) * light[band] for band, _ in block.streams])
    return replace(block, signal=np.nan_to_num(rest).astype(np.float32)).without(np.isnan(rest), "sky_mask")
