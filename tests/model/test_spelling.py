import pytest
import yaml

import zododask as zd
from zododask.errors import ZododaskWarning

HALO = """
extends: dr2
components:
  halo: {emissivity: cloud, density: exp(-r) * r**-alpha}
  ring: {kind: ring, emissivity: bands}
  band3: null
parameters: {halo.n0: 1.0e-8, halo.alpha: 1.5, cloud.i: 2.6, emissivity.cloud.dirbe-25: 1.1}
priors: {halo.alpha: [0, 3], cloud.mu: null}
ties: {band2.Omega: band1.Omega}
groups:
  shape: {bands: [dirbe-25, jwst-f444w], free: [cloud.Omega, halo, monopole.x]}
  dirbe-100: null
interpolation: frequency
format: zododask-model
"""


def model_of(text):
    return zd.Model.from_dict(yaml.safe_load(text), "mine.yaml")


@pytest.mark.parametrize(
    "words",
    [
        "extends dr2 components emissivity: density kind parameters priors ties groups bands: free format",
        "cloud, bands} ring, frequency zododask-model",
        "band3 cloud.mu dirbe-100",
        "ring: halo.n0 halo.alpha cloud.i emissivity.cloud.dirbe-25 band2.Omega band1.Omega",
        "shape [dirbe-25 jwst-f444w cloud.Omega halo, monopole",
    ],
)
def test_words_in_capitals_give_the_same_model(words):
    text = HALO
    for word in words.split():
        assert word in text
        text = text.replace(word, word.upper())
    assert model_of(text) == model_of(HALO)


def test_a_formulas_functions_may_be_in_capitals_but_not_its_variables():
    assert model_of(HALO.replace("exp(", "EXP(")).density(2, 0, 0).equals(model_of(HALO).density(2, 0, 0))
    with pytest.raises(zd.ZododaskError, match=r"mine\.yaml: components\.halo\.density: .*Write r, or"):
        model_of(HALO.replace("r**", "R**"))


def test_a_complete_component_keeps_a_name_that_differs_from_another_in_case_alone():
    model = model_of(
        "{extends: k98, components: {Ring: {emissivity: ring, density: r}}, parameters: {Ring.n0: 1}}"
    )
    assert (model["Ring.n0"], model["ring.n0"]) == (1, zd.Model.preset("k98")["ring.n0"])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("parameters: {cloud.i: 1, CLOUD.I: 2}", "parameters: 'cloud.i' is given twice"),
        ("parameters: {CLOUD.J: 2}", "unknown parameter 'CLOUD.J'"),
        ("Version: '9'", "version 9 is newer"),
    ],
)
def test_a_mistake_in_capitals_is_still_named(text, message):
    with pytest.raises(zd.ZododaskError, match=f"mine.yaml: {message}"):
        model_of(f"extends: k98\n{text}")


def test_a_null_that_removes_nothing_gives_a_warning():
    with pytest.warns(ZododaskWarning, match=r"mine\.yaml: components: .*'bnad3'\. Did you mean band3"):
        model_of("{extends: k98, components: {bnad3: null}}")
