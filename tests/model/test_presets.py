import astropy.units as u
import numpy as np
import pandas as pd
import pytest

import zododask as zd
from zododask.geometry.frames import elongation, unit_vectors
from zododask.geometry.observers import earth_position

DIRBE_UM = [1.25, 2.2, 3.5, 4.9, 12, 25, 60, 100, 140, 240]
# Looking from (0.6, 0.8, 0) AU at ecliptic (140°, 5°) and (20°, 60°), with the Earth at the observer.
# Computed by ZodiPy 1.1.5 with 2000 nodes, in MJy/sr.
ZODIPY = {
    ("dirbe", "40um"): [31.4549, 8.76664],
    ("planck13", "353GHz"): [0.0360564, 0.0081296],
    ("planck15", "700GHz"): [0.16924, 0.0361358],
    ("planck18", "100GHz"): [0.000388179, 6.68561e-05],
    ("odegard", "857GHz"): [0.361593, 0.0732272],
    ("rrm-experimental", "25um"): [18.5623, 6.30568],
    ("rrm-experimental", "100um"): [4.44367, 1.49233],
}


def ratios_to_table(preset, path):
    model, table = zd.Model.preset(preset), pd.read_csv(path)
    by_wavelength = table.groupby("wavelength_um")
    return np.concatenate(
        [model.evaluate(rows, um * u.um)[0] / rows.intensity_mjy_sr.values for um, rows in by_wavelength]
    )


def test_k98_gives_the_official_dirbe_values(reference_data):
    ratios = ratios_to_table("k98", reference_data / "dirbe_official_k98.csv")
    assert ratios == pytest.approx(np.ones(100), abs=0.012)


def test_skysurf_gives_its_authors_values(reference_data):
    ratios = ratios_to_table("skysurf", reference_data / "skysurf_values.csv")
    assert ratios == pytest.approx(np.ones(40), abs=0.03)


@pytest.mark.parametrize(("preset", "band"), ZODIPY)
def test_presets_agree_with_zodipy(preset, band):
    direction, place = unit_vectors(np.radians([140, 20]), np.radians([5, 60])), [0.6, 0.8, 0]
    assert zd.Model.preset(preset).emission(direction, place, place, band)[0] == pytest.approx(
        ZODIPY[preset, band], rel=1e-3
    )


def test_dr2_is_brighter_than_k98_by_the_known_ratios():
    direction = np.random.default_rng(0).normal(size=(20000, 3))
    earth = earth_position("1990-01-01")
    direction = direction[np.abs(np.degrees(elongation(direction, earth)) - 94) < 30]
    k98, dr2 = (
        zd.Model.preset(name).emission(direction, earth, earth, DIRBE_UM * u.um).mean(axis=1)
        for name in ("k98", "dr2")
    )
    assert k98 == pytest.approx([0.194, 0.126, 0.089, 0.591, 20.1, 26.6, 7.80, 3.14, 1.81, 0.527], rel=0.015)
    assert dr2 / k98 == pytest.approx([1.05, 1.08, 1.10, 1.06, 1.03, 1.03, 1.02, 1.17, 0.87, 1.05], abs=0.01)


def test_dr2_has_the_papers_36_free_parameters():
    model = zd.Model.preset("dr2")
    assert len(model.expand(model.groups)) == 36


@pytest.mark.parametrize("name", zd.Model.presets())
def test_a_preset_names_its_source_lies_in_its_priors_and_survives_a_file(name, tmp_path):
    model = zd.Model.preset(name)
    assert model.name == name
    assert " et al." in model.definition.source or "(20" in model.definition.source
    assert all(low <= model[parameter] <= high for parameter, (low, high) in model.priors.items())
    assert model.expand(model.groups)
    model.save(tmp_path / "model.yaml")
    again = zd.Model.load(tmp_path / "model.yaml")
    assert again == model
    arguments = ([0, 1, 0.1], [1, 0, 0], [1, 0, 0], model.wavelength_range_um[0] * u.um)
    assert again.emission(*arguments) == model.emission(*arguments)
