"""What holds for every figure: graticules, symbols, one unit, and diverging colours for signed maps."""

import re
from dataclasses import replace
from types import SimpleNamespace

import healpy as hp
import numpy as np
import pytest
from matplotlib.text import Text

import zododask as zd
from tests.sampling.chain.synthetic_chain import write_synthetic_chain
from zododask.products.plot.light_curve import light_curve
from zododask.products.plot.robust import drifts
from zododask.products.plot.sky_comparisons import subtraction_figure
from zododask.products.plot.sky_panels import Panel, sky_grid
from zododask.products.plot.style import TicksInFull
from zododask.products.report.figures import sampled_maps
from zododask.products.results.estimates import Estimates
from zododask.products.results.sources import posterior_maps
from zododask.sky.skymap import SkyMap

BAND, DATE = "dirbe-25", "2024-01-01"
CODE_NAME = re.compile(
    r"dirbe-|[a-z][0-9]?\.[A-Za-z]|\b(k98|dr2|band[0-9]|zsma|hmdiff|Omega|n0)\b|[a-z]_[a-z]"
)
BRIGHTNESS = re.compile(r"\b\w?Jy/\w+")
pytestmark = pytest.mark.filterwarnings("ignore::zododask.errors.ZododaskWarning")

plot, HERE = zd.plot, {"client": False}
# The call of each figure, and how many of its panels are sky maps and how many have diverging colours.
FIGURES = {
    "density_slices": (lambda d: plot.density_slices("dr2", "band1"), 0, 0),
    "component_maps": (lambda d: plot.component_maps("k98", date=DATE, nside=1), 7, 0),
    "parameter_atlas": (lambda d: plot.parameter_atlas("dr2", "cloud.n0", scan=d.tod, nside=2), 1, 1),
    "phase_functions": (lambda d: plot.phase_functions(), 0, 0),
    "sed": (lambda d: plot.sed(), 0, 0),
    "model_difference": (lambda d: plot.model_difference(bands=BAND, scan=d.tod), 1, 1),
    "monopole_difference": (lambda d: plot.monopole_difference("dr2", "k98", d.tod, nside=2, **HERE), 0, 0),
    "rms_ratio": (lambda d: plot.rms_ratio("dr2", "k98", d.tod, nside=2, **HERE), 0, 0),
    "one_spin": (lambda d: plot.one_spin(d.tod), 0, 0),
    "masks": (lambda d: plot.masks(zd.Selection(masks=np.arange(48) > 9)), 1, 0),
    "week_against_mission": (lambda d: plot.week_against_mission(d.tod, nside=2, **HERE), 6, 4),
    "sky_maps": (lambda d: plot.sky_maps(d.maps, "average,hits,hmdiff,solar"), 4, 2),
    "map_fit": (lambda d: plot.map_fit(d.map_fit), 3, 1),
    "traces": (lambda d: plot.traces(d.chain), 0, 0),
    "correlations": (lambda d: plot.correlations(d.chain), 0, 1),
    "corner": (lambda d: plot.corner(d.chain), 0, 0),
    "powell_history": (lambda d: plot.powell_history(d.chain), 0, 0),
    "residuals": (lambda d: plot.residuals("k98", d.tod, **HERE), 0, 0),
    "residual maps": (lambda d: plot.residuals("k98", d.tod, "maps", **HERE), 2, 2),
    "left_out": (lambda d: plot.left_out(d.robust), 1, 0),
    "parameter_table": (lambda d: plot.parameter_table(d.chain), 0, 0),
    "chi2_table": (lambda d: plot.chi2_table(d.chain), 0, 0),
    "the report's drifts": (lambda d: drifts(d.robust.drift), 0, 0),
    "the report's sampled maps": (lambda d: sampled_maps(posterior_maps(d.chain)), 4, 1),
    "the demo's": (lambda d: subtraction_figure(d.maps, d.maps, {BAND: 0}, ""), 3, 2),
    "a light curve": (lambda d: light_curve(d.dates, {BAND: np.ones(2)}, np.full(2, 90), "MJy/sr", ""), 0, 0),
}


@pytest.fixture(scope="module")
def data(tmp_path_factory):
    tod = zd.simulate(None, days=14, rate=0.002, bands=BAND)
    maps = zd.make_maps(tod, "dr2", 4, ["average", "zsma", "hits", "halves", "solar"], **HERE)
    path = tmp_path_factory.mktemp("rules") / "chain.zarr"
    return SimpleNamespace(
        tod=tod,
        maps=maps,
        map_fit=zd.fit_map(maps["average", BAND], "dr2", "cloud.n0", band=BAND, nside=4, scan=tod),
        robust=zd.fit(tod, "dr2", "cloud.n0", robust=True, **HERE),
        chain=write_synthetic_chain(path, draws=4, warmup=1, hybrid=True, free=("cloud.Omega", "band1.n0")),
        dates=np.array([DATE, "2024-02-01"], "datetime64[s]"),
    )


def words(figure):
    """All that is written on a figure, but for its mathematics and the numbers that drawing adds."""
    cells = [cell for axes in figure.axes for table in axes.tables for cell in table.get_celld().values()]
    texts = [*figure.findobj(Text), *(cell.get_text() for cell in cells)]
    return "\n".join(re.sub(r"\$.*?\$", "", text.get_text()) for text in texts)


def test_every_public_figure_is_checked():
    assert set(plot.__all__) <= set(FIGURES)


@pytest.mark.parametrize("name", FIGURES)
def test_a_figure_has_graticules_symbols_one_unit_and_diverging_colours(data, name):
    draw, skies, signed = FIGURES[name]
    figure = draw(data)
    written = words(figure)
    assert not CODE_NAME.search(written), written
    assert len(set(BRIGHTNESS.findall(written))) <= 1

    ruled = [axes for axes in figure.axes if any(one.get_gid() == "graticule" for one in axes.collections)]
    assert len(ruled) == skies
    assert all({"120°", "−30°"} < {text.get_text() for text in axes.texts} for axes in ruled)
    assert not ruled or re.search("(Galactic|Ecliptic) coordinates", written)

    images = [axes.images[0] for axes in figure.axes if axes.images]
    diverging = [image for image in images if image.get_cmap().name == "RdBu_r"]
    assert len(diverging) == signed and all(sum(image.get_clim()) == 0 for image in diverging)
    assert all(image.get_clim()[0] >= 0 for image in images if image not in diverging)


@pytest.mark.parametrize("solar", [False, True])
def test_the_graticule_and_its_longitudes_are_where_healpy_projects_them(solar):
    (axes,) = sky_grid([Panel("", SkyMap(np.ones(12)), solar=solar)], 1, "").axes
    project = hp.projector.MollweideProj().ang2xy
    (label,) = (text for text in axes.texts if text.get_text() == ("−120°" if solar else "240°"))
    assert label.get_position() == pytest.approx(project(240, -30, lonlat=True), abs=0.06)
    points = np.concatenate(axes.collections[0].get_segments())
    longitude, latitude = hp.projector.MollweideProj().xy2ang(*(points.T * (1 - 1e-9)), lonlat=True)
    off_meridian, off_parallel = np.abs((longitude + 30) % 60 - 30), np.abs((latitude + 15) % 30 - 15)
    assert np.minimum(off_meridian, off_parallel).max() < 0.1


@pytest.mark.parametrize(("offset", "colours"), [(1, "inferno"), (-10, "RdBu_r")])
def test_any_map_with_a_negative_part_gets_diverging_colours(offset, colours):
    (axes,) = sky_grid([Panel("", SkyMap(np.arange(48.0) + offset))], 1, "").axes
    assert axes.images[0].get_cmap().name == colours


def test_a_vector_file_has_fonts_that_journals_take(tmp_path):
    sky_grid([Panel("Ω", SkyMap(np.ones(12)))], 1, "").savefig(tmp_path / "sky.pdf")
    content = (tmp_path / "sky.pdf").read_bytes()
    assert b"/FontFile2" in content and b"/Type3" not in content


@pytest.mark.parametrize(
    ("ticks", "labels"),
    [
        ([75.55, 75.6, 75.65], "75.55 75.60 75.65"),
        ([-0.1, 1e-17, 0.1], "−0.1 0 0.1"),
        ([0.25, 0.5], "0.25 0.50"),
        ([75.60001], "75.60001"),
        ([0, 2000, 4000], "0 2000 4000"),
        ([1.056e-7, 1.0562e-7], "1.0560×10⁻⁷ 1.0562×10⁻⁷"),
        ([-1e-5, -5e-6, 0], "−1.0×10⁻⁵ −0.5×10⁻⁵ 0"),
    ],
)
def test_ticks_are_written_in_full_to_the_same_decimal_place(ticks, labels):
    assert TicksInFull().format_ticks(ticks) == labels.split()


def test_a_corner_plot_has_room_for_the_ticks_of_a_precise_fit(data):
    run = Estimates.of(data.map_fit)
    figure = plot.corner(replace(run, errors=run.errors | {"cloud.n0": 1e-19}), list(run.values)[::-1])
    drawn = figure.get_tightbbox()
    assert np.all(drawn.min > 0) and np.all(drawn.max < figure.get_size_inches())
