from astropy.io import fits


def check(folder, names):
    assert names["result"].converged and not names["result"].warnings
    assert len(fits.getdata(folder / "left-out.fits", "GLITCHES")) > 0
