"""The main job, on real data, from an installed wheel, on the compiled float32 kernel.

The wheel goes into an environment of its own that borrows this one's libraries, so no network is needed.
"""

import json
import os
import shutil
import site
import subprocess
import sys
import tempfile
import venv
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]

# A turn of 1e-12 is lost in float32, and not in the float64 of the components that numpy integrates.
WHICH_ARE_FLOAT32 = """
import json, sys
import numpy as np
import zododask as zd

model = zd.Model.preset(sys.argv[1]).with_component("halo", "r**-2", {"n0": 1e-9}, nodes=16)
angle, earth = np.array([1.5, -1.3, 2.0]), np.array([[1.0, 0.0, 0.0]] * 3)
rays = [np.stack([np.cos(a), np.sin(a), np.full(3, 0.05)], 1) for a in (angle, angle + 1e-12)]
one, other = (model.emission(ray, earth, earth, sys.argv[2], components=True) for ray in rays)
same = [bool(a.any() and np.array_equal(a, b)) for a, b in zip(one, other)]
print(json.dumps(dict(zip(model.component_names, same))))
"""


def output_of(*words, **options):
    done = subprocess.run([str(word) for word in words], capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


class Installed:
    def __init__(self, folder):
        self.folder, self.prefix = folder, folder / "environment"
        output_of(sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", folder, cwd=ROOT)
        (wheel,) = folder.glob("*.whl")
        venv.create(self.prefix, symlinks=True)
        (self.packages,) = self.prefix.glob("lib/python*/site-packages")
        # Python does not read the .pth files of a folder added in this way, so the checkout stays unseen.
        (self.packages / "borrowed.pth").write_text("\n".join(site.getsitepackages()))
        self.run("python", "-m", "installer", "--no-compile-bytecode", wheel, cwd=folder)
        shutil.copy(Path(__file__).with_name("process_probe.py"), self.packages)
        (self.packages / "probe.pth").write_text("import process_probe")

    def run(self, program, *words, cwd):
        self.reports = Path(tempfile.mkdtemp(dir=self.folder))
        unwanted = ("PYTHONPATH", "DASK_", "NUMBA_DISABLE_JIT")
        environment = {name: value for name, value in os.environ.items() if not name.startswith(unwanted)}
        environment |= {
            "PROBE_FOLDER": str(self.reports),
            "DASK_DISTRIBUTED__WORKER__PRELOAD": "['process_probe']",
            "NUMBA_CACHE_DIR": str(self.folder / "kernels"),
        }
        return output_of(self.prefix / "bin" / program, *words, cwd=cwd, env=environment)

    def assert_ran_the_wheel(self, role, on_the_kernel):
        """In each process of this role, in the last command."""
        reports = [json.loads(path.read_text()) for path in self.reports.glob(f"{role}-*.json")]
        assert reports, f"no {role} ran"
        for report in reports:
            assert report["files"]
            assert [path for path in report["files"] if not Path(path).is_relative_to(self.packages)] == []
            assert not on_the_kernel or any("float32" in types for types in report["compiled"])


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    return Installed(tmp_path_factory.mktemp("wheel").resolve())


def test_fit_map_finds_the_clouds_plane_in_the_real_25_micron_map(reference_data, installed, tmp_path):
    skymap = reference_data.resolve() / "dirbe_25um_mission_average.fits"
    (tmp_path / "start.yaml").write_text("extends: k98\nparameters: {cloud.i: 1, cloud.Omega: 40}\n")
    options = "--band dirbe-25 --frame galactic --model start.yaml --clip 0 --figure fit.png --json"
    found = json.loads(installed.run("zododask", "fit-map", skymap, *options.split(), cwd=tmp_path))
    installed.assert_ran_the_wheel("driver", on_the_kernel=True)
    assert found["converged"] and not found["simulated"]
    assert found["parameters"]["cloud.i"] == pytest.approx(2.09, abs=0.01)
    assert found["parameters"]["cloud.Omega"] == pytest.approx(79.5, abs=0.1)
    assert found["parameters"]["monopole.dirbe-25"] == pytest.approx(1.69, abs=0.01)
    assert list((installed.folder / "kernels").rglob("*.nbi")), "NUMBA_CACHE_DIR holds no kernel"
    assert (tmp_path / "fit.png").read_bytes().startswith(b"\x89PNG")


def test_ingest_and_fit_find_the_clouds_density_in_keplers_background(reference_data, installed, tmp_path):
    table = reference_data.resolve() / "kepler_q3_background.csv"
    options = "--bands approx_mjysr=0.64um --out kepler.zarr"
    installed.run("zododask", "ingest", table, *options.split(), cwd=tmp_path)
    installed.assert_ran_the_wheel("driver", on_the_kernel=False)
    options = "--model skysurf --free cloud.n0 --workers 1 --json"
    found = json.loads(installed.run("zododask", "fit", "kepler.zarr", *options.split(), cwd=tmp_path))
    installed.assert_ran_the_wheel("driver", on_the_kernel=False)
    installed.assert_ran_the_wheel("worker", on_the_kernel=True)
    assert found["converged"] and not found["simulated"] and found["n_samples"] == 4138
    assert found["parameters"]["cloud.n0"] == pytest.approx(1.46e-7, abs=0.005e-7)
    assert found["parameters"]["monopole.0.64um"] == pytest.approx(0.064, abs=0.001)


@pytest.mark.parametrize(("preset", "band"), [("k98", "dirbe-25"), ("skysurf", "0.64um")])
def test_no_component_of_these_models_falls_back_on_numpy(preset, band, installed, tmp_path):
    in_float32 = json.loads(installed.run("python", "-c", WHICH_ARE_FLOAT32, preset, band, cwd=tmp_path))
    compiled = ["cloud", "band1", "band2", "band3", "ring", "feature"]
    assert in_float32 == {**dict.fromkeys(compiled, True), "halo": False}
