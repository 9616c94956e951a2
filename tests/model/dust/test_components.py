import pickle

import numpy as np
import pytest
from scipy.integrate import quad

import zododask as zd
from tests.model.light.test_evaluate import far_rays
from tests.reference import planck, random_rays, reference_emission
from zododask.errors import ZododaskWarning
from zododask.model.derivatives import linearise
from zododask.model.dust.component import own_values
from zododask.model.instrument.bands import resolve_bands

DR2 = zd.Model.preset("dr2")
BANDS = resolve_bands(["dirbe-2.2", "dirbe-25"])
TORUS = {"n0": 2e-8, "radius": 1.6, "width": 0.3}
_ZETA, _RING = "abs(height / r)", "((r - R) / sigma_r)**2 + abs(height) / sigma_z"
FORMULAE = {
    "band": f"-3 / r * exp(-({_ZETA} / radians(delta_zeta))**6)"
    f" * (1 + ({_ZETA} / radians(delta_zeta))**p / v) * expm1(-(r / delta_r)**20)",
    "ring": f"exp(-({_RING}))",
    "feature": f"exp(-({_RING})"
    " - (((degrees(longitude - earth_longitude) - theta + 180) % 360 - 180) / sigma_theta)**2)",
}


def torus(x, y, z, radius, width):
    return np.exp(-((np.hypot(x, y) - radius) ** 2 + z**2) / width**2)


@pytest.mark.parametrize(("name", "group"), [("band2", "bands"), ("ring", "ring"), ("feature", "ring")])
def test_a_formula_for_a_built_in_component_gives_the_independent_integral(name, group):
    formula = FORMULAE[DR2.definition.components[name].kind]
    model = DR2.with_component("copy", formula, own_values(name, DR2.parameters), emissivity=group)
    for rays in (random_rays(30, lowest=20), far_rays((0, 2.5, 0.1), 30)):
        expected = reference_emission(DR2, *rays, BANDS, panels=600, components=True)[
            DR2.component_names.index(name)
        ]
        found = model.emission(*rays, BANDS, components=True)
        assert (np.abs(found[-1] - expected).max(axis=1) < 1e-3 * expected.max(axis=1)).all()
        np.testing.assert_allclose(found.sum(axis=0), model.emission(*rays, BANDS), rtol=1e-6)


def test_a_shell_with_edges_and_its_own_temperature_gives_its_analytic_chord():
    parameters = {"n0": 1e-8, "edge": 10, "T0": 200, "delta": 0.5}
    density = "abs(degrees(latitude)) < edge"
    model = DR2.with_component(
        "shell", density, parameters, inner=2, outer=8, edges=["edge"], emissivity="black"
    )
    # From 1 AU, 20° above the outward direction is within 10° of latitude until 1.97 AU; 11° until 10.9 AU.
    direction = [[np.cos(angle), 0, np.sin(angle)] for angle in np.radians([0, 20, 12])]
    found = model.emission(direction, [1, 0, 0], [1, 0, 0], "25um", components=True)[-1, 0]
    miss, last = np.sin(np.radians(12)), np.sin(np.radians(12)) / np.sin(np.radians(2))

    def chord(b, outer):
        return 1e-8 * quad(lambda r: planck(25, 200 / np.sqrt(r)) * r / np.sqrt(r * r - b * b), 2, outer)[0]

    assert found == pytest.approx([chord(0, 8), 0, chord(miss, last)], rel=1e-5)


def test_derivatives_of_a_mixed_model_agree_with_differences_of_its_brightness():
    model, rays = DR2.with_component("torus", torus, TORUS), random_rays(12)
    names = [
        "torus.n0",
        "torus.radius",
        "cloud.i",
        "band1.i",
        "ring.n0",
        "T0",
        "phase.g1",
        "albedo.dirbe-2.2",
    ]
    slopes = linearise(model, BANDS, names).jacobian(*rays, "high")[1]
    for k, name in enumerate(names):
        step = 1e-3 * model[name]
        above, below = (
            model.replace({name: model[name] + side}).emission(*rays, BANDS, accuracy="high")
            for side in (step, -step)
        )
        expected = (above - below) / (2 * step)
        assert (
            np.abs(slopes[:, k] - expected) <= 1e-3 * np.abs(expected).max(axis=1, keepdims=True)
        ).all(), name


def test_a_users_function_is_fitted_on_the_workers(client):
    truth = DR2.with_component("torus", torus, TORUS, priors={"width": (0.05, 1)})
    tod = zd.simulate(None, truth, days=120, rate=4e-4, bands="dirbe-25", seed=2)
    start = truth.replace({"torus.n0": 1e-8, "torus.radius": 1.5, "torus.width": 0.4, "cloud.i": 2})
    result = zd.fit(tod, start, ["torus", "cloud.i"])
    assert result.converged
    for name in start.expand("torus,cloud.i"):
        assert (
            abs(result.model[name] - truth[name]) < 4 * result.errors[name] < abs(start[name] - truth[name])
        )


def test_a_formula_lives_in_the_model_file(tmp_path):
    (tmp_path / "mine.yaml").write_text(
        "extends: dr2\n"
        "components:\n  torus:\n    emissivity: cloud\n"
        "    density: 'exp(-((hypot(x, y) - radius)^2 + z^2) / width^2)'\n"
        "parameters: {torus.n0: 2e-8, torus.radius: 1.6, torus.width: 0.3}\n"
    )
    zd.Model.load(tmp_path / "mine.yaml").save(tmp_path / "again.yaml")
    model, rays = pickle.loads(pickle.dumps(zd.Model.load(tmp_path / "again.yaml"))), random_rays(8)
    expected = DR2.with_component("torus", torus, TORUS).emission(*rays, BANDS)
    np.testing.assert_allclose(model.emission(*rays, BANDS), expected, rtol=1e-5)


def test_a_file_only_names_a_function_and_loading_asks_for_it(tmp_path):
    model = DR2.with_component("torus", torus, TORUS)
    model.save(tmp_path / "mine.yaml")
    (tmp_path / "other.yaml").write_text(
        (tmp_path / "mine.yaml").read_text().replace("python:torus", "python:gone")
    )
    with pytest.raises(zd.ZododaskError, match=r"other.yaml.*densities=\{'torus': gone\}"):
        zd.Model.load(tmp_path / "other.yaml")
    assert zd.Model.load(tmp_path / "other.yaml", densities={"torus": torus}) == model


def test_a_jump_that_was_not_declared_is_reported():
    with pytest.warns(ZododaskWarning, match="inner, outer or edges"):
        DR2.with_component("wall", "r > 1.7", {"n0": 1e-8})


@pytest.mark.parametrize(
    ("name", "density", "parameters", "message"),
    [
        ("cloud", "1", {"n0": 1}, "already has"),
        ("phase", "1", {"n0": 1}, "cannot name"),
        ("halo", "1", {}, "no value for halo.n0"),
        ("halo", "r**-alpha", {"n0": 1}, "no value for halo.alpha"),
        ("halo", "r**-alpha", {"n0": 1, "alpha": 1, "alhpa": 1}, "Did you mean halo.alpha"),
        ("halo", "n0 / r", {"n0": 1}, "leave n0 out"),
        ("halo", "expp(r)", {"n0": 1}, "Did you mean exp"),
        ("halo", "exp(r, 2)", {"n0": 1}, "takes 1 argument"),
        ("halo", "exp(r", {"n0": 1}, "cannot be read"),
        ("halo", "r.sum()", {"n0": 1}, "cannot stand in a formula"),
        ("halo", "log(z)", {"n0": 1}, "density is nan at"),
        ("halo", lambda r: 1 if r < 2 else 0, {"n0": 1}, "failed on arrays"),
        ("halo", lambda *place: 1, {"n0": 1}, "must name each"),
        ("halo", 3, {"n0": 1}, "a formula or a Python function"),
    ],
)
def test_a_bad_component_is_refused_with_the_cause(name, density, parameters, message):
    with pytest.raises(zd.ZododaskError, match=message):
        DR2.with_component(name, density, parameters)
