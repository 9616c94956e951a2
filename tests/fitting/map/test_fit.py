import healpy as hp
import numpy as np
import pytest

from zododask.data.selection import Selection
from zododask.data.simulate import simulate
from zododask.errors import ZododaskError, ZododaskWarning
from zododask.fitting.map.fit import fit_map
from zododask.fitting.result import FitResult
from zododask.geometry.frames import sky_pixels
from zododask.io.healpix import read_map
from zododask.likelihood.scan_average import Averaging, ideal_scan
from zododask.model.instrument.bands import resolve_bands
from zododask.model.model import Model
from zododask.sky.skymap import SkyMap

K98 = Model.preset("k98")
WRONG_PLANE = K98.replace({"cloud.i": 1.0, "cloud.Omega": 40.0})


@pytest.fixture(scope="module")
def real_map(reference_data):
    return read_map(reference_data / "dirbe_25um_mission_average.fits", "galactic")


def test_the_ideal_scan_gives_the_map_of_the_real_scan(reference_data):
    real = hp.read_map(reference_data / "k98_25um_over_real_scan.fits", nest=True)
    real = np.median(real.reshape(12 * 16**2, -1), axis=1)
    averaging = Averaging.of(ideal_scan(32, "galactic"), np.ones(12 * 32**2), 16)
    difference = averaging.apply(K98, resolve_bands("25um")[0], [])[0] / real - 1
    assert abs(difference.mean()) < 0.001
    assert difference.std() == pytest.approx(0.019, abs=0.001)


@pytest.mark.parametrize(("preset", "median"), [("k98", 1.7), ("dr2", 0.3)])
def test_the_presets_leave_the_known_residual_in_the_real_map(real_map, preset, median):
    residual = fit_map(real_map, preset, [], band="dirbe-25").start_residual
    assert residual["median"] == pytest.approx(median, abs=0.1)
    assert residual["rms"] == pytest.approx(1.2, abs=0.1)
    assert residual["data_rms"] == pytest.approx(16, abs=0.5)


def test_the_real_map_gives_the_published_plane(real_map):
    result = fit_map(real_map, WRONG_PLANE, ["cloud.i", "cloud.Omega"], band="dirbe-25", clip=0)
    assert result.converged
    assert result.model["cloud.i"] == pytest.approx(2.10, abs=0.05)
    assert result.model["cloud.Omega"] == pytest.approx(78.5, abs=1.5)
    assert result.monopoles["dirbe-25"] == pytest.approx(1.7, abs=0.1)
    assert result.patch_errors["cloud.i"] > 2 * result.errors["cloud.i"]


@pytest.fixture(scope="module")
def tod():
    """A short mission, whose map is far from that of the ideal 285 days."""
    return simulate(None, K98, days=40, rate=0.2, bands="dirbe-25", monopoles=1.5, noise=0.01)


def binned(tod, frame="galactic", nside=32):
    pixel = sky_pixels(tod["direction"].values, nside, frame)
    hits = np.bincount(pixel, minlength=12 * nside**2)
    total = np.bincount(pixel, tod["signal"].values.ravel(), hits.size)
    return total / np.where(hits, hits, np.nan)


def fit_over(tod, values, frame="galactic", model=WRONG_PLANE, **options):
    return fit_map(values, model, band="dirbe-25", frame=frame, scan=tod, client=False, **options)


@pytest.mark.parametrize("frame", ["galactic", "equatorial"])
def test_a_map_binned_from_tod_gives_back_the_truth(tod, frame):
    result = fit_over(tod, binned(tod, frame), frame, nside=32)
    assert result.parameters == pytest.approx(
        {"cloud.i": K98["cloud.i"], "cloud.Omega": K98["cloud.Omega"], "monopole.dirbe-25": 1.5}, rel=0.003
    )
    assert result.rms < 5e-4 * np.nanmean(result.maps.data.values)


def test_a_selection_makes_the_scan_that_of_a_part_of_the_mission(tod):
    values = binned(tod.sel(time=slice("1989-12-11", "1989-12-20")))
    matching = fit_over(tod, values, nside=32, selection=Selection(end="1989-12-20"))
    assert matching.rms < 5e-4 * np.nanmean(values) < 0.1 < fit_over(tod, values, nside=32).rms


def test_the_galaxy_sources_and_masked_sky_do_not_move_the_fit(tod):
    values = binned(tod)
    longitude, latitude = hp.pix2ang(32, np.arange(values.size), lonlat=True)
    patch = (longitude < 60) & (latitude < -40)
    dirty = values + 20 * (np.abs(latitude) < 25) + 0.02 * patch
    sources = np.flatnonzero(np.isfinite(values) & (latitude > 40))[::100]
    dirty[sources] += 50
    result = fit_over(tod, dirty, nside=32, mask=SkyMap(~patch))
    assert result.model["cloud.i"] == pytest.approx(K98["cloud.i"], rel=0.003)
    assert not result.maps.used.values[sources].any()
    assert not result.maps.used.values[patch].any()
    counts = result.counts["dirbe-25"]
    assert sum(counts.values()) == 2 * counts["total"]
    assert fit_over(tod, dirty, nside=32, clip=0).rms > 1


def test_the_unit_of_the_map_is_converted_and_the_result_is_saved(tod, tmp_path):
    result = fit_over(tod, SkyMap(binned(tod) * 1e6, unit="Jy/sr"), nside=32)
    result.save(tmp_path / "fit.yaml")
    assert FitResult.load(tmp_path / "fit.yaml").monopoles["dirbe-25"] == pytest.approx(1.5, abs=0.01)


def test_more_shape_parameters_draw_a_warning(tod):
    with pytest.warns(ZododaskWarning, match=r"do not trust cloud\.beta"):
        fit_over(tod, binned(tod), model=K98, free="cloud.beta,cloud.i")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"frame": None}, "needs its frame"),
        ({"nside": 24}, "power of 2"),
        ({"latitude_cut": 89.9}, r"Only 0 of 3072 pixels.*Galaxy"),
        ({"free": "cloud.omga"}, "Did you mean cloud.Omega"),
        ({"clip": 0.1}, "clip must be"),
    ],
)
def test_bad_input_is_named(tod, options, message):
    with pytest.raises(ZododaskError, match=message):
        fit_over(tod, binned(tod), **options)
