"""The check of a file's brightness, and so of its units and its directions, against K98."""

from collections.abc import Sequence

import numpy as np

from zododask.data.store import Samples
from zododask.geometry.frames import rotation
from zododask.io.checks.finding import Finding, percent
from zododask.io.checks.sampling import first_detectors, is_kept, spread
from zododask.model.instrument.bands import DIRBE_BANDS, Band
from zododask.model.light.evaluate import evaluate_rays
from zododask.model.model import Model

# So few that the model needs no compiled kernel.
FEWEST_SAMPLES, MOST_SAMPLES = 20, 300
LOWEST_GALACTIC_LATITUDE_DEG = 30
# Outside these wavelengths the sky says nothing of K98: it has no values, or noise and the Galaxy hide it.
JUDGED_UM = (1.2, 120)
# Here the zodiacal light is nearly all of the sky. Elsewhere stars and the Galaxy's dust add to it.
DOMINANT_UM = (10, 30)
# K98 was fitted to DIRBE, so there the limits are close enough to catch a wrong colour convention.
RATIOS, DOMINANT_RATIOS, DOMINANT_DIRBE_RATIOS = (0.7, 4.0), (0.7, 1.4), (0.9, 1.2)
LARGEST_SCATTER = 0.1


def check_brightness(samples: Samples, bands: Sequence[Band], cut: int) -> Finding:
    """Each band's median ratio to K98 away from the Galaxy and, where K98 dominates, the ratio's scatter."""
    subject, streams = "Brightness over k98", first_detectors(samples)
    judged = [band for band in bands if JUDGED_UM[0] < band.wavelength_um < JUDGED_UM[1]]
    if not judged:
        return Finding(subject, f"no band lies between {JUDGED_UM[0]} and {JUDGED_UM[1]} µm")
    kept = np.array([is_kept(samples, streams[band.name], cut) for band in judged])
    height = np.abs(samples.direction @ rotation("ecliptic", "galactic")[2])
    rows = spread(
        kept.any(axis=0) & (height > np.sin(np.radians(LOWEST_GALACTIC_LATITUDE_DEG))), MOST_SAMPLES
    )
    usable = kept[:, rows]
    if usable.sum(axis=1).max() < FEWEST_SAMPLES:
        return Finding(subject, "too few samples are unflagged and away from the Galaxy")
    listed, faults = [], []
    for band, light, use in zip(judged, _k98(samples, rows, judged), usable, strict=True):
        if use.sum() < FEWEST_SAMPLES:
            continue
        # Toward the Sun the model has no value, and such a sample counts as zero.
        ratios = np.nan_to_num(samples.signal[streams[band.name]][rows] / light)[use]
        ratio, dominant = float(np.median(ratios)), DOMINANT_UM[0] < band.wavelength_um < DOMINANT_UM[1]
        listed.append(f"{band.name} {ratio:.3g}")
        limits = DOMINANT_DIRBE_RATIOS if band.name in DIRBE_BANDS else DOMINANT_RATIOS
        lowest, highest = limits if dominant else RATIOS
        if not lowest <= ratio <= highest:
            faults.append(f"{band.name} is not within {lowest:g} to {highest:g}")
        elif dominant and (scatter := np.median(np.abs(ratios / ratio - 1))) > LARGEST_SCATTER:
            faults.append(f"{band.name} scatters by {percent(scatter)} (limit {percent(LARGEST_SCATTER)})")
    doubt = "The units, the colour convention, the bands or the directions may be misread."
    return Finding(subject, "; ".join([", ".join(listed), *faults]), not faults, doubt)


def _k98(samples: Samples, rows: np.ndarray, bands: Sequence[Band]) -> np.ndarray:
    """(band, row), as seen from Earth. From L2 it would differ by a few per cent."""
    rays = samples.direction[rows].astype(float), samples.mjd[rows]
    return evaluate_rays(Model.preset("k98"), *rays, bands, "earth", whole=len(rows), extrapolate=True)
