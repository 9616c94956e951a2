import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import zododask as zd
from tests.reference import density, random_rays
from zododask.geometry.observers import earth_position

K98, DR2 = zd.Model.preset("k98"), zd.Model.preset("dr2")


def test_replace_makes_a_copy_and_tied_parameters_follow():
    changed = DR2.replace({"emissivity.cloud.dirbe-140": 0.7})
    assert changed["emissivity.ring.dirbe-140"] == 0.7
    assert DR2["emissivity.ring.dirbe-140"] == 0.615
    assert changed != DR2 == pickle.loads(pickle.dumps(DR2))


def test_a_prefix_stands_for_all_below_it_but_not_for_tied_parameters():
    assert len(K98.expand("cloud")) == 10
    assert K98.expand("delta, T0") == ["T0", "delta"]
    assert "emissivity.bands.dirbe-3.5" not in K98.expand("emissivity.bands")
    assert len(DR2.expand("shape")) == 19


@pytest.mark.parametrize(
    ("action", "message"),
    [
        (lambda: zd.Model.preset("k89"), "Did you mean k98"),
        (lambda: K98["cloud.omega"], "Did you mean cloud.Omega"),
        (lambda: K98.replace({"cloud.inc": 1}), "Did you mean cloud.i"),
        (lambda: K98.replace({"cloud.n0": -1}), "from 0 to inf"),
        (lambda: K98.replace({"T0": "hot"}), "plain number"),
        (lambda: DR2.replace({"emissivity.ring.dirbe-140": 1}), "is tied to"),
        (lambda: DR2.replace({"phase.w2": 0.9, "phase.w3": 0.2}), "must not exceed 1"),
        (lambda: K98.expand("clouds"), "Did you mean cloud"),
        (lambda: K98.emission([0, 1], [1, 0, 0], [1, 0, 0], "25um"), r"shape \(n, 3\)"),
        (lambda: K98.check_bands("1nm", extrapolate=True), "0.1 µm to 1 m"),
    ],
)
def test_a_bad_request_is_refused_with_the_cause(action, message):
    with pytest.raises(zd.ZododaskError, match=message):
        action()


def test_saving_never_overwrites_unasked(tmp_path):
    K98.save(tmp_path / "model.yaml")
    with pytest.raises(zd.ZododaskError, match="already exists"):
        DR2.save(tmp_path / "model.yaml")
    assert zd.Model.resolve(tmp_path / "model.yaml") == K98
    DR2.save(tmp_path / "model.yaml", overwrite=True)
    assert zd.Model.load(tmp_path / "model.yaml") == DR2


@given(st.floats(-30, 30), st.floats(1e-12, 1e-5))
def test_a_model_keeps_every_digit_through_its_fields(inclination, n0):
    model = K98.replace({"cloud.i": inclination, "cloud.n0": n0})
    assert zd.Model.from_dict(model.to_dict()).parameters == model.parameters


def test_a_file_may_state_only_how_it_differs_from_a_preset(tmp_path):
    (tmp_path / "mine.yaml").write_text(
        "extends: dr2\ncomponents: {ring: null, feature: null, band3: null}\nparameters: {cloud.i: 3}\n"
    )
    mine, rays = zd.Model.load(tmp_path / "mine.yaml"), random_rays(8)
    assert (mine.name, mine.component_names) == ("dr2-extended", ("cloud", "band1", "band2"))
    assert len(mine.expand("shape")) == 17
    expected = DR2.replace({"cloud.i": 3}).emission(*rays, "25um", components=True)[:3]
    np.testing.assert_allclose(mine.emission(*rays, "25um", components=True), expected, rtol=1e-6)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("bands: [25um]", "not a model file"),
        ("extends: k99", "unknown preset"),
        ("extends: k98\nversion: 9", "newer than this release"),
        ("extends: k98\nparamters: {T0: 1}", "Did you mean parameters"),
        ("extends: k98\nparameters: [1]", "parameters should hold"),
        ("extends: k98\nparameters: {T0: warm}", "T0 is 'warm'"),
        ("extends: k98\npriors: {T0: [300, 200]}", "rising pair"),
        ("extends: k98\nphase_function: lobes", "needs lobes"),
        ("extends: k98\ncomponents: {halo: {kind: clod, emissivity: cloud}}", "Did you mean cloud"),
        ("extends: k98\ncomponents: {halo: {kind: ring, emissivity: ring}}", "no value for halo.n0"),
        ("extends: k98\ncomponents: {ring: {kind: ring, emissivity: ring, outer: 2}}", "only for components"),
    ],
)
def test_a_bad_model_file_is_refused_with_file_and_cause(tmp_path, text, message):
    (tmp_path / "bad.yaml").write_text(text)
    with pytest.raises(zd.ZododaskError, match=f"bad.yaml.*{message}"):
        zd.Model.load(tmp_path / "bad.yaml")


def test_densities_are_those_of_the_papers_formulae():
    earth = earth_position("2020-05-01")
    x, y, z = earth.T[..., None] + np.random.default_rng(0).normal(size=(3, 1, 200)) * [
        [[0.4]],
        [[0.4]],
        [[0.05]],
    ]
    found = K98.density(x, y, z, "2020-05-01")
    for name in K98.component_names:
        np.testing.assert_allclose(
            found.sel(component=name), density(name, K98.parameters, x, y, z, earth), rtol=1e-9
        )
    assert not K98.density(6, 0, 0).any()


def test_the_notebook_view_shows_values_and_errors_and_keeps_text_as_text():
    fitted = zd.Model.from_dict(DR2.to_dict() | {"name": "<script>"}).with_fit({"errors": {"cloud.i": 0.012}})
    html = fitted._repr_html_()
    assert "2.195 ± 0.012" in html
    assert "<script>" not in html
    assert all(f'title="{name}:' in html for name in DR2.parameters)
