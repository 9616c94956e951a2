"""Every name, keyword, flag and import path that release 0.1.0 showed is still there.

interface.yaml is the frozen record. New names, and new keywords and flags that are optional, pass.
"""

import argparse
import ast
import inspect
import json
import pkgutil
import re
import subprocess
import sys
import tomllib
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler
from importlib.metadata import entry_points
from pathlib import Path
from threading import Thread
from types import ModuleType

import astropy.units as u
import intake
import numpy as np
import pytest
import yaml

import zododask as zd
from tests.release import records
from tests.release.records import V1, WHERE
from zododask.data.selection import plan_blocks
from zododask.data.simulate import Simulation, read_truth
from zododask.data.store import store_ephemeris
from zododask.io.catalog import catalog_path
from zododask.io.healpix import read_map

ROOT = Path(__file__).resolve().parents[2]
RELEASED = yaml.safe_load(Path(__file__).with_name("interface.yaml").read_text("utf-8"))
SIGNATURES = {
    f"{module}:{name}": text for module, names in RELEASED["imports"].items() for name, text in names.items()
}
FUNCTIONS = ["fit", "simulate", "predict", "sample", "report", "explore", "ingest", "subtract"]
Parameter = inspect.Parameter


def released_parameters(text):
    """The parameters of a signature such as "(a, b=1, *, c=None)"."""
    arguments = ast.parse(f"def f{text}: pass").body[0].args
    defaults = [None] * (len(arguments.args) - len(arguments.defaults)) + arguments.defaults
    rows = [
        *((a, Parameter.POSITIONAL_OR_KEYWORD, d) for a, d in zip(arguments.args, defaults, strict=True)),
        *([(arguments.vararg, Parameter.VAR_POSITIONAL, None)] if arguments.vararg else []),
        *(
            (a, Parameter.KEYWORD_ONLY, d)
            for a, d in zip(arguments.kwonlyargs, arguments.kw_defaults, strict=True)
        ),
    ]
    return [
        Parameter(a.arg, kind, default=Parameter.empty if default is None else ast.literal_eval(default))
        for a, kind, default in rows
    ]


def broken_calls(text, function):
    """The ways in which a call that suited the released signature would now fail or mean something else."""
    now, found = dict(inspect.signature(function).parameters), []
    order = list(now)
    for place, old in enumerate(released_parameters(text)):
        new = now.pop(old.name, None)
        if new is None:
            found.append(f"{old.name} is gone")
        elif old.kind is Parameter.KEYWORD_ONLY and new.kind not in (
            old.kind,
            Parameter.POSITIONAL_OR_KEYWORD,
        ):
            found.append(f"{old.name} is no keyword")
        elif old.kind is not Parameter.KEYWORD_ONLY and (new.kind, order.index(old.name)) != (
            old.kind,
            place,
        ):
            found.append(f"{old.name} has moved")
        elif old.default is not Parameter.empty and old.default is not ... and new.default != old.default:
            found.append(f"{old.name} has the default {new.default!r}")
        elif old.default is ... and new.default is Parameter.empty:
            found.append(f"{old.name} is required")
    variadic = (Parameter.VAR_POSITIONAL, Parameter.VAR_KEYWORD)
    required = [name for name, new in now.items() if new.default is new.empty and new.kind not in variadic]
    return found + [f"{name} is new and required" for name in required]


def run_command(*words):
    (script,) = entry_points(group="console_scripts", name="zododask")
    return script.load()([str(word) for word in words])


def arguments_of(command):
    """Each positional and flag that a command's parser has when it is about to print its help."""
    parsers = []
    with pytest.MonkeyPatch.context() as patch, pytest.raises(SystemExit):
        patch.setattr(argparse.ArgumentParser, "print_help", lambda parser: parsers.append(parser))
        run_command(command, "--help")
    positionals, flags = [], {}
    for action in parsers[0]._actions:
        facts = {"takes": 1 if action.nargs is None else action.nargs}
        if action.option_strings and action.required:
            facts["required"] = True
        if isinstance(action, argparse._AppendAction):
            facts["repeats"] = True
        if action.choices:
            facts["choices"] = list(action.choices)
        if action.nargs != 0 and action.default not in (None, []):
            facts["default"] = json.loads(json.dumps(action.default, default=str))
        if not action.option_strings:
            positionals.append(facts)
        flags |= {flag: facts for flag in action.option_strings if flag not in ("-h", "--help")}
    return positionals, flags


@pytest.fixture(scope="module")
def examples():
    """One of each kind of object that the docs show."""
    tod, model = zd.open_tod(V1 / "tod.zarr"), zd.Model.preset("k98")
    truth = read_truth(tod)
    skymap = zd.make_maps(tod, None, 4, "average", client=False)["average", "dirbe-25"]
    map_fit = zd.fit_map(skymap, "k98", "cloud.i", band="dirbe-25", frame="galactic", scan=tod, client=False)
    return {
        "model": model,
        "band": zd.Band.monochromatic("25um"),
        "instrument": zd.Instrument.load(V1 / "instrument.yaml"),
        "trajectory": zd.Trajectory.read(V1 / "halo.csv", "km", centre="earth"),
        "selection": zd.Selection.paper(half=1),
        "fit": records.fit(),
        "map fit": map_fit,
        "maps of a map fit": map_fit.maps,
        "chain": zd.open_chain(V1 / "chain.zarr"),
        "maps": zd.make_maps(tod, model, 1, bands="dirbe-25", client=False),
        "sky map": read_map(V1 / "mask.fits"),
        "prediction": zd.predict(V1 / "fit.yaml", WHERE, "25um"),
        "truth": truth,
        "true sky": truth.sky,
        "ephemeris": store_ephemeris(tod),
        "simulation": (mission := Simulation.of("dr2", days=1, rate=0.001, bands="dirbe-25")),
        "simulated day": next(mission.samples()),
        "block": plan_blocks(tod)[0].compute(scheduler="synchronous"),
    }


@pytest.fixture
def served_v1(monkeypatch):
    """The address of a web server of the released files."""
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with HTTPServer(("127.0.0.1", 0), partial(SimpleHTTPRequestHandler, directory=V1)) as server:
        Thread(target=server.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}/"
        server.shutdown()


def test_the_package_and_its_plots_export_every_released_name():
    assert set(RELEASED["exports"]["zd"]) <= set(zd.__all__) & set(dir(zd))
    assert set(RELEASED["exports"]["zd.plot"]) <= set(zd.plot.__all__)
    assert issubclass(zd.ZododaskError, Exception)
    assert re.match(r"\d+\.\d+", zd.__version__)


def test_importing_every_module_leaves_the_functions_callable_and_plot_a_module():
    """Importing a submodule sets an attribute of its package, which would hide a function of that name."""
    script = f"""
import importlib, inspect, pkgutil
import zododask as zd

for module in pkgutil.walk_packages(zd.__path__, "zododask."):
    if not module.name.endswith("__main__"):
        importlib.import_module(module.name)
print([name for name in {FUNCTIONS} if not callable(getattr(zd, name))], inspect.ismodule(zd.plot))
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, cwd=ROOT)
    assert done.stdout.strip() == "[] True", done.stderr


@pytest.mark.parametrize("path", SIGNATURES)
def test_a_released_name_imports_and_takes_its_released_parameters(path):
    thing = pkgutil.resolve_name(path)
    assert callable(thing) and not isinstance(thing, ModuleType)
    if SIGNATURES[path]:
        assert broken_calls(SIGNATURES[path], thing) == []


@pytest.mark.parametrize("kind", RELEASED["objects"])
def test_an_object_has_its_released_attributes_and_methods(kind, examples):
    thing, released = examples[kind], RELEASED["objects"][kind]
    assert [name for name in released.get("attributes", []) if not hasattr(thing, name)] == []
    for name, text in released.get("methods", {}).items():
        assert broken_calls(text, getattr(thing, name)) == [], name
    if "to_dict" in released:
        assert set(released["to_dict"]) <= set(thing.to_dict())


def test_models_instruments_and_maps_are_indexed_by_name(examples):
    assert examples["model"]["cloud.i"] == pytest.approx(2.03, abs=0.01)
    assert examples["instrument"]["line"].wavelength_um == pytest.approx(25)
    assert examples["maps"]["zsma", "dirbe-25"].values.shape == (12,)


def test_the_explorer_has_a_model_and_can_be_closed():
    view = zd.explore(model="dr2", sliders="cloud", nside=4, client=False)
    assert view.model["cloud.i"] == 2.195
    view.close()


@pytest.mark.parametrize("preset", RELEASED["presets"])
def test_a_preset_has_its_released_components_parameters_and_groups(preset):
    model, released = zd.Model.preset(preset), RELEASED["presets"][preset]
    assert preset in zd.Model.presets()
    assert list(model.component_names) == released["components"]
    assert set(released["groups"]) <= set(model.groups)
    assert set(released["parameters"]) <= set(model.parameters)


def test_zodipys_names_of_models_and_observers_work():
    assert zd.Model.preset("dirbe") == zd.Model.preset("k98")
    assert zd.Model.preset("rrm-experimental") == zd.Model.preset("rrm")
    light = (zd.Model.preset("k98").evaluate(WHERE, "25um", name).values for name in ("semb-l2", "l2"))
    np.testing.assert_array_equal(*light)


@pytest.mark.parametrize("keyword", RELEASED["choices of evaluate"])
def test_evaluate_takes_every_released_choice(keyword):
    for choice in RELEASED["choices of evaluate"][keyword]:
        arguments = {"bands": "dirbe-240", keyword: choice}
        light = zd.Model.preset("k98").evaluate({"time": "2025-03-01", "ra": 270, "dec": 66}, **arguments)
        assert np.isfinite(light).all(), choice


# Keywords that the release passed on through **options, so that no signature shows them.


def test_evaluate_and_predict_pass_on_their_released_keywords():
    options = {"time": "2025-04-01", "unit": "kJy/sr", "extrapolate": True, "accuracy": "fast", "threads": 2}
    light = zd.Model.load(V1 / "fit.yaml").evaluate(WHERE, "300um", "l2", **options)
    prediction = zd.predict(V1 / "fit.yaml", WHERE, "300um", "l2", components=False, **options)
    assert light.units == "kJy/sr"
    np.testing.assert_allclose(prediction.zodi, light, rtol=1e-6)


def test_bands_pass_on_their_released_keywords():
    options = {"nominal": "18um", "weighting": "photon", "convention": "rayleigh-jeans", "noise": 2.0}
    top_hat = zd.Band.top_hat("14um", "25um", **options)
    table = zd.Band.from_file(V1 / "response.csv", unit="um", column="qe", **options)
    assert [(band.wavelength_um, band.noise) for band in (top_hat, table)] == [pytest.approx((18, 2))] * 2


def test_with_component_passes_on_its_released_keywords():
    extent = {"inner": 0.5, "outer": 3, "edges": [20], "nodes": 16}
    model = zd.Model.preset("dr2").with_component("halo", "r**-2", {"n0": 1e-9}, **extent)
    assert model.to_dict()["components"]["halo"].items() >= extent.items()


def test_selections_and_simulations_pass_on_their_released_keywords():
    assert zd.Selection.paper(half=1).replace(thin=3).to_dict().items() >= {"half": 1, "thin": 3}.items()
    terms = {
        "monopoles": 2,
        "gains": 3,
        "noise": False,
        "correlated_noise": None,
        "sky": None,
        "static": None,
    }
    day = next(Simulation.of("dr2", 1, 0.001, "dirbe-25", **terms).samples())
    same = zd.simulate(None, "dr2", 1, 0.001, "dirbe-25", **terms)
    np.testing.assert_array_equal(np.float32(day.signal["dirbe-25", "A"]), same.signal.values[0, 0])


def test_ingest_passes_on_the_released_table_options(tmp_path):
    (tmp_path / "t.csv").write_text("when;a;b;25um\n01/02/2024;0,5;0,25;20,5\n02/02/2024;0,5;0,25;21,5\n")
    options = {"time_column": "when", "lon_column": "a", "lat_column": "b", "frame": "ecliptic"}
    options |= {"angle_unit": "rad", "date_order": "dmy", "decimal": ",", "encoding": "utf-8"}
    tod = zd.ingest(tmp_path / "t.csv", tmp_path / "t.zarr", client=False, **options)
    assert tod.mjd.values.tolist() == [60341, 60342] and tod.signal.values.ravel().tolist() == [20.5, 21.5]
    np.testing.assert_allclose(tod.direction[:, 2], np.sin(0.25), rtol=1e-6)
    columns = {"time": [45323, 45324], "ra": [1, 2], "dec": [3, 4], "25um": [5, 6] * u.MJy / u.sr}
    tod = zd.ingest(columns, tmp_path / "u.zarr", time_format="excel", client=False)
    assert tod.mjd.values.tolist() == [60341, 60342]


def test_connect_passes_on_the_released_keywords_of_local_workers(tmp_path):
    options = {"memory_limit": "1GB", "threads_per_worker": 2, "dashboard_address": "127.0.0.1:0"}
    with zd.connect("local", workers=1, local_directory=str(tmp_path), **options) as client:
        (worker,) = client.scheduler_info()["workers"].values()
    assert (worker["memory_limit"], worker["nthreads"]) == (10**9, 2)
    assert Path(worker["local_directory"]).is_relative_to(tmp_path)


def test_the_zsma_comparisons_pass_on_nside():
    tod = zd.open_tod(V1 / "tod.zarr")
    for draw in (zd.plot.monopole_difference, zd.plot.rms_ratio):
        assert draw("dr2", "k98", tod, nside=2, client=False).axes


# Keys of files, beyond those that the files in v1/ have.


def test_a_run_takes_the_other_released_keys(tmp_path):
    template = {"path": str(V1 / "mask.fits"), "frame": "galactic", "ordering": "ring", "field": 0}
    template["spectrum"] = {"kind": "power-law", "index": {"value": 2, "sigma": 0.1}}
    run = {
        "data": [V1 / "tod.zarr"],
        "selection": {"preset": "paper", "thin": 1, "skip_first_days": 0, "start": "1989-12-11"},
        "bands": "dirbe-100",
        "start": ["k98", {"cloud.i": 2.1}],
        "chains": 1,
        "warmup": 0,
        "steps": {"zodi": False, "gain": False},
        "sky": {"nside": 2, "templates": {"cirrus": template}},
    }
    assert "cirrus.index" in zd.sample(run, tmp_path / "chain.zarr", 1, client=False).posterior


def test_a_model_file_takes_the_keys_that_extend_a_preset(tmp_path):
    halo = {"emissivity": "cloud", "density": "r**-alpha", "inner": 0.1, "outer": 20, "nodes": 32}
    keys = {
        "extends": "dr2",
        "name": "mine",
        "components": {"band3": None, "halo": halo},
        "parameters": {"halo.n0": 1e-9, "halo.alpha": 1.5},
        "priors": {"halo.alpha": [0, 3]},
    }
    (tmp_path / "mine.yaml").write_text(yaml.safe_dump(keys))
    model = zd.Model.load(tmp_path / "mine.yaml")
    assert set(model.component_names) == {"cloud", "band1", "band2", "ring", "feature", "halo"}
    assert (model.name, model["halo.alpha"], tuple(model.priors["halo.alpha"])) == ("mine", 1.5, (0, 3))


# The command, the catalog, the environment and the deployment.


@pytest.mark.parametrize("command", RELEASED["commands"])
def test_a_command_takes_its_released_positionals_and_flags(command):
    released, (positionals, flags) = RELEASED["commands"][command], arguments_of(command)
    count = len(released["positionals"])
    assert positionals[:count] == released["positionals"]
    assert all(more["takes"] in ("?", "*") for more in positionals[count:])
    assert [flag for flag in released["flags"] if flag not in flags] == []
    for flag, facts in flags.items():
        old = dict(released["flags"].get(flag, {}))
        assert old.pop("required", False) or not facts.get("required"), f"{flag} is now required"
        choices = old.pop("choices", [])
        assert set(choices) <= set(facts.get("choices", choices)), flag
        assert {name: facts.get(name) for name in old} == old, flag


def test_python_runs_the_package_as_the_command():
    done = subprocess.run([sys.executable, "-m", "zododask", "--version"], capture_output=True, cwd=ROOT)
    assert done.stdout.decode().strip() == f"zododask {zd.__version__}"


def test_the_catalog_has_its_released_entries():
    catalog = intake.open_catalog(str(catalog_path()))
    assert set(RELEASED["catalog"]) <= set(catalog)
    assert catalog["store"].read(name="tod", root=str(V1)).sizes["time"] == 1037


def test_zododask_data_root_names_the_folder_of_stores(monkeypatch):
    monkeypatch.setenv("ZODODASK_DATA_ROOT", str(V1))
    assert zd.open_tod("tod").sizes["time"] == 1037


def test_zododask_catalog_adds_entries_that_name_the_released_readers(
    monkeypatch, tmp_path, client, served_v1
):
    settings = {"model": "k98", "days": 1, "rate": 0.001, "bands": ["dirbe-25"], "seed": 7}
    entries = {
        "survey": ("Store", {"url": str(V1 / "tod.zarr")}),
        "mock": ("Simulation", {"name": "mock", "settings": settings}),
        "raw": ("Download", {"url": served_v1, "folder": "raw", "files": ["halo.csv"]}),
    }
    entries = {
        name: {"reader": f"zododask.io.catalog_readers:{reader}", "kwargs": kwargs}
        for name, (reader, kwargs) in entries.items()
    }
    (tmp_path / "team.yaml").write_text(yaml.safe_dump({"version": 2, "entries": entries}))
    monkeypatch.setenv("ZODODASK_CATALOG", str(tmp_path / "team.yaml"))
    monkeypatch.setenv("ZODODASK_DATA_ROOT", str(tmp_path))
    assert zd.open_tod("survey").sizes["time"] == 1037
    assert zd.open_tod("mock").attrs["true_model"]["name"] == "k98"
    assert run_command("fetch", "raw", "--retries", 0) == 0
    assert (tmp_path / "raw" / "halo.csv").read_bytes() == (V1 / "halo.csv").read_bytes()


def test_zododask_traceback_lets_an_error_out_of_the_command(monkeypatch, tmp_path):
    monkeypatch.delenv("ZODODASK_TRACEBACK", raising=False)
    assert run_command("info", tmp_path / "absent.zarr") == 1
    monkeypatch.setenv("ZODODASK_TRACEBACK", "1")
    with pytest.raises(zd.ZododaskError):
        run_command("info", tmp_path / "absent.zarr")


@pytest.mark.parametrize("variable", RELEASED["dask settings"])
def test_the_package_still_names_the_dask_setting_behind_a_released_variable(variable):
    key = variable.removeprefix("DASK_").lower().replace("__", r"\.").replace("_", "[-_]")
    sources = (path.read_text("utf-8") for path in Path(zd.__file__).parent.rglob("*.py"))
    assert any(re.search(f'"{key}"', source) for source in sources)


def test_the_released_extras_and_deployment_files_exist():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    assert set(RELEASED["extras"]) <= set(project["optional-dependencies"])
    assert [path for path in RELEASED["files"] if not (ROOT / path).is_file()] == []


def test_the_hubs_start_script_takes_its_released_flags():
    done = subprocess.run([sys.executable, ROOT / "deploy/hub/start.py", "--help"], capture_output=True)
    assert set(RELEASED["hub flags"]) <= set(re.findall(r"--[\w-]+", done.stdout.decode()))
