import json
import subprocess
import sys

import numpy as np
import pytest

import zododask as zd
from tests.extension import run_extended
from tests.reference import random_rays
from zododask.kernels.dust.kind import Nodes

SHELL = {"n0": 2e-8, "radius": 2.0, "width": 0.3}
MODEL_FILE = """
extends: k98
components:
  outer: {kind: shell, emissivity: cloud}
parameters: {outer.n0: 2e-8, outer.radius: 2.0, outer.width: 0.3, outer.i: 0, outer.Omega: 0}
"""
SCRIPT = """
import json, numpy as np, zododask as zd
from zododask.model.light.scene import SceneBuilder

model = zd.Model.load("model.yaml")
light = model.emission(*np.load("rays.npy"), ["dirbe-2.2", "dirbe-25"], components=True)
tod = zd.simulate(None, model, days=100, rate=3e-4, bands="dirbe-25", noise=False, monopoles=0)
start = model.replace({"outer.radius": 1.8})
# A shell is nearly a monopole, so that is fixed.
fit = zd.fit(tod, start, ["outer.radius", "cloud.i"], monopoles={"dirbe-25": 0}, client=False)
print(json.dumps({
    "compiled": list(SceneBuilder(model.definition, []).compiled),
    "light": light.tolist(),
    "density": float(model.density(0, 2.3, 0).sel(component="outer")),
    "fitted": dict(fit.model.parameters),
}))
"""


def test_a_new_kind_is_one_file_and_one_line(tmp_path):
    rays = random_rays(40, lowest=30)
    np.save(tmp_path / "rays.npy", rays)
    (tmp_path / "model.yaml").write_text(MODEL_FILE)
    # In the middle of the list, so that the kinds after it get other numbers.
    place = {"registry": "kernels/dust/__init__.py", "after": '"cloud",', "line": '"shell",'}
    found = json.loads(
        run_extended(tmp_path, "shell_component.py", "kernels/dust/shell.py", **place, script=SCRIPT)
    )

    # The same density as a formula is integrated in numpy, on other nodes.
    same = zd.Model.preset("k98").with_component("outer", "exp(-((r - radius) / width)**2)", SHELL, nodes=200)
    expected = same.emission(*rays, ["dirbe-2.2", "dirbe-25"], components=True)
    assert "outer" in found["compiled"]
    np.testing.assert_allclose(found["light"][-1], expected[-1], rtol=2e-4)
    np.testing.assert_allclose(np.sum(found["light"][:-1], axis=0), expected[:-1].sum(axis=0), rtol=1e-6)
    assert found["density"] == pytest.approx(2e-8 / np.e, rel=1e-12, abs=0)
    assert found["fitted"]["outer.radius"] == pytest.approx(2.0, rel=1e-3)


def test_more_nodes_than_the_kernel_has_room_for_are_refused():
    with pytest.raises(ValueError, match="count is at most 97"):
        Nodes(legs=2, halves=2, count=98)


def test_a_model_knows_its_kinds_without_loading_numba():
    code = "import sys, zododask as zd; zd.Model.preset('dr2'); sys.exit('numba' in sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)
