import astropy.units as u
import healpy as hp
import numpy as np
import pytest
from astropy.coordinates import SkyCoord
from hypothesis import given
from hypothesis import strategies as st

from tests.data.made import HEADER, START, blocks_of, irregular_samples, stored, used
from zododask.data.block import CUTS
from zododask.data.selection import Cuts, Selection, plan_blocks
from zododask.data.store import Header, Samples, in_memory
from zododask.data.summary import count_cuts
from zododask.errors import ZododaskError
from zododask.geometry.observers import earth_position
from zododask.model.instrument.bands import resolve_bands
from zododask.sky.skymap import SkyMap

SAMPLES = irregular_samples()
DAY = SAMPLES.mjd - START
STREAM = ("dirbe-25", "A")
FINITE, FLAG = np.isfinite(SAMPLES.signal[STREAM]), SAMPLES.flag[STREAM]
GOOD = FINITE & (FLAG & 0b0011_0001_1111_1111_1111 == 0)
TOD = in_memory(HEADER, SAMPLES)


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    return stored(tmp_path_factory.mktemp("selection") / "tod.zarr", SAMPLES)


@pytest.fixture(scope="module")
def angles():
    """Each sample's angles in degrees, by astropy."""

    def coordinates(vectors):
        x, y, z = vectors.astype(float).T
        return SkyCoord(
            np.arctan2(y, x), np.arctan2(z, np.hypot(x, y)), unit=u.rad, frame="barycentricmeanecliptic"
        )

    sky, sun = coordinates(SAMPLES.direction), coordinates(-earth_position(SAMPLES.mjd))
    return {
        "elongation": sky.separation(sun).deg,
        "galactic": (sky.galactic.l.deg, sky.galactic.b.deg),
        "equatorial": (sky.icrs.ra.deg, sky.icrs.dec.deg),
        "solar": ((sky.lon - sun.lon).deg, sky.lat.deg),
    }


def assert_keeps(selection, expected, tod=TOD):
    np.testing.assert_array_equal(used(blocks_of(tod, selection)), np.flatnonzero(expected))


def test_blocks_hold_whole_days_of_usable_samples(store):
    blocks = blocks_of(store)
    assert [block.index for block in blocks] == [0, 1, 2, 3]
    assert (np.concatenate([block.days for block in blocks]) - START).tolist() == [0, 1, 2, 5, 6, 7, 8, 11]
    np.testing.assert_array_equal(used(blocks), np.flatnonzero(GOOD))
    for block in blocks:
        assert block.streams == (("dirbe-1.25", "A"), STREAM) and block.valid.any(axis=0).all()
        assert block.sigma.tolist() == [0.022, 0.209] and block.earth is block.observer
        assert block.direction.dtype == block.observer.dtype == np.float32
        np.testing.assert_array_equal(
            block.signal[1], np.where(GOOD, SAMPLES.signal[STREAM], 0)[block.sample]
        )
        np.testing.assert_array_equal(block.direction, SAMPLES.direction[block.sample])
        np.testing.assert_array_equal(np.repeat(block.days, np.diff(block.day_edges)), np.floor(block.mjd))
        np.testing.assert_allclose(block.observer, earth_position(block.mjd), atol=2e-7)


@given(st.integers(1, 40), st.integers(1, 2000), st.floats(0, 13))
def test_thinning_and_counts_do_not_depend_on_the_split(thin, block_samples, start):
    blocks = blocks_of(TOD, Selection(thin=thin, start=START + start), block_samples=block_samples)
    expected = GOOD & (np.arange(3000) % thin == 0) & (SAMPLES.mjd >= START + start)
    np.testing.assert_array_equal(used(blocks), np.flatnonzero(expected))
    counts = {name: sum(b.counts["dirbe-25"][name] for b in blocks) for name in ("total", "used", *CUTS)}
    assert counts["used"] == expected.sum() and min(counts.values()) >= 0
    assert counts["total"] == 3000 == counts["used"] + sum(counts[cut] for cut in CUTS)
    assert abs(counts["time"] - np.sum(SAMPLES.mjd < START + start)) <= thin


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({"start": "1989-12-12", "end": "1989-12-17"}, (DAY >= 1) & (DAY < 7)),
        ({"end": "1989-12-17T12:00"}, DAY < 6.5),
        ({"skip_first_days": 2, "skip_last_days": 4.5}, (DAY >= 2) & (DAY < 7.5)),
        (
            {"exclude": [("1989-12-12", "1989-12-12"), (START + 5.5, None)]},
            (DAY < 1) | (DAY >= 2) & (DAY < 5.5),
        ),
        ({"half": 1}, DAY < 6),
        ({"half": 2}, DAY >= 6),
        ({"half": 2, "half_split": "1989-12-13"}, DAY >= 2),
        ({"by_band": {"dirbe-25": Cuts(end="1989-12-12"), "dirbe-1.25": {"start": "1989-12-12"}}}, DAY < 2),
    ],
)
def test_time_cuts_keep_the_stated_days(options, expected):
    assert_keeps(Selection(**options), GOOD & expected)


@pytest.mark.parametrize(
    "date", ["22/08/1990", "8/22/1990", "22.08.1990", "22 Aug 1990", "1990-8-22", 2448126.5]
)
def test_a_date_with_one_reading_is_accepted(date):
    assert Selection(end=date) == Selection(end="1990-08-22") == Selection(end=48126)


def test_flags_are_cut_by_name_and_counted():
    assert_keeps(Selection(flags=[]), FINITE)
    assert_keeps(Selection(flags="moon, Leading"), FINITE & (FLAG != 1 << 5) & (FLAG != 1 << 19))
    counts = count_cuts(plan_blocks(TOD, Selection(flags=["saa"])))["dirbe-25"]
    assert (counts["flag"], counts["nan"]) == (np.sum(FLAG == 4), np.sum(~FINITE & (FLAG != 4)))


def test_a_store_may_name_its_own_flags():
    own = {"flag_masks": [1, 2], "flag_meanings": "glitch warm", "default_cut": "warm"}
    tod = in_memory(Header(HEADER.bands, HEADER.detectors, attrs={"flag_attrs": own}), SAMPLES)
    assert_keeps(None, FINITE & (FLAG != 2), tod)
    assert_keeps(Selection(flags="glitch"), FINITE & (FLAG != 1), tod)


def test_elongation_and_latitude_agree_with_astropy(angles):
    assert_keeps(Selection(elongation=(64, 124)), GOOD & (abs(angles["elongation"] - 94) <= 30))
    assert_keeps(Selection(min_galactic_latitude=45), GOOD & (abs(angles["galactic"][1]) >= 45))


@pytest.mark.parametrize("frame", ["galactic", "equatorial", "solar"])
def test_masks_apply_in_their_own_frame(angles, frame):
    values = np.random.default_rng(1).choice([0, 1, 1, np.nan], 48)
    selection = Selection(solar_masks=values) if frame == "solar" else Selection(masks=SkyMap(values, frame))
    assert_keeps(selection, GOOD & (values[hp.ang2pix(2, *angles[frame], lonlat=True)] == 1))


def test_the_papers_cuts_differ_by_band():
    header = Header(resolve_bands("dirbe-2.2,dirbe-25,dirbe-240"))
    samples = irregular_samples(20000, range(285), header)
    blocks = blocks_of(in_memory(header, samples), Selection.paper(thin=1))
    days = {band: np.floor(samples.mjd[used(blocks, (band, "A"))]) - START for band, _ in header.streams}
    spans = {band: (day.min(), day.max()) for band, day in days.items()}
    assert spans == {"dirbe-2.2": (7, 270), "dirbe-25": (7, 254), "dirbe-240": (7, 284)}
    assert days["dirbe-2.2"].size / days["dirbe-240"].size == pytest.approx(
        (1 - 0.5**0.5) * 264 / 278, abs=0.02
    )
    assert Selection.paper().thin == 8


def test_sliced_and_modified_stores_are_planned_on_a_cluster(store, client):
    changed = store.sel(time=slice("1989-12-12", None), band="dirbe-25").chunk(time=333, xyz=1)
    changed = (changed.assign(signal=changed.signal - 5)).where(lambda data: data.signal < 1)
    for tod in (changed, changed.drop_indexes("time"), changed.persist()):
        blocks = client.gather(client.compute(plan_blocks(tod, Selection(thin=3))))
        every_third = (np.arange(3000) - np.sum(DAY < 1)) % 3 == 0
        expected = GOOD & (DAY >= 1) & every_third & (SAMPLES.signal[STREAM] < 6)
        np.testing.assert_array_equal(used(blocks), np.flatnonzero(expected))
        np.testing.assert_array_equal(blocks[0].signal[0], SAMPLES.signal[STREAM][blocks[0].sample] - 5)


def test_a_detector_with_a_beam_offset_gets_its_own_pointing():
    offsets = {("dirbe-1.25", "B"): [(START, 0.01, 0.0), (START + 1, 0.0, 0.02)]}
    header = Header(HEADER.bands, HEADER.detectors, beam_offsets=offsets, has_attack=True)
    x, y = np.tile([1.0, 0, 0], (2, 1)), np.tile([0, 1.0, 0], (2, 1))
    samples = Samples(START + np.array([0.5, 1.5]), x, dict.fromkeys(header.streams, np.ones(2)), attack=y)
    blocks = blocks_of(in_memory(header, samples), Selection(detectors="a,b"))
    assert [len(block.streams) for block in blocks] == [2, 2, 1, 1]
    directions = np.concatenate([block.direction for block in blocks])
    np.testing.assert_allclose(directions[:, 1:], [[0, 0], [0, 0], [0.01, 0], [0, 0.02]], atol=1e-5)
    np.testing.assert_allclose(np.linalg.norm(directions, axis=1), 1, atol=1e-6)


def test_unknown_noise_is_estimated_under_a_smooth_signal():
    n = 8000
    signal = 30 * np.sin(np.arange(n) / 50) + np.random.default_rng(0).normal(0, 0.3, n)
    samples = Samples(START + np.arange(n) / n, np.tile([0, 0, 1.0], (n, 1)), {("25um", "A"): signal})
    (block,) = blocks_of(in_memory(Header(resolve_bands("25um")), samples))
    assert block.sigma_estimated and block.sigma[0] == pytest.approx(0.3, rel=0.05)


def test_samples_without_a_direction_are_counted_as_nan():
    direction = SAMPLES.direction.copy()
    direction[::2] = np.nan
    tod = TOD.assign_coords(direction=(("time", "xyz"), direction))
    assert_keeps(Selection(masks=np.ones(12)), GOOD & (np.arange(3000) % 2 == 1), tod)


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda: Selection(thin=0), "thin"),
        (lambda: Selection(elongation=(120, 60)), "elongation"),
        (lambda: Selection(start="01/02/1990"), "may be 1990-01-02 or 1990-02-01"),
        (lambda: Selection(start="1990-02-30"), "not a date"),
        (lambda: Selection(start=1990), "not an MJD"),
        (lambda: Selection(start="1990-02-01", end="1990-01-01"), "before the end"),
        (lambda: plan_blocks(TOD, Selection(flags=["mon"])), "Did you mean moon"),
        (lambda: plan_blocks(TOD, Selection(detectors="C")), "unknown detector 'C'"),
        (lambda: plan_blocks(TOD, Selection(detectors="B"), "dirbe-25"), "no chosen band has detector B"),
        (lambda: plan_blocks(TOD, Selection(by_band={"dirbe25": Cuts()})), "Did you mean dirbe-25"),
        (lambda: plan_blocks(TOD, bands="dirbe-60"), "unknown band 'dirbe-60'"),
        (lambda: plan_blocks(TOD.isel(time=slice(None, None, -1))), "not in time order"),
        (lambda: plan_blocks(TOD.isel(time=slice(0))), "no usable sample"),
        (lambda: plan_blocks(TOD.drop_vars("flag")), "lacks flag"),
    ],
)
def test_bad_selections_name_their_cause(attempt, message):
    with pytest.raises(ZododaskError, match=message):
        attempt()
