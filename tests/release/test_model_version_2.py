"""The released model file of version 2, which is also the record of the preset `wide`."""

import numpy as np
import yaml

import zododask as zd
from tests.release import records
from tests.release.make_v5 import V5


def test_the_file_is_read_whole_and_gives_the_released_light():
    model, light = zd.Model.load(V5 / "model.yaml"), records.recorded("light", V5)
    assert model.to_dict() == yaml.safe_load((V5 / "model.yaml").read_text("utf-8"))
    for one in (model, zd.Model.preset("wide")):
        np.testing.assert_allclose(one.evaluate(records.WHERE, list(light)), list(light.values()), rtol=2e-5)
