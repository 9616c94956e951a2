import astropy.units as u
import healpy as hp
import numpy as np
import pytest
from astropy.coordinates import SkyCoord

from zododask.data.simulate import Simulation, Sky, read_truth, simulate
from zododask.data.store import store_ephemeris
from zododask.errors import ZododaskError
from zododask.geometry.observers import earth_position, observer_position
from zododask.model.instrument.bands import Band
from zododask.model.instrument.instrument import Instrument
from zododask.model.model import Model

BANDS = ["dirbe-3.5", "dirbe-25", "dirbe-240"]
SMALL = {"days": 9, "rate": 0.0123, "bands": BANDS, "seed": 3}
EVERY_TERM = {"sky": Sky.random(4, fwhm_deg=10), "static": 2, "gains": 1.1, "correlated_noise": "dirbe-240"}


def signal(tod):
    return tod.signal.sel(detector="A").values.astype(float)


def test_noise_free_data_are_the_data_model_term_by_term():
    sky = Sky.random(4, beta=1.5, temperature=21, star_amplitudes={"25um": 0.5})
    terms = {"monopoles": {"25um": 2.0}, "gains": {"100um": 1.2}, "sky": sky, "static": 2, "noise": False}
    tod = simulate(None, "k98", 2, 0.005, "25um,100um", start="1990-03-01", **terms)
    direction, earth = tod.direction.values.astype(float), earth_position(tod.mjd.values)
    expected = Model.preset("k98").emission(direction, earth, earth, "25um,100um", accuracy="high")

    lon, lat = hp.vec2ang(direction, lonlat=True)
    galactic = SkyCoord(lon, lat, unit=u.deg, frame="barycentricmeanecliptic").galactic
    pixel = hp.ang2pix(4, galactic.l.deg, galactic.b.deg, lonlat=True)
    dust_at_25 = 4**4.5 * np.expm1(14387.77 / 2100) / np.expm1(14387.77 / 525)
    expected[0] += dust_at_25 * sky.dust[pixel] + 0.5 * sky.stars[pixel] + 2
    truth = read_truth(tod)
    expected[1] += sky.dust[pixel] + truth.parameters["stars.100um"] * sky.stars[pixel]
    solar = hp.ang2pix(2, lon - hp.vec2ang(-earth, lonlat=True)[0], lat, lonlat=True)
    expected += [truth.static["25um"][solar], truth.static["100um"][solar]]
    np.testing.assert_allclose(signal(tod), expected * [[1], [1.2]], rtol=3e-4)
    assert str(tod.time.values[1]).startswith("1990-03-01T00:03:20.000") and tod.sizes["time"] == 864


def test_white_noise_has_dirbes_levels_and_is_independent():
    clean = signal(simulate(None, **SMALL, noise=False))
    noise = [signal(simulate(None, **SMALL | {"seed": seed})) - clean for seed in (3, 4)]
    np.testing.assert_allclose(noise[0].std(axis=1), [0.023, 0.209, 18.0], rtol=0.03)
    rows = np.vstack([*noise, np.roll(noise[0], -1063, axis=1)])  # other bands, seeds and days
    assert abs(np.corrcoef(rows) - np.eye(9)).max() < 0.045
    alone = signal(simulate(None, **SMALL | {"bands": "dirbe-240"}))[0]
    np.testing.assert_allclose(alone - clean[2], noise[0][2], atol=1e-3)


def test_correlated_noise_has_the_stated_spectrum_and_no_daily_mean():
    options = {"days": 200, "rate": 0.01, "bands": "dirbe-240"}
    coloured = Simulation.of(**options, correlated_noise={"dirbe-240": (0.001, -1.5)})
    noise, white = (
        np.array([simulation.noise("dirbe-240", day, 864) for day in range(200)])
        for simulation in (coloured, Simulation.of(**options))
    )
    power = np.mean(abs(np.fft.rfft(noise)[:, 1:]) ** 2, axis=0) / 864
    ratio = power / (18.0**2 * (1 + (np.fft.rfftfreq(864, 100)[1:] / 0.001) ** -1.5))
    np.testing.assert_allclose(ratio.reshape(-1, 16).mean(axis=1), 1, atol=0.07)
    np.testing.assert_allclose((noise - white).mean(axis=1), 0, atol=1e-4)


def test_a_store_is_the_same_on_any_workers_and_holds_its_truth(tmp_path, client):
    from distributed import Client, LocalCluster

    two = simulate(tmp_path / "two.zarr", **SMALL, **EVERY_TERM)
    options = {"processes": False, "dashboard_address": None, "host": "127.0.0.1", "protocol": "tcp"}
    with LocalCluster(n_workers=1, **options) as cluster, Client(cluster, set_as_default=False) as alone:
        one = simulate(tmp_path / "one.zarr", **SMALL, **EVERY_TERM, client=alone)
    memory = simulate(None, **SMALL, **EVERY_TERM)
    np.testing.assert_array_equal(signal(one), signal(two))
    np.testing.assert_allclose(signal(two), signal(memory), rtol=1e-5, atol=1e-4)
    np.testing.assert_array_equal(two.mjd, memory.mjd)

    truth = read_truth(tmp_path / "two.zarr")
    assert truth.parameters == read_truth(memory).parameters == two.attrs["true_parameters"]
    assert truth.parameters["cloud.i"] == truth.model["cloud.i"] == Model.preset("dr2")["cloud.i"]
    assert (truth.gains["dirbe-25"], truth.sky.fwhm_deg, list(truth.static)) == (1.1, 10, ["dirbe-25"])
    assert truth.correlated_noise == {"dirbe-240": pytest.approx((0.0123 / 20, -1.5))}
    np.testing.assert_array_equal(truth.sky.dust, EVERY_TERM["sky"].dust)


def test_any_time_range_can_be_made_without_a_store():
    whole = simulate(None, **SMALL, **EVERY_TERM).sel(time=slice("1989-12-12T06", "1989-12-14"))
    days = list(Simulation.of(**SMALL, **EVERY_TERM).samples("1989-12-12T06:00", "1989-12-14", attack=True))
    assert len(days) == 3 and days[0].attack.shape == days[0].direction.shape
    made = np.concatenate([day.signal["dirbe-240", "A"] for day in days])
    np.testing.assert_allclose(made, signal(whole)[2], atol=1e-3)


def test_the_static_signal_has_no_mean_over_the_scanned_elongations():
    static = Simulation.of(days=1, static=8).truth.static
    assert list(static) == ["dirbe-4.9", "dirbe-12", "dirbe-25", "dirbe-60", "dirbe-100"]
    toward_sun = hp.pix2vec(8, np.arange(768))[0]
    scanned = static["dirbe-25"][(toward_sun < 0.44) & (toward_sun > -0.56)]
    assert abs(scanned.mean()) < 1e-12 and scanned.std() > 0.1


def test_an_instrument_at_l2_sees_from_there():
    instrument = Instrument("probe", [Band.monochromatic("18um", "mid", noise=1e-6)], observer="l2")
    tod = simulate(None, "k98", 3, 0.001, instrument=instrument, accuracy="high")
    mjd = tod.mjd.values
    l2, earth = observer_position("l2", mjd), earth_position(mjd)
    expected = Model.preset("k98").emission(
        tod.direction.values, l2, earth, instrument.bands, accuracy="high"
    )
    np.testing.assert_allclose(signal(tod), expected, rtol=3e-6)
    np.testing.assert_allclose(store_ephemeris(tod).at(mjd), [l2, earth], atol=1e-7)
    assert (tod.band.item(), tod.noise.item(), tod.observer) == ("mid", 1e-6, "l2")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"rate": 0}, "rate"),
        ({"rate": float("nan")}, "rate"),
        ({"days": -1}, "days"),
        ({"days": 30000, "rate": 50}, "limit"),
        ({"days": 285, "rate": 8}, "too many to keep"),
        ({"seed": -1}, "seed"),
        ({"bands": "dirbe-26"}, "dirbe-25"),
        ({"bands": "3mm"}, "3mm|3000"),
        ({"gains": {"dirbe-12": 1.0}}, "gains: unknown band"),
        ({"noise": -1}, "negative"),
        ({"sky": 12}, "power of 2"),
        ({"static": True, "bands": "dirbe-240"}, "4.9 to 100"),
        ({"correlated_noise": {"dirbe-240": (0.01, 1)}}, "alpha below 0"),
        ({"observer": "l3"}, "unknown observer"),
    ],
)
def test_bad_requests_name_their_cause(options, message):
    with pytest.raises(ZododaskError, match=message):
        simulate(None, **SMALL | options)
