import json
import pickle

import astropy.units as u
import numpy as np
import pytest
from astropy.modeling.physical_models import BlackBody
from astropy.table import Table
from hypothesis import given
from hypothesis import strategies as st

from zododask.errors import ZododaskError
from zododask.model.instrument.bands import DIRBE_BANDS, Band, resolve_bands


def planck(wavelength_um, kelvin):
    return BlackBody(kelvin * u.K)(np.asarray(wavelength_um) * u.um).to_value("MJy/sr")


def through(band, kelvin):
    return planck(band.nodes_um, kelvin) @ band.weights


@pytest.mark.parametrize(
    ("kelvin", "ratios"),
    [
        (200, [1.038, 0.975, 1.109, 1.268, 1.150, 0.950, 1.046]),
        (286, [0.997, 0.926, 1.336, 1.325, 1.165, 0.952, 1.049]),
    ],
)
def test_dirbe_bands_give_the_known_colour_corrections(kelvin, ratios):
    bands = resolve_bands(DIRBE_BANDS[3:])
    found = [through(band, kelvin) / planck(band.wavelength_um, kelvin) for band in bands]
    assert found == pytest.approx(ratios, abs=6e-4)


def test_dirbe_nodes_integrate_blackbodies_as_the_full_response_table_does(reference_data):
    wavelength, *responses = np.loadtxt(reference_data / "dirbe_spectral_response.txt", skiprows=15).T
    fine = np.geomspace(wavelength[0], wavelength[-1], 100_000)
    for band, response in zip(resolve_bands(DIRBE_BANDS), responses, strict=True):
        per_frequency = np.interp(np.log(fine), np.log(wavelength), response) / fine
        for kelvin in (100, 180, 300, 450, 700):
            if band.wavelength_um * kelvin > 360:  # below it, a blackbody is 1e-12 of its peak
                exact = per_frequency @ planck(fine, kelvin) / (per_frequency @ fine / band.wavelength_um)
                assert through(band, kelvin) == pytest.approx(exact, rel=1e-5), (band.name, kelvin)


def test_the_dirbe_response_table_is_read_as_it_is_distributed(reference_data):
    options = {"column": "6", "nominal": "25um", "convention": "constant-nu-i-nu"}
    band = Band.from_file(reference_data / "dirbe_spectral_response.txt", **options)
    assert through(band, 286) == pytest.approx(through(resolve_bands("dirbe-25")[0], 286), rel=1e-5)


def test_names_quantities_and_text_all_resolve():
    bands = resolve_bands(["DIRBE-25", 25 * u.um, "857 GHz", [1, 2] * u.mm, "3µm, 500nm"])
    assert [band.name for band in bands] == ["dirbe-25", "25um", "857GHz", "1mm", "2mm", "3um", "500nm"]
    assert [band.wavelength_um for band in bands] == pytest.approx(
        [25, 25, 349.816, 1e3, 2e3, 3, 0.5], rel=1e-5
    )
    assert [band.flat for band in bands] == [True] + [False] * 6


def test_a_band_survives_json_and_pickle():
    for band in resolve_bands(["dirbe-12", "25um", Band.top_hat("8um", "12um")]):
        copies = {Band.from_dict(json.loads(json.dumps(band.to_dict()))), pickle.loads(pickle.dumps(band))}
        assert copies == {band}


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        ("dirbe-26", "Did you mean .*dirbe-25"),
        (25, "with its unit"),
        ("25", "25um"),
        ("25kg", "not a unit of wavelength"),
        (-1 * u.um, "positive"),
        (3 * u.K, "needs its unit"),
        ([], "no band"),
        (["25um", 25 * u.um], "twice"),
    ],
)
def test_a_bad_band_is_refused_with_the_cause(spec, message):
    with pytest.raises(ZododaskError, match=message):
        resolve_bands(spec)


@given(st.floats(0.3, 2000), st.floats(1.01, 2.5), st.sampled_from([-1.0, 0.0, 2.0]), st.booleans())
def test_the_spectrum_of_the_colour_convention_is_quoted_exactly(short, ratio, index, photon):
    weighting = "photon" if photon else "energy"
    band = Band.top_hat(short * u.um, short * ratio * u.um, convention=index, weighting=weighting)
    assert (band.wavelength_um / np.array(band.nodes_um)) ** index @ band.weights == pytest.approx(
        1, rel=2e-5
    )


def test_photon_weighting_is_energy_weighting_divided_by_frequency():
    # For I = ν in a top hat: ∫ν dν / ∫dν, and ∫dν / ∫dν/ν.
    for weighting, mean_ghz in [("energy", 150), ("photon", 100 / np.log(2))]:
        band = Band.top_hat("100GHz", "200GHz", weighting=weighting)
        assert 299792.458 / np.array(band.nodes_um) @ band.weights == pytest.approx(mean_ghz, rel=1e-7)


@pytest.mark.parametrize(
    "text",
    [
        "wavelength (um),response\n10,0\n11,1\n12.5,0.5\n14,0\n",
        "Filter W3\n\nlambda_nm;T\n14000;0\n12500;50,0\n11000;100\n10000;0\n;\n",
        "RESPONSE,WAVELENGTH (UM),note\n0,10,a\n1,11,b\n.5,12.5,c\n0,14,d\n",
        "wavelength,response\n[um],[-]\n10,0\n11,1\n12.5,0.5\n14,0\n",
        "n,wavelength [um],throughput\n1,10,0\n2,11,1\n3,12.5,0.5\n4,14,0\n",
        'Measured 3 May 2024\nwavelength (nm),R\n"10,000",0.0\n"11,000",1.0\n"12,500",0.5\n"14,000",0.0\n',
        "wavelength_A;R\n100.000;0,0\n110.000;1,0\n125.000;0,5\n140.000;0,0\nTotal;1,5\n",
        "% the lab\nmicron R\n10 0  # the edge\n11 1\nmicron R\n12,5 0,5\n14 0\n",
        "# made in the lab\n# wave [AA]  qe\n1e5 0\n1.1e5 1\n1.25e5 .5\n1.4e5 0\n",
    ],
)
def test_response_tables_are_read_however_they_are_written(tmp_path, text):
    (tmp_path / "w3.txt").write_text(text, encoding="utf-16")
    expected = Band.from_response([10, 11, 12.5, 14] * u.um, [0, 1, 0.5, 0])
    band = Band.from_file(tmp_path / "w3.txt")
    assert band.name == "w3"
    assert through(band, 250) == pytest.approx(through(expected, 250), rel=1e-12)


@pytest.mark.parametrize("form", ["ascii.ecsv", "fits", "votable", "ascii.ipac", "parquet"])
def test_a_response_table_may_have_any_format(tmp_path, form):
    axis, response = [1e5, 1.1e5, 1.25e5, 1.4e5] * u.AA, [0, 1, 0.5, 0]
    Table({"row": range(4), "Transmission": response, "Wavelength": axis}).write(tmp_path / "w3", format=form)
    assert Band.from_file(tmp_path / "w3") == Band.from_response(axis, response, "w3")


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("10 0\n11 1\n", {}, "has no unit"),
        ("um,R\n10,0\n11,x\n", {}, "line 3, column 'R': 'x' is not a number"),
        ("um,R\n10,x\n11,1\n12,0\n", {}, "line 2, column 'R': 'x' is not a number"),
        ("nan,1\n10,1\n11,0\n", {"unit": "um"}, "line 1, column '1': 'nan' is not a number"),
        ("um,R\n,0\n11,1\n12,0\n", {}, "line 2, column 'um': '' is not a number"),
        ("um,R\n10,0\n#N/A,1\n12,0\n", {}, "line 3, column 'um': '#N/A' is not a number"),
        ("f,um,response\nW,10,n/a\nW,11,1\nW,12,0\n", {}, "line 2, column 'response'"),
        ("1 10 0\n2 11 1\n3 12 0\n", {"unit": "um", "column": 3}, "counts the rows"),
        ('nm,R\n"10,000",1\n"11,000",1\n', {}, "thousands mark"),
        ("um,R\n10,0\n11,0\n", {}, "nowhere positive"),
        ("um,R\n10,-30\n11,1\n", {}, "negative"),
        ("um,R\n10,1\n", {}, "two rows"),
        ("um,R\n10,1\n11,1\n", {"unit": "GHz"}, "heading gives"),
        ("um,a,b\n10,1,1\n11,1,0\n", {}, "which is the response"),
        ("um,a,b\n10,1,1\n11,1,0\n", {"column": "c"}, "unknown column"),
        ("um,R\n10,1\n11,1,3\n", {}, "line 3: has 3 values, but the table has 2"),
        ("", {}, "empty"),
        ("wavelength,response\n", {}, "no rows"),
    ],
)
def test_a_bad_response_table_is_refused_with_file_and_cause(tmp_path, text, options, message):
    (tmp_path / "bad.csv").write_text(text)
    with pytest.raises(ZododaskError, match=f"bad.csv.*{message}"):
        Band.from_file(tmp_path / "bad.csv", **options)


def test_a_filter_from_the_svo_is_weighted_as_it_states_unless_the_user_says_otherwise(tmp_path):
    axis, response = [10, 11, 14] * u.um, [0, 1, 0]
    Table({"Wavelength": axis, "Transmission": response}).write(path := tmp_path / "f.xml", format="votable")
    stated = '<PARAM name="DetectorType" value="1" datatype="char" arraysize="*"/>'
    path.write_text(path.read_text().replace("<FIELD", stated + "<FIELD", 1))
    assert Band.from_file(path) == Band.from_response(axis, response, "f", weighting="photon")
    assert Band.from_file(path, weighting="energy") == Band.from_response(axis, response, "f")
