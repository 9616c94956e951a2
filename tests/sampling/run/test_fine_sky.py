"""A fine sky's keys in a run file."""

import gzip
import shutil

import healpy as hp
import numpy as np
import pytest
import yaml

import zododask as zd
from zododask.data.simulate import Simulation
from zododask.errors import ZododaskError
from zododask.geometry.frames import pixel_centres
from zododask.io.healpix import read_averaged
from zododask.parallel.engine import Engine
from zododask.sampling.posterior.fine_model import FineSkyModel
from zododask.sampling.posterior.held_sky import HeldSky
from zododask.sampling.run.file import read_run
from zododask.sampling.run.template import example_text
from zododask.sky.profile import Beam

MAP = "path: map.fits, band: 353GHz, beam: 5 arcmin, zero_level: 0"
DUST = "a: {kind: modified-blackbody, T: 15}, b: {kind: modified-blackbody, T: 30}"
# dB/dT of the CMB at 353 GHz, from Planck's law.
MJY_PER_K = 296.65


@pytest.fixture(scope="module")
def tod():
    return zd.simulate(None, days=2, rate=0.001)


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write("map.fits", [np.full(768, 1e-3), np.full(768, 4e-10)], ["Kcmb", "Kcmb^2"])
    write("bare.fits", [np.ones(768)], [None])
    (tmp_path / "stars.csv").write_text("ra,dec,teff\n10,20,4000\n")


def write(name, maps, units, frame="G", nest=True, **options):
    names = ["I_STOKES", "II_COV"][: len(maps)]
    maps = [hp.reorder(one, r2n=True) if nest else one for one in maps]
    hp.write_map(name, maps, nest, np.float32, coord=frame, column_names=names, column_units=units, **options)


def sky_of(tod, text, **others):
    return read_run({"data": tod, "sky": yaml.safe_load(f"{{nside: 2, {text}}}"), **others}).setup.sky


@pytest.mark.parametrize("noise", ["variance_field: II_COV", "noise: 2.0e-5"])
def test_a_planck_map_becomes_mjy_with_the_weight_of_all_the_pixels_inside(tod, noise):
    text = (
        f"beam: dirbe, outside: {{p: {{{MAP.replace(': 0', ': {value: 1.0e-4, sigma: 1.0e-5}')}, {noise}}}}}"
    )
    one = sky_of(tod, text).fine.outside["p"]
    np.testing.assert_allclose(one.values, 1e-3 * MJY_PER_K, rtol=1e-4)
    np.testing.assert_allclose(one.weight, 16 / (2e-5 * MJY_PER_K) ** 2, rtol=2e-4)
    assert (one.zero_level.value, one.zero_level.sigma) == pytest.approx([0.029665, 0.0029665], rel=1e-4)


@pytest.mark.parametrize(
    ("nest", "rows", "zipped"), [(True, False, False), (False, True, False), (True, True, True)]
)
def test_a_map_that_is_read_in_pieces_is_healpys_average(nest, rows, zipped, monkeypatch):
    monkeypatch.setattr("zododask.io.healpix._PIECE_BYTES", 10_000)
    monkeypatch.setattr("zododask.io.healpix.read_map", None)
    maps = np.random.default_rng(0).standard_normal((2, 12 * 32**2))
    maps[1, 77] = hp.UNSEEN
    write("big.fits", maps, ["K", "K2"], nest=nest, fits_IDL=rows)
    with open("big.fits", "rb") as plain, gzip.open("big.fits.gz", "wb") as packed:
        shutil.copyfileobj(plain, packed)
    sky, own = read_averaged("big.fits" + ".gz" * zipped, 8, field="ii_cov")
    expected = hp.ud_grade(maps[1], 8, pess=True)
    np.testing.assert_allclose(sky.values, np.where(expected == hp.UNSEEN, np.nan, expected), atol=1e-6)
    assert (own, sky.unit) == (32, "K2")


def test_a_sharper_map_in_another_frame_is_smoothed_to_the_skys_beam_around_its_holes_and_masks(tod):
    def blob(fwhm, nside, frame):
        return 1 + Beam.gaussian(fwhm).at(np.arccos(pixel_centres(nside, frame=frame) @ [0, 0.6, 0.8])) / 10

    values = np.where(pixel_centres(128)[:, 2] < -0.9, hp.UNSEEN, blob(10, 128, "ecliptic"))
    write("blob.fits", [values], ["MJy/sr"], "E")
    outside = "p: {path: blob.fits, band: 857GHz, beam: 10deg, noise: 1, zero_level: 0}"
    text = f"nside: 32, beam: 15 deg, outside: {{{outside}}}"
    run = read_run(
        {"data": tod, "sky": yaml.safe_load(f"{{{text}}}"), "selection": {"min_galactic_latitude": 30}}
    )
    shards = [
        one.value
        for one in HeldSky(FineSkyModel(run.setup.sky, run.bands, np.ones(10)), Engine(None)).outside
    ]
    found, weight = (
        np.concatenate([getattr(one, key)["p"] for one in shards]) for key in ("values", "weight")
    )
    np.testing.assert_allclose(found[weight > 0], blob(15, 32, "galactic")[weight > 0], atol=0.03)
    height, latitude = (
        pixel_centres(32, frame="galactic")[:, 2],
        abs(hp.pix2vec(32, np.arange(12 * 32**2))[2]),
    )
    assert not weight[(height < -0.88) | (latitude < 0.499)].any()
    assert np.all(weight[(height > -0.7) & (latitude > 0.501)] == 16)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (f"outside: {{p: {{{MAP}, noise: 1}}}}", "outside needs sky.beam"),
        ("beam: dirbe, beam_fwhm_deg: 1", "not both"),
        ("beam: 0.7", "sky.beam: '0.7' needs a unit of angle"),
        ("beam: dirb", "unknown beam 'dirb'. Did you mean dirbe"),
        ("beam: beam.txt", "sky.beam: .*beam.txt"),
        ("beam: 1 deg, beams: {dirbe-25: dirbe}", "sky.beams.dirbe-25: is narrower than sky.beam"),
        (f"beam: dirbe, outside: {{p: {{{MAP}}}}}", "needs one of `noise`"),
        (f"beam: dirbe, outside: {{dirbe-25: {{{MAP}, noise: 1}}}}", "is a band of the data"),
        (f"beam: dirbe, outside: {{p: {{{MAP}, noise: 1, unit: MJy/sr}}}}", "says Kcmb, but the unit given"),
        (f"beam: dirbe, outside: {{p: {{{MAP}, variance_field: 0}}}}", "not a variance's unit"),
        (f"beam: dirbe, outside: {{p: {{{MAP.replace('map', 'bare')}, noise: 1}}}}", "bare.fits: .* no unit"),
        (f"beam: dirbe, nside: 16, outside: {{p: {{{MAP}, noise: 1}}}}", "has Nside 8"),
        (f"beam: dirbe, components: {{{DUST}}}, outside: {{p: {{{MAP}, noise: 1}}}}", "only 1 zero level"),
        (f"beam: dirbe, components: {{{DUST.replace('30', '15')}}}", "cannot tell a, b apart"),
        ("beam: dirbe, components: {a: {kind: by-band, by_band: {all: free}}}", "give it a scale"),
        ("beam: none, stars: stars.csv", "sky.beam cannot be none"),
        ("beam: dirbe, stars: stars.csv", "temperatures but no flux"),
        ("beam: dirbe, free_maps: all, stars: stars.csv", "no band sees them"),
    ],
)
def test_a_fine_sky_that_cannot_be_sampled_is_refused(tod, text, message):
    with pytest.raises(ZododaskError, match=message):
        sky_of(tod, text)


def test_the_zodiacal_steps_selection_refuses_keys_of_the_whole_run(tod):
    with pytest.raises(ZododaskError, match=r"zodi\.selection: half: belongs in the run's own"):
        read_run({"data": tod, "zodi": {"selection": {"half": 1}}})


def test_with_its_files_the_example_has_the_papers_whole_sky(tod, cli, tmp_path, monkeypatch):
    monkeypatch.setenv("ZODODASK_DATA_ROOT", str(tmp_path / "root"))
    assert "left out of the sky: HFI_SkyMap_545" in cli("init", "--example", "dr2")[2]
    assert (tmp_path / "run.yaml").read_text("utf-8") == example_text("dr2", ["dirbe.zarr"])
    Simulation.of(rough=True).write_outside(".", 4)
    (tmp_path / "root/planck-hfi").mkdir(parents=True)
    for ghz in (545, 857):
        shutil.move(f"map_{ghz}.fits", f"root/planck-hfi/HFI_SkyMap_{ghz}_2048_R3.01_full.fits")
    shutil.copy("faint_stars.fits", "nearby_dust.fits")
    code, _, error = cli("init", "--example", "dr2", "--overwrite")
    assert code == 0 and "left out" not in error
    text = (tmp_path / "run.yaml").read_text("utf-8").replace("nside: 512", "nside: 4")
    sky = read_run(yaml.safe_load(text) | {"data": tod}).setup.sky
    assert (list(sky.fine.outside), list(sky.templates)) == (
        ["planck-545", "planck-857"],
        ["nearby_dust", "faint_stars"],
    )
    assert not sky.free_maps and sky.fine.stars.catalog.flux.shape == (107_570, 6)
    assert "allwise_p3as_psd" in cli("fetch", "bright-stars")[2]
