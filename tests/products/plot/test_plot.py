import astropy.units as u
import healpy as hp
import numpy as np
import pytest
from astropy.coordinates import BarycentricMeanEcliptic, SkyCoord
from matplotlib.figure import Figure

import zododask as zd
from tests.sampling.chain.synthetic_chain import write_synthetic_chain
from zododask.data.simulate.truth import read_truth

BAND = "dirbe-25"
DR2, K98 = zd.Model.preset("dr2"), zd.Model.preset("k98")


@pytest.fixture(scope="module")
def tod():
    return zd.simulate(None, days=40, rate=0.005, bands=["dirbe-12", BAND], sky=8)


@pytest.fixture(scope="module")
def chain(tmp_path_factory):
    path = tmp_path_factory.mktemp("plot") / r"$\bad$.zarr"
    return write_synthetic_chain(
        path, draws=8, warmup=3, hybrid=True, free=("cloud.i", "cloud.n0", "phase.g1")
    )


def drawn(figure):
    """The figure's axes by title, once it has been drawn."""
    assert isinstance(figure, Figure) and figure._repr_png_().startswith(b"\x89PNG")
    return {axes.get_title(): axes for axes in figure.axes}


def image(axes):
    return axes.images[0].get_array().filled(np.nan)


def test_density_slices_show_the_clouds_own_density():
    axes = drawn(zd.plot.density_slices("k98", "cloud,ring", "xy", extent=2))["cloud"]
    assert image(axes)[200, 450] == pytest.approx(K98["cloud.n0"], rel=0.05)
    assert (axes.get_xlabel(), axes.get_ylabel()) == ("x [AU]", "y [AU]")


def test_components_add_up_to_the_total():
    panels = drawn(zd.plot.component_maps("dr2", date="2024-01-01", nside=8))
    total = image(panels.pop("DR2: total"))
    np.testing.assert_allclose(sum(map(image, panels.values())), total, rtol=1e-5)


def test_the_atlas_of_a_density_is_a_tenth_of_its_component(tod, client):
    (atlas,) = drawn(zd.plot.parameter_atlas("dr2", "cloud.n0", scan=tod, nside=8)).values()
    cloud = zd.make_maps(tod, "dr2", 8, "components", bands=BAND, client=False)["zodi-cloud", BAND]
    for extreme in (np.nanmin, np.nanmedian):
        assert extreme(image(atlas)) == pytest.approx(0.1 * extreme(cloud.values), rel=0.02)


def test_a_model_five_per_cent_brighter_differs_by_five_per_cent(tod, client):
    brighter = DR2.replace({f"{name}.n0": 1.05 * DR2[f"{name}.n0"] for name in DR2.component_names})
    panels = drawn(zd.plot.model_difference(brighter, DR2, BAND, scan=tod, remove_monopole=False))
    np.testing.assert_allclose(np.nanpercentile(image(panels["25 µm"]), [0, 100]), 5, atol=1e-3)


def test_the_phase_function_of_hong_is_the_published_sum(chain):
    (axes,) = drawn(zd.plot.phase_functions(chain)).values()
    angles, curve = next(line for line in axes.lines if "Hong" in line.get_label()).get_data()
    lobes = zip([0.70, -0.20, -0.81], [0.665, 0.330, 0.005], strict=True)
    hong = sum(w * (1 - g * g) / (1 + g * g - 2 * g * np.cos(np.radians(angles))) ** 1.5 for g, w in lobes)
    np.testing.assert_allclose(curve, hong / hong[(angles >= 65) & (angles <= 125)].mean())
    assert len(axes.collections) == 1


def test_the_sed_at_the_pole_is_what_the_model_predicts():
    figure = zd.plot.sed("dr2", "k98", "2024-01-01")
    drawn(figure)
    wavelengths, curve = next(line for line in figure.axes[0].lines if "pole" in line.get_label()).get_data()
    pole = SkyCoord(0 * u.deg, 90 * u.deg, frame=BarycentricMeanEcliptic, obstime="2024-01-01")
    np.testing.assert_allclose(curve[::9], DR2.evaluate(pole, list(wavelengths[::9] * u.um)), rtol=1e-3)


def test_the_true_model_leaves_the_cleaner_map_and_dr2_removes_more(tod):
    options = {"nside": 8, "client": False}
    (ratio,) = drawn(zd.plot.rms_ratio("dr2", "k98", tod, **options)).values()
    (level,) = drawn(zd.plot.monopole_difference("dr2", "k98", tod, **options)).values()
    assert np.all(np.array(ratio.lines[0].get_ydata()) < 0.6)
    first, second = (zd.make_maps(tod, model, kinds="zodi", **options)["zodi", BAND] for model in (DR2, K98))
    high = np.abs(hp.pix2ang(8, np.arange(768), lonlat=True)[1]) > 30.001
    more = np.nanmean((first.values - second.values)[high])
    assert more > 0 and level.lines[0].get_ydata()[1] == pytest.approx(1000 * more, rel=1e-6)


def test_one_spin_has_the_samples_of_one_turn_and_the_model_through_them():
    fast = zd.simulate(None, days=0.01, rate=8, bands=BAND, noise=False, monopoles=0)
    figure = zd.plot.one_spin(fast, "dr2", "1989-12-11T00:05:00.01")
    drawn(figure)
    data, model = (line.get_ydata() for line in figure.axes[0].lines)
    np.testing.assert_array_equal(data, fast["signal"].values[0, 0, 2401:3001])
    np.testing.assert_allclose(model, data, rtol=1e-5)


def test_the_sky_cancels_in_the_differential_residual_alone():
    bright = zd.simulate(None, days=21, rate=0.005, bands="dirbe-100", sky=8, noise=False)
    panels = drawn(zd.plot.week_against_mission(bright, "dr2", 2, nside=8, client=False))
    assert np.nanmax(np.abs(image(panels["ΔI − ΔZ"]))) < 1e-3 < 1 < np.nanmax(image(panels["I − Z"]))


def test_masks_and_maps_say_what_they_hold(tod):
    mask = read_truth(tod).sky.dust < np.median(read_truth(tod).sky.dust)
    figure = zd.plot.masks(zd.Selection(masks=mask))
    drawn(figure)
    assert figure.legends[0].texts[0].get_text() == "all bands: 50.0% of the sky"
    maps = zd.make_maps(tod, "dr2", 4, bands=BAND, client=False)
    hits = drawn(zd.plot.sky_maps(maps, "zsma,hits"))["25 µm: hits"]
    assert np.nanmax(image(hits)) == maps["hits", BAND].values.max()


def test_the_chains_figures_hold_its_draws(chain):
    trace = drawn(zd.plot.traces(chain, "cloud"))["$i$ [deg]"]
    np.testing.assert_array_equal(trace.lines[1].get_ydata()[3:], chain.posterior["cloud.i"][1])
    assert trace.patches[0].get_width() == 3
    (matrix,) = drawn(zd.plot.correlations(chain)).values()
    np.testing.assert_allclose(image(matrix), chain.posterior.to_dataframe().corr())
    drawn(history := zd.plot.powell_history(chain, parameter="cloud.i", index=1))
    tried = chain.evaluations["shape"].to_dataframe().query("chain == 1")
    np.testing.assert_array_equal(history.axes[0].lines[0].get_ydata(), tried["reduced_chi2"])


def test_tables_are_drawn_and_saved(chain, tmp_path):
    (axes,) = drawn(zd.plot.parameter_table(out=tmp_path / "both.csv")).values()
    cells = [cell.get_text().get_text() for cell in axes.tables[0].get_celld().values()]
    assert {"2.195 ± 0.007", "2.03 ± 0.02", "< 3.2×10⁻¹¹"} < set(cells)
    assert len((tmp_path / "both.csv").read_text().splitlines()) == 1 + 36
    drawn(zd.plot.chi2_table(chain, tmp_path / "chi2.tex"))
    assert r"\$\textbackslash{}bad\$" in (tmp_path / "chi2.tex").read_text()


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda tod, chain: zd.plot.traces(chain, "clod"), "cloud"),
        (lambda tod, chain: zd.plot.powell_history(chain, "shap"), "shape"),
        (lambda tod, chain: zd.plot.correlations("k98"), "no record of a fit"),
        (lambda tod, chain: zd.plot.one_spin(tod, start="2000-01-01"), "no usable sample"),
        (lambda tod, chain: zd.plot.week_against_mission(tod, week=7), "weeks 1 to 6"),
        (lambda tod, chain: zd.plot.density_slices(plane="zz"), "xz"),
        (lambda tod, chain: zd.plot.component_maps(band=["dirbe-12", BAND]), "one band"),
        (lambda tod, chain: zd.plot.masks(zd.Selection()), "no sky mask"),
        (lambda tod, chain: zd.plot.parameter_table(out="table.xlsx"), ".csv or .tex"),
    ],
)
def test_bad_arguments_get_a_clear_error(tod, chain, make, message):
    with pytest.raises(zd.ZododaskError, match=message):
        make(tod, chain)
