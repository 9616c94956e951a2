import healpy as hp
import numpy as np
import pytest
import yaml

import zododask as zd
from zododask.errors import ZododaskError
from zododask.geometry.frames import rotation
from zododask.io.healpix import write_map
from zododask.sampling.posterior.context import sampling_groups
from zododask.sampling.run.file import read_run
from zododask.sampling.run.template import example_text, run_text
from zododask.sampling.settings.prior import Prior
from zododask.sky.skymap import SkyMap


@pytest.fixture(scope="module")
def tod():
    terms = {"sky": 4, "static": 2, "gains": {"dirbe-25": 1.03}, "correlated_noise": ["dirbe-240"]}
    return zd.simulate(None, days=2, rate=0.001, **terms)


def run_of(tod, text):
    return read_run(yaml.safe_load(text) | {"data": tod})


def first_run(tod, bands=None):
    return run_of(tod, run_text([tod], ["tod.zarr"], zd.Model.preset("dr2"), "dr2", bands))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("version: '9'", "version 9 is newer"),
        ("chians: 2", "unknown key 'chians'. Did you mean chains"),
        ("zodi: {samplr: exact}", "in zodi: unknown key 'samplr'. Did you mean sampler"),
        ("zodi: {sampler: hybird}", "zodi.sampler: unknown sampler 'hybird'. Did you mean hybrid"),
        ("steps: [noise, zody]", "steps: unknown step 'zody'. Did you mean zodi"),
        ("gains: {dirbe-26: 1}", "gains: .*unknown band 'dirbe-26'"),
        ("gains: {dirbe-25: {sigam: 1}}", "Did you mean sigma"),
        ("gains: {dirbe-25: free}", "must be positive and have a prior"),
        ("gains: {dirbe-25: {value: 3, low: 0, high: 2}}", "gains.dirbe-25: 3 is outside"),
        ("noise: {f_knee: {low: 0}}", "noise.f_knee: must stay above 0"),
        ("noise: {alpha: {low: -1, high: -2}}", "noise.alpha: low .* must be below high"),
        ("sky: {nside: 48}", "sky.nside: must be a power of 2"),
        ("sky: {components: {dust: {kind: power-law, T: 20}}}", "sky.components.dust: unknown parameter"),
        ("sky: {components: {a/b: {kind: power-law}}}", "cannot be a name"),
        ("sky: {templates: {stars: {path: none.fits}}}", "sky.templates.stars: none.fits"),
        (
            "sky: {nside: 4, components: {dust: {kind: power-law}}, templates: {stars: {simulated: stars}}}",
            "sky.templates.stars: the maps of dust could take up any multiple",
        ),
        ("zodi: {groups: {g: {bands: all, free: clod}}}", "zodi.groups.g.free: .*Did you mean cloud"),
        ("{zodi: {groups: {g: {bands: all, free: ring}}}, static: {bands: dirbe-25}}", "solar-centric"),
        ("start: {cloud.i: 80}", "cloud.i starts at 80, outside its prior"),
        ("model: k89", "model: .*k98"),
        ("chains: 1000", "chains is 1000"),
        ("version: 4", "newer"),
    ],
)
def test_a_mistake_is_named(tod, text, message):
    with pytest.raises(ZododaskError, match=f"^the run.*{message}"):
        run_of(tod, text)


def test_a_run_in_capitals_is_the_same_run(tod):
    text = """
        model: dr2
        bands: [dirbe-25, dirbe-60]
        start: {cloud.i: 2.1}
        steps: [noise, amplitudes, zodi, robust]
        selection: paper
        robust: {drift: {gain: {dirbe-25: 0.002, all: 0.001}}}
        sky: {nside: 1, free_maps: all, monopoles: {dirbe-25: free}}
        zodi: {sampler: exact, groups: {1: {bands: all, free: [cloud.Omega, band1, monopole]}}}
    """
    assert run_of(tod, text.upper()).config() == run_of(tod, text).config()


def test_priors_have_short_forms_and_keys_may_list_bands(tod):
    text = """
    bands: dirbe-12, DIRBE-25, dirbe-60
    sky: {monopoles: {all: 0.5, "dirbe-25, dirbe-60": {sigma: 2}, dirbe-60: free, dirbe-240: 1}}
    noise: {f_knee: {low: 0.01}}
    static:
    """
    setup = run_of(tod, text).setup
    assert setup.sky.monopoles == {"dirbe-12": Prior(0.5, 0), "dirbe-25": Prior(0, 2), "dirbe-60": Prior(0)}
    assert setup.noise.f_knee == Prior(0.01, low=0.01, high=1.0)


def test_paths_are_relative_to_the_file_and_templates_are_turned_galactic(client, tmp_path):
    folder = tmp_path / "my run"
    zd.simulate(tmp_path / "a.zarr", days=1, rate=0.001, bands="dirbe-25")
    zd.simulate(folder / "b.zarr", days=1, rate=0.001, bands="dirbe-60")
    zd.Model.preset("dr2").replace({"cloud.i": 2.5}).save(folder / "mine.yaml")
    ecliptic = np.column_stack(hp.pix2vec(32, np.arange(12 * 32**2)))
    write_map(folder / "t.fits", SkyMap(ecliptic @ rotation("ecliptic", "galactic")[2], "ecliptic"))
    (folder / "run.yaml").write_text(
        "data: [../a.zarr, b.zarr]\nmodel: mine.yaml\nselection: {masks: {path: t.fits, below: 0}}\n"
        "sky: {nside: 8, templates: {t: {path: t.fits}}}\n"
    )
    run = read_run(folder / "run.yaml")
    assert [band.name for band in run.bands] == ["dirbe-25", "dirbe-60"]
    assert run.setup.model["cloud.i"] == 2.5 and run.out == str(folder / "run-chain.zarr")
    assert run.selection.masks[0].keep.mean() == pytest.approx(0.5, abs=0.01)
    height = hp.pix2vec(8, np.arange(768))[2]
    np.testing.assert_allclose(run.setup.sky.templates["t"].values, height, atol=0.015)


def test_the_first_file_switches_on_the_terms_of_a_simulation(tod):
    setup = first_run(tod).setup
    assert setup.gains == {"dirbe-25": Prior(1, 0.03)} and setup.noise.correlated == ("dirbe-240",)
    assert setup.static.nside == 2 and len(setup.static.bands) == 5
    assert setup.sky.nside == 4 and list(setup.sky.components) == ["dust"]
    np.testing.assert_array_equal(setup.sky.templates["stars"].values, tod.true_stars)
    assert "dirbe-100" not in setup.sky.templates["stars"].bands
    assert sum(len(group.free) for group in setup.zodi.groups.values()) == 36


def test_the_first_file_frees_no_emissivity_that_the_densities_would_absorb(tod):
    free = first_run(tod, ["dirbe-25", "dirbe-60"]).setup.zodi.groups["shape"].free
    assert {"cloud.n0", "emissivity.cloud.dirbe-60"} <= set(free) and not any("-25" in name for name in free)


def test_the_first_file_gives_measured_data_a_map_in_each_band(tod):
    measured = tod.copy()
    measured.attrs = {key: value for key, value in tod.attrs.items() if not key.startswith("true_")}
    assert len(first_run(measured).setup.sky.free_maps) == 10


def test_the_example_is_the_papers_set_up_from_the_papers_start(tod):
    run = run_of(tod, example_text("dr2", ["tod.zarr"]))
    setup = run.setup
    assert sum(len(free) for _, free in sampling_groups(setup, run.bands).values()) == 36
    assert (setup.model["cloud.i"], setup.model["phase.g1"]) == (zd.Model.preset("k98")["cloud.i"], 0.7)
    assert setup.model["emissivity.cloud.dirbe-12"] == 1 and setup.sky.nside == 512
    assert (run.selection.thin, setup.zodi.selection.thin, setup.sky.fine.beam.label) == (1, 8, "dirbe")
    assert run.selection.start == zd.Selection.paper().start and len(setup.sky.free_maps) == 6
    assert [cuts.end for _, cuts in run.selection.by_band] == [c.end for _, c in zd.Selection.paper().by_band]
    assert (setup.zodi.sampler, setup.zodi.jitter, setup.zodi.delta_a) == ("hybrid", 0.01, 0.1)
