import os
import subprocess
import sys

import numba
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import zododask as zd
from tests.reference import random_rays
from zododask.kernels.simd import angle, exp2, log2
from zododask.kernels.simd.lanes import WIDTH, load, store

K98 = zd.Model.preset("k98")


@numba.njit
def _elementary(x, y, out):
    for row in range(len(x)):
        store(out[0], row, exp2(load(x, row)))
        store(out[1], row, log2(load(out[0], row)))
        store(out[2], row, angle(load(y, row), load(x, row)))


@pytest.mark.parametrize(("dtype", "tolerance"), [(np.float32, 4e-7), (np.float64, 1e-11)])
def test_elementary_functions_match_numpy(dtype, tolerance):
    x, y = np.random.default_rng(0).uniform(-30, 30, (2, 300, WIDTH)).astype(dtype)
    out = np.empty((3, *x.shape), dtype)
    _elementary(x, y, out)
    x, y, out = x.astype(float), y.astype(float), out.astype(float)
    np.testing.assert_allclose(out[0], np.exp2(x), rtol=tolerance)
    np.testing.assert_allclose(out[1], np.log2(out[0]), rtol=tolerance, atol=tolerance)
    np.testing.assert_allclose(out[2], np.abs(np.arctan2(y, x)), atol=tolerance)


@given(st.integers(1, 3 * WIDTH), st.integers(0, 1000))
def test_a_ray_does_not_depend_on_its_neighbours(count, seed):
    rays = random_rays(count, 5, 180, seed)
    together = K98.emission(*rays, ["dirbe-1.25", "25um"])
    order = np.random.default_rng(seed).permutation(count)[: max(count // 2, 1)]
    alone = K98.emission(*(vectors[order] for vectors in rays), ["dirbe-1.25", "25um"])
    np.testing.assert_array_equal(alone, together[:, order])


@given(st.floats(0, 360), st.integers(0, 1000))
def test_turning_the_dust_and_the_rays_together_changes_nothing(degrees, seed):
    cosine, sine = np.cos(np.radians(degrees)), np.sin(np.radians(degrees))
    turn = np.array([[cosine, sine, 0], [-sine, cosine, 0], [0, 0, 1]])
    x0, y0, _ = np.array([K98["cloud.x0"], K98["cloud.y0"], 0]) @ turn
    nodes = {name: K98[name] + degrees for name in K98.parameters if name.endswith(".Omega")}
    turned, rays = K98.replace({**nodes, "cloud.x0": x0, "cloud.y0": y0}), random_rays(20, 20, 180, seed)
    after = turned.emission(*(vectors @ turn for vectors in rays), "dirbe-3.5")
    np.testing.assert_allclose(after, K98.emission(*rays, "dirbe-3.5"), rtol=2e-5)


def test_kernels_are_cached_when_the_package_folder_cannot_be_written(tmp_path):
    # A file in the place of __pycache__ stops even root from writing there.
    package = tmp_path / "zododask"
    subprocess.run(["cp", "-r", os.path.dirname(zd.__file__), package], check=True)
    subprocess.run(["rm", "-rf", package / "kernels" / "__pycache__"], check=True)
    (package / "kernels" / "__pycache__").touch()
    environment = {key: value for key, value in os.environ.items() if key != "NUMBA_CACHE_DIR"}
    environment |= {"HOME": str(tmp_path), "XDG_CACHE_HOME": str(tmp_path / "cache")}
    code = (
        "import numpy as np; from zododask.kernels.line_of_sight import prepare_rays as k;"
        "v = np.ones((1, 3)); k(v, v, v, v, np.empty((1, 8)), np.empty(1, np.int8));"
        "print(len(k.stats.cache_hits), k.stats.cache_path)"
    )
    runs = [
        subprocess.run(
            [sys.executable, "-c", code],
            cwd=tmp_path,
            env=environment,
            capture_output=True,
            text=True,
            check=True,
        ).stdout.split()
        for _ in range(2)
    ]
    assert [hits for hits, _ in runs] == ["0", "1"]
    assert not runs[1][1].startswith(str(package))
