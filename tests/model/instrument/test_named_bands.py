import re

import numpy as np
import pytest

import zododask as zd
from tests.cli.test_small_jobs import slow_imports
from zododask.data.simulate import Simulation
from zododask.errors import ZododaskError
from zododask.geometry.observers import observer_position
from zododask.model.instrument import curves
from zododask.model.instrument.bands import Band, resolve_bands
from zododask.model.instrument.missions import mission_bands
from zododask.model.instrument.named import usual_observer
from zododask.model.instrument.units import unit_factors


def blackbody(kelvin):
    return lambda um: um**-3 / np.expm1(14387.77 / (um * kelvin))


def power_law(index):
    return lambda um: um ** -float(index)


def colour_corrections(instrument, spectrum):
    """What each band quotes, over the spectrum's value at the band's nominal wavelength."""
    bands = zd.Instrument.resolve(instrument)
    return [spectrum(np.array(b.nodes_um)) @ b.weights / spectrum(b.wavelength_um) for b in bands]


@pytest.mark.parametrize(
    ("instrument", "spectrum", "published", "tolerance"),
    [
        # The IRAS Explanatory Supplement, Table VI.C.6.
        ("iras", power_law(0), [1.10, 1.10, 1.05, 1.01], 0.01),
        ("iras", blackbody(300), [0.92, 1.15, 1.23, 1.07], 0.01),
        ("iras", blackbody(200), [0.83, 1.04, 1.17, 1.06], 0.01),
        ("iras", blackbody(10000), [1.45, 1.41, 1.32, 1.09], 0.025),
        # Wright et al. (2010), Table 1.
        ("wise", power_law(0), [0.9907, 0.9935, 0.9169, 0.9905], 5e-4),
        ("wise", power_law(3), [1.0283, 1.0206, 1.1344, 1.0142], 5e-4),
        ("wise", blackbody(200), [2.0577, 1.3448, 1.0006, 0.9833], 5e-4),
        ("wise", blackbody(283), [1.3917, 1.1124, 0.8791, 0.9865], 5e-4),
        # The MIPS Instrument Handbook.
        ("mips", blackbody(10000), [1, 1, 1], 2e-3),
        ("mips", blackbody(300), [0.970, 0.980, 0.996], 2e-3),
        ("mips", blackbody(50), [1.119, 0.893, 0.971], 2e-3),
        # IRAC's nominal wavelengths are defined so that a flat spectrum needs no correction either.
        ("irac", power_law(-1), [1, 1, 1, 1], 1e-5),
        ("irac", power_law(0), [1, 1, 1, 1], 2e-4),
    ],
)
def test_bands_give_their_missions_colour_corrections(instrument, spectrum, published, tolerance):
    assert colour_corrections(instrument, spectrum) == pytest.approx(published, rel=tolerance)


def test_akaris_far_infrared_bands_give_the_teams_correction_for_a_flat_spectrum():
    published = [1.000938, 1.075699, 0.963761, 0.992297]
    assert colour_corrections("akari", power_law(0))[2:] == pytest.approx(published, rel=1e-4)


def test_plancks_bands_give_the_published_unit_conversions():
    mjy_per_kelvin = 1 / unit_factors(zd.Instrument.resolve("planck").bands, "K_CMB")
    assert mjy_per_kelvin == pytest.approx([244.1, 371.74, 483.69, 287.45, 58.04, 2.27], rel=0.015)


@pytest.mark.parametrize(
    ("name", "pivot_um"),
    [
        ("jwst-f070w", 0.704),
        ("jwst-f200w", 1.989),
        ("jwst-f444w", 4.408),
        ("jwst-f770w", 7.639),
        ("jwst-f2550w", 25.364),
        ("jwst-niriss-f150w", 1.493),
        ("hst-acs-f606w", 0.5922),
        ("hst-wfc3-f606w", 0.5889),
        ("hst-wfc3-f160w", 1.5369),
    ],
)
def test_a_filter_is_quoted_as_ab_magnitudes_are_at_its_published_pivot(name, pivot_um):
    (band,) = resolve_bands(name)
    assert band.wavelength_um == pytest.approx(pivot_um, rel=2e-3)
    # Constant I_ν and constant I_λ both read their own value at the pivot, if photons are counted.
    for spectrum in (power_law(0), power_law(-2)):
        assert spectrum(np.array(band.nodes_um)) @ band.weights == pytest.approx(
            spectrum(band.wavelength_um), rel=1e-4
        )


def test_every_band_has_its_curve_near_the_wavelength_in_its_name():
    hundredths = {"jwst": 100, "roman": 100, "iras": 1, "akari": 1}
    for name, band in mission_bands().items():
        shortest, longest = curves.half_power_points(*band.curve())
        assert 0.99 * shortest < band.nominal_um < 1.01 * longest, name
        if band.mission in hundredths:
            stated = int(re.search(r"\d+", name)[0]) / hundredths[band.mission]
            assert shortest < stated < longest, name


def test_spherex_channels_run_from_0_75_to_5_microns():
    microns = [band.nominal_um for band in mission_bands().values() if band.mission == "spherex"]
    assert len(microns) == 102 and microns == sorted(microns)
    assert (microns[0], microns[-1]) == pytest.approx((0.75, 5.0), rel=0.015)


def test_a_named_band_needs_no_slow_import():
    code = "from zododask.model.instrument.bands import *; resolve_bands('wise-w3,planck-857')"
    assert slow_imports(code) == set()


def test_without_its_package_a_band_says_what_to_install(monkeypatch):
    monkeypatch.setattr(curves, "find_spec", lambda name: None)
    with pytest.raises(ZododaskError, match=r"pip install .astro-sedpy"):
        curves.sedpy_curve("sdss_g0")


@pytest.mark.parametrize(
    ("typed", "nearest"),
    [
        ("w3", "wise-w3"),
        ("F444W", "jwst-f444w, jwst-niriss-f444w"),
        ("MIRI F770W", "jwst-f770w"),
        ("jwst-f445w", "jwst-f444w"),
        ("irac_1", "spitzer-irac1"),
        ("2MASS", "2mass-j"),
        ("dirbe25", "dirbe-25"),
    ],
)
def test_an_unknown_name_gets_the_nearest(typed, nearest):
    with pytest.raises(ZododaskError, match=f"Did you mean {nearest}.*zododask bands"):
        resolve_bands(typed)


def test_the_usual_observer_is_that_of_the_missions_bands():
    assert usual_observer(resolve_bands("JWST-F444W,jwst-f770w,25um,dirbe-12")) == "l2"
    assert usual_observer(resolve_bands("iras-12")) == "earth"
    assert usual_observer(resolve_bands("25um,dirbe-12")) is None
    assert usual_observer([Band.top_hat("4um", "5um", "jwst-f444w")]) is None
    with pytest.raises(ZododaskError, match=r"jwst-f444w from l2, iras-12 from earth.*observer=\.\.\."):
        usual_observer(resolve_bands("jwst-f444w,iras-12"))


def test_an_instrument_takes_its_bands_observer_unless_it_is_given_one():
    assert zd.Instrument("mine", ["spitzer-irac1", "25um"]).observer == "spitzer"
    assert zd.Instrument("mine", ["spitzer-irac1"], "earth").observer == "earth"
    assert zd.Instrument("mine", ["25um"]).observer == "earth"
    miri = zd.Instrument.resolve("MIRI")
    assert (miri.observer, len(miri.bands), miri["JWST-F770W"].name) == ("l2", 9, "jwst-f770w")


def test_a_file_with_the_name_of_a_mission_is_still_read(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "wise").write_text("bands: [25um]")
    assert [band.name for band in zd.Instrument.resolve("wise")] == ["25um"]


def test_a_simulation_takes_its_bands_observer():
    mission = Simulation.of(days=1, bands="spitzer-mips24", start="2015-01-01")
    assert mission.observer == "spitzer"
    assert np.linalg.norm(mission.ephemeris.observer - mission.ephemeris.earth, axis=1).min() > 1.2
    assert Simulation.of(days=1, bands="jwst-f770w,wise-w3", observer="mars").observer == "mars"
    assert Simulation.of(days=1, instrument="miri", bands="JWST-F770W").observer == "l2"
    with pytest.raises(ZododaskError, match=r"spitzer has no position.*2003-08-25"):
        Simulation.of(days=1, bands="spitzer-mips24")


@pytest.mark.parametrize(
    ("mjd", "position", "tolerance"),
    [
        (53928.656, (0.04067, -1.01877, -0.01405), 0.003),  # the Spitzer Science Center's
        (56444.5, (-1.0039, 0.0216, -0.0134), 0.0012),  # JPL Horizons'
        (57644.5, (-0.2287, -0.9910, -0.0173), 0.0012),
        (58483.0, (0.9877, -0.2760, 0.0096), 0.0012),
    ],
)
def test_spitzer_is_where_it_was_tracked(mjd, position, tolerance):
    assert np.linalg.norm(observer_position("Spitzer", mjd) - position) < tolerance


def test_spitzer_starts_from_the_earth():
    apart = observer_position("spitzer", "2003-08-26") - observer_position("earth", "2003-08-26")
    assert np.linalg.norm(apart) < 0.02


def test_the_command_lists_the_bands_of_an_instrument_or_a_pattern(cli):
    def names(pattern):
        return [line.split()[0] for line in cli("bands", pattern)[1].splitlines()[1:]]

    assert names("MIPS") == ["spitzer-mips24", "spitzer-mips70", "spitzer-mips160"]
    assert names("miri")[0] == "jwst-f560w"
    assert names("jwst-f4*m") == ["jwst-f410m", "jwst-f430m", "jwst-f460m", "jwst-f480m"]
    listing = cli("bands")[1]
    assert re.search(r"\ndirbe-25 +25 .*\nwise-w3 +11.561 +7.596 to 16.27 .* earth", listing, re.S)
    assert re.search(r"\nplanck-353 .* l2 +top hat\n.*stands in for a measured response", listing, re.S)
    code, _, error = cli("bands", "wize")
    assert code == 1 and "wise-w" in error
