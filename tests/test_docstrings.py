"""Every public function, class and method has a numpydoc docstring, whose examples run."""

import doctest
import inspect
import pkgutil
from pathlib import Path

import pytest
import yaml
from numpydoc.docscrape import NumpyDocString

import zododask as zd
from zododask.fitting.result import FitResult
from zododask.products.maps.map_set import Maps
from zododask.sampling.chain.chain import Chain

RELEASED = yaml.safe_load((Path(__file__).parent / "release" / "interface.yaml").read_text("utf-8"))
STARS = {inspect.Parameter.VAR_POSITIONAL: "*", inspect.Parameter.VAR_KEYWORD: "**"}


def public_objects():
    """The package's names and the classes of its results, with their methods; and the released imports."""
    found = [getattr(module, name) for module in (zd, zd.plot) for name in module.__all__ if name != "plot"]
    found += [FitResult, Chain, Maps]
    for cls in list(filter(inspect.isclass, found)):
        members = [getattr(cls, name) for name in vars(cls) if not name.startswith("_")]
        found += [one for one in members if inspect.isfunction(one) or inspect.ismethod(one)]
    for module, names in RELEASED["imports"].items():
        found += [pkgutil.resolve_name(f"{module}:{name}") for name in names]
    return {f"{one.__module__.removeprefix('zododask.')}.{one.__qualname__}": one for one in found}


PUBLIC = public_objects()


def parameters_of(thing):
    thing = getattr(thing, "_read", thing)  # an Intake reader takes the arguments of this method
    if inspect.isclass(thing) and "__init__" not in vars(thing):
        return []
    parameters = inspect.signature(thing).parameters.values()
    return [STARS.get(one.kind, "") + one.name for one in parameters if one.name != "self"]


@pytest.mark.parametrize("name", PUBLIC)
def test_a_docstring_lists_the_parameters_the_result_and_an_example(name):
    thing = PUBLIC[name]
    doc = NumpyDocString(inspect.getdoc(thing) or "")
    assert doc["Summary"]
    documented = [part.strip() for entry in doc["Parameters"] for part in entry.name.split(",")]
    assert documented == parameters_of(thing)
    assert all(entry.desc for entry in doc["Parameters"])
    if not inspect.isclass(thing):
        assert bool(doc["Returns"]) == (inspect.signature(thing).return_annotation not in (None, "None"))
    assert any(line.startswith(">>> ") for line in doc["Examples"])


@pytest.mark.parametrize("name", PUBLIC)
def test_an_example_runs_as_it_is_written(name, client, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    example = doctest.DocTestParser().get_doctest(inspect.getdoc(PUBLIC[name]) or "", {}, name, None, 0)
    runner, report = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE), []
    assert not runner.run(example, out=report.append).failed, "".join(report)
