import subprocess
import sys

import pytest

import zododask as zd
from zododask.model.instrument.bands import DIRBE_BANDS
from zododask.model.instrument.missions import mission_bands
from zododask.model.symbols import band_label, band_labels, printed, symbol, symbols


@pytest.mark.parametrize(
    ("name", "among", "shown"),
    [
        ("cloud.Omega", [], "Ω"),
        ("cloud.Omega", ["band1.Omega"], "Ω (cloud)"),
        ("band1.n0", [], "n₀ (band 1)"),
        ("phase.g1", [], "g₁"),
        ("emissivity.cloud.dirbe-4.9", [], "E (cloud, 4.9 µm)"),
        ("monopole.dirbe-25", ["monopole.iras-25"], "monopole (DIRBE 25 µm)"),
        ("shell.half_width", [], "half width (shell)"),
    ],
)
def test_a_symbol_says_as_much_as_its_neighbours_make_needful(name, among, shown):
    assert symbol(name, among) == shown


@pytest.mark.parametrize("preset", zd.Model.presets())
def test_each_parameter_of_a_preset_has_a_symbol_of_its_own(preset):
    found = symbols(zd.Model.preset(preset).parameters)
    assert len({one.typeset() for one in found.values()}) == len(set(map(str, found.values()))) == len(found)
    assert [name for name, one in found.items() if "." in name and name in str(one)] == []


def test_each_known_band_has_a_label_of_its_own():
    labels = band_labels([*DIRBE_BANDS, *mission_bands()])
    assert len(set(labels.values())) == len(labels) and not set(labels.values()) & set(labels)
    assert [band_label(name) for name in ("jwst-f444w", "3um", "my-band")] == [
        "JWST F444W",
        "3 µm",
        "my-band",
    ]


def test_numbers_are_printed_with_minus_signs_and_powers_of_ten():
    assert printed("-2e-05 to 1.5e+10") == "−2×10⁻⁵ to 1.5×10¹⁰"


def test_symbols_units_and_colours_need_no_matplotlib():
    modules = "zododask.model.symbols, zododask.model.units, zododask.products.plot.colours"
    code = f"import sys, {modules}; sys.exit('matplotlib' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
