import numpy as np
import pytest

from zododask.errors import ZododaskError
from zododask.model.instrument.bands import Band, resolve_bands
from zododask.model.instrument.named import usual_observer


def blackbody(kelvin):
    return lambda um: um**-3 / np.expm1(14387.77 / (um * kelvin))


def power_law(index):
    return lambda um: um ** -float(index)


def colour_corrections(names, spectrum):
    """What each band quotes, over the spectrum's value at the band's nominal wavelength."""
    bands = resolve_bands(names)
    return [spectrum(np.array(b.nodes_um)) @ b.weights / spectrum(b.wavelength_um) for b in bands]


@pytest.mark.parametrize(
    ("spectrum", "published"),
    [
        (power_law(-1), [1, 1, 1, 1]),
        (power_law(0), [1.10, 1.10, 1.05, 1.01]),
        (blackbody(10000), [1.45, 1.41, 1.32, 1.09]),
        (blackbody(300), [0.92, 1.15, 1.23, 1.07]),
        (blackbody(200), [0.83, 1.04, 1.17, 1.06]),
    ],
)
def test_iras_bands_give_the_supplements_colour_corrections(spectrum, published):
    found = colour_corrections("iras-12,iras-25,iras-60,iras-100", spectrum)
    assert found == pytest.approx(published, rel=0.025)


def test_the_usual_observer_is_that_of_the_missions_bands():
    assert usual_observer(resolve_bands("JWST-F444W,jwst-f770w,25um,dirbe-12")) == "l2"
    assert usual_observer(resolve_bands("iras-12")) == "earth"
    assert usual_observer(resolve_bands("25um,dirbe-12")) is None
    assert usual_observer([Band.top_hat("4um", "5um", "jwst-f444w")]) is None
    with pytest.raises(ZododaskError, match=r"jwst-f444w from l2, iras-12 from earth.*observer=\.\.\."):
        usual_observer(resolve_bands("jwst-f444w,iras-12"))
