"""Rough missions as a whole."""

from functools import cache

import numpy as np
import pytest

from zododask.data.simulate import Simulation, read_truth, simulate
from zododask.data.simulate.rough.sizes import FAULTS
from zododask.data.store.schema import FLAGS
from zododask.errors import ZododaskError
from zododask.model.instrument.bands import Band

SMALL = {"days": 26, "rate": 0.0031, "bands": "dirbe-25,dirbe-240", "seed": 3, "start": "1990-02-01T05:00"}
STREAM = ("dirbe-25", "A")
SIGMA = 0.209


def only(*names, size=1):
    return dict.fromkeys(FAULTS, False) | dict.fromkeys(names, size)


def whole(**options):
    mission = Simulation.of(**SMALL | options)
    return mission.of_days(0, mission.table.days.size)


@cache
def added_by(*names, size=1):
    """What these faults add to data without noise, at 25 µm."""
    return whole(rough=only(*names, size=size), noise=0).signal[STREAM].astype(float) - light()


@cache
def light():
    return whole(accuracy="high", noise=0).signal[STREAM].astype(float)


def test_with_every_fault_off_it_is_the_ordinary_converged_simulation():
    terms = {"sky": 2, "static": 2, "gains": 1.1, "correlated_noise": "dirbe-25", "days": 3}
    plain, rough = whole(accuracy="high", **terms), whole(rough=only(), **terms)
    np.testing.assert_array_equal(rough.signal[STREAM], plain.signal[STREAM])
    assert not rough.flag[STREAM].any()


def test_the_store_is_the_same_for_any_split_and_any_other_bands(tmp_path):
    stored = simulate(tmp_path / "tod.zarr", **SMALL, rough={"drift": 2}, client=False)
    alone = simulate(None, **SMALL | {"bands": "dirbe-240"}, rough={"drift": 2})
    days = list(Simulation.of(**SMALL, rough={"drift": 2}).samples("1990-02-03T12:00", "1990-02-05"))
    for name in ("signal", "flag"):
        np.testing.assert_array_equal(stored[name].sel(band="dirbe-240"), alone[name].sel(band="dirbe-240"))
        by_day = np.concatenate([getattr(day, name)[STREAM] for day in days])
        window = stored[name].sel(band="dirbe-25", detector="A", time=slice("1990-02-03T12:00", "1990-02-05"))
        np.testing.assert_array_equal(by_day, window)
    settings = stored.attrs["simulation"]
    assert settings["rough"] == dict.fromkeys(FAULTS, 1) | {"drift": 2} and settings["accuracy"] == "high"
    assert stored.simulated and read_truth(stored).parameters["cloud.i"] == 2.195
    assert "rough" not in simulate(None, days=1, rate=0.001).attrs["simulation"]


def test_faults_add_up_so_that_none_depends_on_another_or_on_the_noise():
    additive = [name for name in FAULTS if name not in ("gaps", "drift")]
    together = added_by(*additive)
    assert all(added_by(name).any() for name in additive)
    np.testing.assert_allclose(together, sum(map(added_by, additive)), rtol=1e-6, atol=5e-5)
    white = whole(accuracy="high").signal[STREAM] - light()
    noisy = whole(rough=only(*additive)).signal[STREAM] - light()
    np.testing.assert_allclose(noisy, together + white, rtol=1e-6, atol=5e-5)


@pytest.mark.parametrize("name", ["galaxy", "stars", "radiation", "bodies", "drift", "correlated", "comet"])
def test_a_number_scales_a_fault(name):
    np.testing.assert_allclose(added_by(name, size=3), 3 * added_by(name), rtol=1e-6, atol=5e-5)


def test_the_sky_differs_by_seed():
    other = whole(rough=only("galaxy"), noise=0, seed=4).signal[STREAM] - light()
    assert np.std(np.log(other / added_by("galaxy"))) > 0.5


def test_missing_days_leave_the_other_samples_as_they_were():
    full, cut = whole(rough={"gaps": False}), whole(rough={"gaps": 3})
    kept = np.isin(np.floor(full.mjd), np.floor(cut.mjd))
    assert np.unique(np.floor(full.mjd[~kept])).size == 3 and kept[0] and kept[-1]
    np.testing.assert_array_equal(cut.mjd, full.mjd[kept])
    np.testing.assert_array_equal(cut.signal[STREAM], full.signal[STREAM][kept])
    assert Simulation.of(rough=True).table.days.size == 274
    assert Simulation.of(days=2, rough={"gaps": 20}).table.days.size == 2


def test_the_true_gain_offset_and_glitches_are_those_in_the_data():
    mission = Simulation.of(**SMALL, rough=only("drift", "glitches", "gaps"), noise=0, gains=1.1)
    data, mjd = mission.of_days(0, mission.table.days.size), whole(rough=only()).mjd
    steady = light()[np.isin(mjd, data.mjd)]
    left = data.signal[STREAM] - mission.gain("dirbe-25", data.mjd) * steady
    left -= mission.offset("dirbe-25", data.mjd)
    hit = mission.glitches("dirbe-25")
    assert hit.size > 5 and left[hit].min() >= 10 * SIGMA and abs(np.delete(left, hit)).max() < 1e-5
    assert not data.flag[STREAM].any()
    assert mission.gain("dirbe-25", "1990-02-10") == mission.gain("dirbe-25", [47940, 47932])[1]


def test_an_ordinary_simulation_has_a_steady_gain_no_offset_and_no_glitches():
    mission = Simulation.of(**SMALL, gains=1.1)
    assert mission.gain("dirbe-25", [47930]) == 1.1 and mission.offset("dirbe-25", [47930]) == 0
    assert mission.glitches("dirbe-25").size == 0
    with pytest.raises(ZododaskError, match="unknown band 'dirbe-12'"):
        mission.gain("dirbe-12", [47930])
    with pytest.raises(ZododaskError, match="time"):
        mission.offset("dirbe-25", [np.nan])


def test_radiation_zones_are_flagged_and_only_they_are_noisy():
    flags, hits = whole(rough=only("radiation")).flag[STREAM], added_by("radiation")
    for zone in ("north_belt", "south_belt", "saa"):
        assert 0.03 < np.mean(flags == FLAGS[zone]) < 0.07
    assert not hits[flags == 0].any() and hits[flags > 0].std() > 4 * SIGMA


@pytest.mark.parametrize("observer", ["l2", "moon", "mars"])
def test_any_band_and_observer_give_finite_data(observer):
    bands = ["0.3um", Band.top_hat("6um", "9um"), "3mm"]
    tod = simulate(None, "k98", 2, 0.003, bands, observer=observer, extrapolate=True, rough=True)
    assert np.isfinite(tod.signal).all() and not (tod.flag & FLAGS.get(observer, 0)).any()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"rough": "yes"}, "rough: give True, or a dict"),
        ({"rough": {"glitch": False}}, "rough: unknown fault 'glitch'. Did you mean glitches"),
        ({"rough": {"drift": -1}}, "rough: drift needs True, False or a factor"),
        ({"rough": {"drift": np.nan}}, "rough: drift needs"),
        ({"rough": {"gaps": "few"}}, "rough: gaps needs"),
        ({"rough": {"galaxy": False}, "sky": 2}, "sky: a rough simulation has a sky of its own"),
        ({"rough": True, "correlated_noise": "dirbe-25"}, "correlated_noise: a rough simulation"),
    ],
)
def test_bad_and_contradictory_options_are_refused(options, message):
    with pytest.raises(ZododaskError, match=message):
        Simulation.of(**SMALL, **options)
