from dataclasses import replace

import numpy as np
import pytest

import zododask as zd
from zododask.likelihood.blocks import Blocks
from zododask.likelihood.robust.screening import ExcessBlock, pixels_of, screen


@pytest.mark.parametrize("is_among_many", [False, True])
def test_the_typical_scatter_is_that_of_the_noise_whatever_the_glitches(is_among_many):
    tod = zd.simulate(None, "dr2", days=1, rate=3, bands="dirbe-25")

    def noisy(block):
        rng, pixel = np.random.default_rng(0), pixels_of(block, 4)
        noise = 2 * rng.standard_normal(block.signal.shape) + 500 * (rng.random(block.signal.shape) < 1e-3)
        excess = (block.sigma[:, None] * (noise + pixel)).astype(np.float32)
        return ExcessBlock(replace(block, is_among_many=is_among_many), pixel, 0 * excess, excess)

    found = screen(Blocks.select(tod, client=False).derive(noisy), 4)["dirbe-25"]
    assert found.scatter == pytest.approx(2, rel=0.025)
