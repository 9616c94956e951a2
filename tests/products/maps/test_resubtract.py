"""Against maps that `make_maps` makes with each model, sample by sample, from a scan with gaps."""

import healpy as hp
import numpy as np
import pytest
from astropy.io import fits

import zododask as zd
from benchmarks.resubtract import MODELS, maps_with_gaps, rms
from tests.io.dirbe.cube_files import cube_centres, write_cube_map
from tests.sampling.chain.synthetic_chain import write_synthetic_chain
from zododask.errors import ZododaskError, ZododaskWarning
from zododask.io.healpix import read_map
from zododask.sky.skymap import SkyMap

BAND = "dirbe-25"
ZSMA, AVERAGE = ("zsma", BAND), ("average", BAND)


@pytest.fixture(scope="module")
def tod():
    return zd.simulate(None, "dr2", rate=0.01, bands=BAND, sky=True)


@pytest.fixture(scope="module")
def old(tod, tmp_path_factory):
    return maps_with_gaps(tod, "k98", 8, out=tmp_path_factory.mktemp("k98"))


@pytest.fixture(scope="module")
def new(tod, tmp_path_factory):
    return maps_with_gaps(tod, "dr2", 8, out=tmp_path_factory.mktemp("dr2"))


def file_of(maps, name):
    return maps.folder / f"{name}_{BAND}.fits"


def test_the_command_writes_the_map_that_the_tod_would_give(cli, old, new, tmp_path):
    out = tmp_path / "dr2.fits"
    words = "resubtract", file_of(old, "zsma"), "--average", file_of(old, "average"), "--band", BAND
    code, _, err = cli(*words, "--model", "dr2", "--out", out)
    assert (code, err) == (0, "")
    assert rms(read_map(out).values - new[ZSMA].values) < 0.06 * rms(old[ZSMA].values - new[ZSMA].values)
    header, usual = fits.getheader(out, 1), fits.getheader(file_of(new, "zsma"), 1)
    assert {key for key in usual if header[key] != usual[key]} <= {"DATE", "CONTENT"}
    assert (header["REFMODEL"], header["REFRATIO"]) == ("k98", pytest.approx(1, abs=0.02))
    written = out.read_bytes()
    code, _, err = cli(*words, "--model", "k98", "--out", out)
    assert (code, "--overwrite" in err, out.read_bytes()) == (1, True, written)
    assert list(tmp_path.iterdir()) == [out]


def test_a_monochromatic_reference_in_another_unit_serves_too(tod, old):
    model = MODELS["denser and tilted"]
    expected = maps_with_gaps(tod, model, 8)[ZSMA].values
    line = zd.simulate(None, "k98", rate=0.01, bands="25um", monopoles=0.0, noise=1e-4)
    reference = SkyMap(1e6 * maps_with_gaps(line, None, 8)["average", "25um"].values, unit="Jy/sr")
    found = zd.resubtract(old[ZSMA], model, band=BAND, reference=reference, reference_band="25um")
    assert rms(found.values - expected) < 0.02 * rms(old[ZSMA].values - expected)


def test_nasas_cube_files_are_read_with_their_own_elongations(tod, old, tmp_path):
    before, expected = (maps_with_gaps(tod, model, 8, (68, 120))[ZSMA] for model in ("k98", "dr2"))
    centres = cube_centres(6)
    nasa = {"PRODUCT": "B06_ZSMA", "SOLELONG": "68-120 degrees"}
    zsma = write_cube_map(tmp_path / "ZSMA.FITS", before.at(centres), 6, **nasa)
    average = write_cube_map(tmp_path / "AAM.FITS", old[AVERAGE].at(centres), 6, "Photomet", SOLELONG="ALL")
    found = zd.resubtract(zsma, "dr2", band=BAND, average=average)
    change = (before.values - expected.values).mean()
    error = hp.ud_grade(found.values, 8) - expected.values
    assert (found.nside, found.frame) == (32, "galactic")
    assert abs(error.mean()) < 0.01 * change
    assert rms(error) < 0.08 * change
    with pytest.raises(
        ZododaskError, match=r"ZSMA.FITS: its header says that it is dirbe-25, but .* dirbe-12"
    ):
        zd.resubtract(zsma, "dr2", band="dirbe-12", average=average)


def test_a_chain_is_subtracted_and_named(old, new, tmp_path):
    chain = write_synthetic_chain(tmp_path / "chain.zarr")
    found = zd.resubtract(
        old[ZSMA], tmp_path / "chain.zarr", band=BAND, average=old[AVERAGE], out=tmp_path / "map.fits"
    )
    assert fits.getval(tmp_path / "map.fits", "CHAIN", 1) == chain.name
    assert rms(found.values - new[ZSMA].values) < 0.2 * rms(old[ZSMA].values - new[ZSMA].values)


def test_another_subtracted_model_and_missing_pixels_are_warned_of(new):
    average = new[AVERAGE].values.copy()
    average[:7] = 0
    with pytest.warns(ZododaskWarning) as caught:
        found = zd.resubtract(file_of(new, "zsma"), "k98", band=BAND, average=average)
    said = " ".join(str(warning.message) for warning in caught)
    assert "times k98 in dirbe-25" in said and "MODEL is dr2" in said and "unseen in 7 pixels" in said
    assert np.flatnonzero(np.isnan(found.values)).tolist() == list(range(7))


def test_swapped_maps_are_refused_and_nothing_is_written(old, tmp_path):
    with pytest.raises(ZododaskError, match=r"average minus zsma: is -\S+ times k98"):
        zd.resubtract(old[AVERAGE], "dr2", band=BAND, average=old[ZSMA], out=tmp_path / "map.fits")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "Give either"),
        ({"average": np.ones(48), "reference": np.ones(48)}, "Give either"),
        ({"average": np.ones(48), "reference_band": "25um"}, "needs reference="),
        ({"average": np.ones(192)}, "average: is galactic at Nside 4, but zsma is galactic at Nside 2"),
        ({"reference": SkyMap(np.ones(48), "ecliptic")}, "reference: is ecliptic at Nside 2"),
        ({"average": np.ones(48), "out": "s3://bucket/map.fits"}, "a local file"),
    ],
)
def test_bad_input_is_named(options, message):
    with pytest.raises(ZododaskError, match=message):
        zd.resubtract(SkyMap(np.ones(48)), "dr2", band=BAND, **options)
