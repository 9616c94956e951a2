import pickle

import astropy.units as u
import numpy as np
import pytest
from astropy.modeling.physical_models import BlackBody

from zododask.errors import ZododaskError
from zododask.geometry.observers import observer_position
from zododask.model.instrument.bands import DIRBE_BANDS, Band, resolve_bands
from zododask.model.instrument.instrument import Instrument
from zododask.model.instrument.units import resolve_unit, unit_factors

FILE = """
name: scout
observer: {trajectory: orbit.csv, unit: km, centre: earth}
unit: nW/m²/sr
beam: 6 arcmin
convention: constant-nu-i-nu
bands:
  narrow: 25 um
  wide: {edges: [8um, 12um], wavelength: 10um, noise: 30}
  w3: {response: tables/w3.txt, axis_unit: THz, column: 3, weighting: photon}
  old: dirbe-60
"""


def test_an_instrument_file_sets_bands_observer_unit_and_beam(tmp_path):
    (tmp_path / "tables").mkdir()
    (tmp_path / "tables" / "w3.txt").write_text("20 9 0\n25 9 1\n30 9 0\n")
    (tmp_path / "orbit.csv").write_text("mjd,x,y,z\n58000,0,0,1495978.707\n58010,0,0,1495978.707\n")
    (tmp_path / "scout.yaml").write_text(FILE, encoding="utf-8")
    scout = pickle.loads(pickle.dumps(Instrument.resolve(tmp_path / "scout.yaml")))
    assert (scout.name, scout.unit, scout.beam_fwhm_deg) == ("scout", "nW/m2/sr", pytest.approx(0.1))
    assert scout["narrow"].nodes_um == (25.0,)
    assert scout["wide"].noise == pytest.approx(0.1, rel=1e-3)  # 30 nW/m²/sr at 10 µm
    assert scout["w3"] == Band.from_response(
        [20, 25, 30] * u.THz, [0, 1, 0], "w3", weighting="photon", convention="constant-nu-i-nu"
    )
    assert scout["old"].weights == resolve_bands("dirbe-60")[0].weights
    above = observer_position(scout.observer, 58003) - observer_position("earth", 58003)
    np.testing.assert_allclose(above, [[0, 0, 0.01]], atol=1e-12)


def load(folder, text):
    (folder / "mine.yaml").write_text(text, encoding="utf-8")
    return Instrument.load(folder / "mine.yaml")


@pytest.mark.parametrize(
    ("text", "observer"),
    [
        ("bands: [JWST-F770W, 25um]", "l2"),
        ("bands: jwst-f770w, 25um", "l2"),
        ("bands: {red: jwst-f770w}", "l2"),
        ("bands: {jwst-f770w: {noise: 2}}", "l2"),
        ("bands: [jwst-f770w, wise-w3]\nobserver: earth", "earth"),
        ("bands: [jwst-f770w]\nconvention: rayleigh-jeans\nweighting: energy", "l2"),
    ],
)
def test_an_instrument_file_takes_named_bands_and_their_observer(tmp_path, text, observer):
    mine = load(tmp_path, text)
    assert (mine.bands[0].weights, mine.observer) == (resolve_bands("jwst-f770w")[0].weights, observer)


def test_a_band_of_ones_own_may_have_a_missions_name(tmp_path):
    mine = load(tmp_path, "bands: {jwst-f770w: 7.7um}")
    assert (mine.bands[0].nodes_um, mine.observer) == ((7.7,), "earth")


def test_a_named_band_can_be_quoted_in_another_convention(tmp_path):
    mine = load(tmp_path, "bands: {own: wise-w3, ab: {wavelength: wise-w3, convention: constant-i-nu}}")
    # WISE's zero points for the two conventions, in Jy.
    assert mine["ab"].weights[0] / mine["own"].weights[0] == pytest.approx(31.674 / 29.045, rel=5e-4)


def test_every_word_from_a_fixed_choice_may_be_in_any_letter_case(tmp_path):
    (tmp_path / "orbit.csv").write_text("mjd,x,y,z\n58000,0,0,1e6\n58010,0,0,1e6\n")
    text = """
    observer: {{trajectory: orbit.csv, unit: {}, frame: {}, centre: {}}}
    beam: 5 {}
    weighting: {}
    convention: {}
    bands: {{a: {{edges: [7{}, 11um]}}, b: {}}}
    """
    words = "km equatorial earth arcmin photon constant-nu-i-nu um dirbe-60"
    lower, upper = (load(tmp_path, text.format(*case.split())) for case in (words, words.upper()))
    assert (upper.bands, upper.beam_fwhm_deg) == (lower.bands, lower.beam_fwhm_deg)
    np.testing.assert_array_equal(*(observer_position(one.observer, 58003) for one in (upper, lower)))


def test_dirbe_is_built_in():
    assert tuple(band.name for band in Instrument.resolve("dirbe")) == DIRBE_BANDS


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("bands: {a: {wavelenght: 25um}}", "Did you mean wavelength"),
        ("bands: {a: 25}", "bands.a: '25' is not one wavelength"),
        ("bands: {a: {noise: 1}}", "bands.a: needs a wavelength"),
        ("bands: {a: {response: absent.txt}}", "absent.txt: no such file"),
        ("bands: {a: {wavelength: 25um, noise: -1}}", "noise"),
        ("bands: {a/b: 25um}", "slash"),
        ("bands: {a: {edges: [1um, 2um], convention: iras}}", "unknown colour convention"),
        ("bands: [25um]\nunit: K_CMB", "no meaning at 25"),
        ("bands: [25um]\nunit: mJy/sr", "unknown unit"),
        ("bands: [25um]\nbeam: 0.7", "beam: '0.7' is not an angle"),
        ("bands: [25um]\nobserver: l3", "unknown observer"),
        ("bands: [25um]\nversion: 2", "version"),
        ("bands: {a: wise-3}", "bands.a: unknown band 'wise-3'. Did you mean wise-w3"),
        ("bands: {a: {wavelength: wise-w3, weighting: energy}}", "that of wise-w3 is photon"),
        ("bands: [wise-w3, jwst-f770w]", "observer is missing.*wise-w3 from earth, jwst-f770w from l2"),
        ("name: empty", "bands is missing"),
    ],
)
def test_a_bad_instrument_file_is_refused_with_file_field_and_cause(tmp_path, text, message):
    (tmp_path / "bad.yaml").write_text(text)
    with pytest.raises(ZododaskError, match=f"bad.yaml.*{message}"):
        Instrument.load(tmp_path / "bad.yaml")


def test_units_agree_with_astropy():
    bands, frequency, one = resolve_bands("217GHz"), 217 * u.GHz, 1 * u.MJy / u.sr
    kelvin = one.to_value(u.K, u.thermodynamic_temperature(frequency, 2.7255 * u.K))
    assert unit_factors(bands, "µK_CMB") == pytest.approx(kelvin * 1e6, rel=1e-7)
    assert unit_factors(bands, u.nW / u.m**2 / u.sr) == pytest.approx(
        (one * frequency).to_value("nW/(m2 sr)")
    )
    assert resolve_unit("nW m-2 sr-1") == "nW/m2/sr"


def test_a_change_of_the_cmb_by_one_kelvin_reads_one_through_a_wide_band():
    band = Band.top_hat("450GHz", "650GHz", nominal="545GHz", convention="constant-nu-i-nu")
    frequency = np.linspace(450, 650, 4001)
    warmer, colder = (BlackBody(kelvin * u.K)(frequency * u.GHz) for kelvin in (2.7256, 2.7254))
    slope = (warmer - colder).to_value("MJy/sr") / 2e-4
    quoted = np.trapezoid(slope, frequency) / np.trapezoid(545 / frequency, frequency)
    assert quoted * unit_factors([band], "K_CMB") == pytest.approx(1, rel=1e-6)
