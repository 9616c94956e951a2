"""What the explorer computes, against `make_maps`, xarray and the Python that it prints."""

import healpy as hp
import numpy as np
import pytest
from distributed import Client, LocalCluster
from hypothesis import given, settings
from hypothesis import strategies as st

import zododask as zd
from tests.processes import wait_until
from zododask.geometry.mollweide import project
from zododask.products.explore import reader
from zododask.products.explore.binning import mean_of
from zododask.products.explore.cluster import Cluster
from zododask.products.explore.inputs import Inputs
from zododask.products.explore.outline import corners_of
from zododask.products.explore.page.layout import Page
from zododask.products.explore.pixels import Pixel
from zododask.products.explore.session import CHANGE, Session

BAND = "dirbe-25"
BOX = [(-30, -20), (30, -20), (30, 20), (-30, 20)]


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    path = tmp_path_factory.mktemp("session") / "tod.zarr"
    zd.simulate(path, days=20, rate=0.02, bands=["dirbe-12", BAND], monopoles=3, client=False)
    return str(path)


def opened(tod, model="k98", client=False, selection=None):
    return Session(Inputs.of(tod, model, None, None, selection, None, 8, False), Cluster(client))


def ended(job):
    job.wait()
    assert not job.problem
    return job.result


def run(code):
    exec(code, names := {})
    return names


@pytest.mark.parametrize(
    ("show", "kind"), [("ZSMA", "zsma"), ("data", "average"), ("zodiacal light", "zodi")]
)
def test_the_maps_are_those_of_make_maps(store, show, kind):
    session = opened(store, selection=zd.Selection(elongation=(70, 120)))
    session.cut_region(BOX, "ecliptic")
    session.look(show=show, frame="galactic", span=(47874.5, 47881))
    selection = session.selection.replace(start=47874.5, end=47881)
    maps = zd.make_maps(store, "k98", 8, [kind, "hits"], bands=BAND, selection=selection, client=False)
    sums = session.binned().sums["sky"]
    np.testing.assert_array_equal(sums[0], np.nan_to_num(maps["hits", BAND].values))
    np.testing.assert_allclose(mean_of(sums), maps[kind, BAND].values, atol=1e-4)


@pytest.mark.parametrize(
    ("show", "frame"), [("residual", "solar"), ("data", "equatorial"), ("hits", "galactic")]
)
@pytest.mark.filterwarnings("ignore:The model does not fit")
def test_the_python_repeats_the_work_and_gives_what_the_page_shows(store, show, frame, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    session = opened(store, selection=zd.Selection(thin=2, by_band={BAND: {"end": "1989-12-28"}}))
    session.set_parameter("cloud.alpha", 1.2)
    session.reset_model()
    session.set_parameter("cloud.i", 3.0)
    session.cut_region([(70, -20), (110, -20), (90, 30)], "solar")
    session.cut_times("1989-12-12", None)
    session.undo_cut()
    session.cut_times("1989-12-13", "1989-12-14")
    session.ticked.add("cloud.n0")
    session.start_fit(robust=False, all_bands=False)
    ended(session.fitting)
    session.save_selection("cuts.yaml", overwrite=True)
    session.look(show=show, frame=frame, span=(47872.25, 47885.0))
    sums = session.binned().sums
    session.look(pixel=Pixel(frame, 8, index := int(sums["sky"][0].argmax())))

    found = run(session.code)
    assert found["selection"] == session.selection == zd.read_selection("cuts.yaml")
    assert found["model"].parameters == session.model.parameters != session.inputs.model.parameters
    np.testing.assert_allclose(
        found["sky"], sums["sky"][0] if show == "hits" else mean_of(sums["sky"]), atol=1e-3
    )
    for name in ("elongation", "latitude"):
        np.testing.assert_allclose(found[f"by_{name}"], mean_of(sums[name]), atol=2e-3)
    held = session.pixel_samples()[0]
    in_pixel = held.data[(held.pixels(frame, 8) == index) & held.kept(session.cuts)]
    np.testing.assert_array_equal(found["in_pixel"].dropna("time"), in_pixel)


def test_the_python_gives_the_change_in_the_models_sky():
    session = opened(None)
    session.set_parameter("cloud.i", 5.0)
    session.look(show=CHANGE, frame="galactic", component="cloud", date=47950.0)
    page = Page(session, print)
    page.refresh()
    shown = page.parts[0]._values
    np.testing.assert_allclose(run(session.code)["sky"].squeeze(), shown, rtol=2e-3, atol=1e-2)


def test_a_large_store_is_thinned_and_still_gives_every_sample_when_asked(store, client, monkeypatch):
    whole = opened(store).binned().sums["sky"][0]
    for name, size in (("MISSION_SAMPLES", 3000), ("QUICK_SAMPLES", 6000), ("FIRST_SAMPLES", 5000)):
        monkeypatch.setattr(reader, name, size)
    session, tod = opened(store, client=client), zd.open_tod(store).sel(band=BAND, detector="A")
    mjd, data = tod["mjd"].values, tod["signal"].values
    first = session.reader.mission(BAND)
    assert first.few_days and np.unique(np.floor(first.mjd)).size == 8
    wait_until(lambda: not session.reader.mission(BAND).few_days)
    for span, days, stride in (
        (None, 2, 13),
        ((47875.2, 47881), 2, 13),
        ((47875, 47882), 8, 5),
        ((47880.9, 47881.1), 2, 1),
    ):
        held = session.reader.covering(BAND, span, days)
        inside = np.count_nonzero((mjd >= span[0]) & (mjd < span[1])) if span else mjd.size
        assert held.stride == stride and held.mjd[held.within(span)].size == pytest.approx(
            inside / stride, abs=1
        )
        np.testing.assert_array_equal(held.data, data[np.searchsorted(mjd, held.mjd)])
    assert not session.reader.covering(BAND, (40000, 40001)).mjd.size

    session.use_every_sample()
    ended(session.unthinned[1])
    np.testing.assert_array_equal(session.binned().sums["sky"][0], whole)
    session.look(pixel=Pixel("ecliptic", 8, int(whole.argmax())))
    wait_until(lambda: session.pixel_samples()[1] is None)
    assert session.pixel_samples()[0].mjd.size == whole.max()


def test_a_presets_residual_is_without_the_monopole(store):
    session = opened(store, "dr2")
    assert session.monopole() == pytest.approx(3, abs=0.01)
    assert abs(np.nanmedian(mean_of(session.binned().sums["sky"]))) < 0.01


def test_a_fit_that_waits_for_workers_can_be_cancelled(store):
    settings = {"n_workers": 0, "dashboard_address": "127.0.0.1:0", "host": "127.0.0.1"}
    with LocalCluster(**settings) as cluster, Client(cluster, set_as_default=False) as idle:
        session = opened(store, client=idle)
        with pytest.raises(zd.ZododaskError, match="Tick"):
            session.start_fit(False, False)
        session.ticked.add("cloud.i")
        session.start_fit(False, True)
        wait_until(lambda: cluster.scheduler.tasks)
        assert "zd.fit" in session.code
        session.cancel_fit()
        assert ended(session.fitting) is None is session.result
        wait_until(lambda: not cluster.scheduler.tasks)
    assert session.model is session.inputs.model and "zd.fit" not in session.code


def test_a_page_survives_a_selection_that_leaves_nothing(store):
    session = opened(store)
    page = Page(session, print)
    session.cut_times(None, None)
    session.look(pixel=Pixel("ecliptic", 8, 0))
    page.complete()
    assert " 0 samples" in page.parts[0].status.text and not any(part.notice.text for part in page.parts)


@settings(max_examples=8, deadline=None, derandomize=True)
@given(st.floats(-1.9, 1.9), st.floats(-0.9, 0.9), st.floats(0.2, 2.5), st.floats(0.1, 0.6))
def test_the_region_that_is_cut_is_the_one_that_was_drawn(x, y, width, height):
    turn = np.linspace(0, 2 * np.pi, 50, endpoint=False)
    corners = corners_of(x + width * np.cos(turn), y + height * np.sin(turn))
    longitude, latitude = hp.pix2ang(256, np.arange(12 * 256**2), lonlat=True)
    # A pixel on the seam is at both edges of the map.
    some = np.flatnonzero(np.abs(longitude - 180) > 1e-6)[::97]
    keep = zd.Selection().without_region(corners).masks[0].keep[some]
    across, up = project(longitude[some], latitude[some])
    radius = np.hypot((across - x) / width, (up - y) / height)
    assert keep[radius > 1.15].all() and not keep[radius < 0.85].any() and len(corners) < 50
