"""What mypy and Jedi, which editors use, see of the lazy package in a user's script."""

import re
import subprocess
import sys
from pathlib import Path

import jedi
import pytest

import zododask as zd

ROOT = Path(__file__).resolve().parents[1]
PREAMBLE = """\
import zododask as zd
model, tod = zd.Model.preset("k98"), zd.simulate(None)
"""
TYPES = {
    "model": "Model",
    "tod": "Dataset",
    "model['cloud.i']": "float",
    "model.evaluate({}, '25um')": "DataArray",
    "zd.Band.monochromatic('25um')": "Band",
    "zd.Instrument.load('scout.yaml')": "Instrument",
    "zd.Selection.paper()": "Selection",
    "zd.Trajectory.read('halo.csv')": "Trajectory",
    "zd.connect()": "Client",
    "zd.ingest('table.csv', 'tod.zarr')": "Dataset",
    "zd.open_tod('tod.zarr')": "Dataset",
    "zd.fit(tod)": "FitResult",
    "zd.fit(tod).errors": "dict[str, float]",
    "zd.fit_map('map.fits', band='25um')": "MapFitResult",
    "zd.predict('fit.yaml', {}, '25um')": "Dataset",
    "zd.sample('run.yaml')": "Chain",
    "zd.open_chain('chain.zarr').model()": "Model",
    "zd.make_maps(tod)['zsma', 'dirbe-25']": "SkyMap",
    "zd.subtract(tod, model, 'clean.zarr')": "Dataset",
    "zd.report('fit.yaml', 'report')": "Report",
    "zd.explore(tod)": "Explorer",
    "zd.explore(tod).model": "Model",
    "zd.plot.sed()": "Figure",
    "zd.__version__": "str",
}
MISTAKES = {
    "zd.fitt": "attr-defined",
    "zd.plot.sedd": "attr-defined",
    "zd.fit(tod).erors": "attr-defined",
    "zd.fit(tod, fre=['cloud'])": "call-arg",
    "zd.make_maps(tod, nside='64')": "arg-type",
}
NAMES = [f"zd.{name}" for name in zd.__all__] + [f"zd.plot.{name}" for name in zd.plot.__all__]


@pytest.fixture(scope="module")
def mypy_says(tmp_path_factory):
    """mypy's messages by the line of the script that they are about. It shares the project's cache."""
    script = tmp_path_factory.mktemp("user") / "analysis.py"
    lines = [*PREAMBLE.splitlines(), *(f"reveal_type({one})" for one in [*TYPES, *NAMES]), *MISTAKES]
    script.write_text("\n".join(lines))
    done = subprocess.run([sys.executable, "-m", "mypy", script], cwd=ROOT, capture_output=True, text=True)
    said = dict.fromkeys(lines, "")
    for number, message in re.findall(r"analysis\.py:(\d+): (.*)", done.stdout):
        said[lines[int(number) - 1]] += message
    assert any(said.values()), done.stdout + done.stderr
    return said


def revealed(mypy_says, expression):
    """The type, without the modules' names."""
    found = re.fullmatch(r'note: Revealed type is "(.*)"', mypy_says[f"reveal_type({expression})"])
    return found and re.sub(r"\w+\.", "", found[1])


def test_mypy_knows_what_the_public_functions_return(mypy_says):
    assert {expression: revealed(mypy_says, expression) for expression in TYPES} == TYPES


def test_mypy_sees_no_public_name_as_any(mypy_says):
    assert [name for name in NAMES if revealed(mypy_says, name) in (None, "Any")] == []


@pytest.mark.parametrize("line", MISTAKES)
def test_mypy_reports_a_mistake(mypy_says, line):
    assert f"[{MISTAKES[line]}]" in mypy_says[line]


@pytest.fixture(autouse=True)
def jedi_cache(tmp_path, monkeypatch):
    """Keep Jedi's cache out of the home folder."""
    monkeypatch.setattr(jedi.settings, "cache_directory", str(tmp_path))


def typing(text):
    return jedi.Script(PREAMBLE + text, project=jedi.Project(ROOT), environment=jedi.InterpreterEnvironment())


@pytest.mark.parametrize(
    ("text", "offered"),
    [
        ("zd.", zd.__all__),
        ("zd.plot.", zd.plot.__all__),
        ("model.", ["evaluate", "replace", "priors"]),
        ("zd.fit(tod).", ["errors", "model", "save"]),
        ("zd.explore(tod).", ["model", "close"]),
    ],
)
def test_jedi_completes(text, offered):
    assert set(offered) <= {completion.name for completion in typing(text).complete()}


@pytest.mark.parametrize(
    ("text", "parameter"), [("zd.fit(", "free"), ("zd.plot.sed(", "reference"), ("model.evaluate(", "coords")]
)
def test_jedi_shows_signatures_and_docstrings(text, parameter):
    (signature,) = typing(text).get_signatures()
    assert parameter in [one.name for one in signature.params]
    assert signature.docstring(raw=True)


def test_jedi_finds_nothing_for_a_misspelt_name():
    assert typing("zd.fitt").infer() == []
