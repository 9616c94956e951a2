"""Checks of a file's times and directions against the ephemeris."""

from collections.abc import Callable

import numpy as np

from zododask.data.store import Samples
from zododask.data.store.schema import FLAGS
from zododask.geometry.frames import elongation
from zododask.geometry.observers import earth_position
from zododask.io.checks.finding import Finding, percent
from zododask.io.checks.sampling import is_kept, spread
from zododask.io.planets import angle_to

MOST_SAMPLES = 20_000
# An orbit 900 km up moves the Moon by up to 1.2°, and an angle stored in one byte has steps of 0.7°.
BODY_TOLERANCE_DEG = {"moon": 2.0, "jupiter": 1.0}
DIRBE_ELONGATIONS_DEG = (64, 124)
ELONGATION_MARGIN_DEG = 1
# This share of the samples must pass, so that a few stray rows do not fail a file.
REQUIRED_SHARE = 0.95
POINTING_DOUBT = "The times or the directions may be misread."


def elongation_deg(mjd: np.ndarray, direction: np.ndarray) -> np.ndarray:
    return np.degrees(elongation(direction, earth_position(mjd)))


def check_stated_angle(
    subject: str,
    stated: np.ndarray,
    angle: Callable[[np.ndarray, np.ndarray], np.ndarray],
    samples: Samples,
    tolerance: float,
    doubt: str,
) -> Finding:
    """A column of angles in degrees against `angle(mjd, direction)`."""
    if not (rows := spread(_unflagged(samples, FLAGS["bad_data"]), MOST_SAMPLES)).size:
        return Finding(subject, "no sample has data")
    differences = np.abs(stated[rows] - angle(samples.mjd[rows], samples.direction[rows]))
    # No two angles differ by more than 180°, so that stands for a missing one.
    difference = float(np.quantile(np.nan_to_num(differences, nan=180, posinf=180), REQUIRED_SHARE))
    text = f"{percent(REQUIRED_SHARE)} are within {difference:.2f}° of the ephemeris (limit {tolerance:g}°)"
    return Finding(subject, text, difference <= tolerance, doubt)


def check_dirbe_elongations(samples: Samples, cut: int) -> Finding:
    subject, (low, high) = "Elongation", DIRBE_ELONGATIONS_DEG
    if not (rows := spread(_unflagged(samples, cut), MOST_SAMPLES)).size:
        return Finding(subject, "every sample is flagged")
    angle = elongation_deg(samples.mjd[rows], samples.direction[rows])
    inside = float(np.mean((angle >= low - ELONGATION_MARGIN_DEG) & (angle <= high + ELONGATION_MARGIN_DEG)))
    text = f"{angle.min():.1f}° to {angle.max():.1f}°, with {percent(inside)} in DIRBE's {low}° to {high}°"
    return Finding(subject, text, inside >= REQUIRED_SHARE, POINTING_DOUBT)


def check_body_flag(body: str, samples: Samples, radii: tuple[float, float]) -> Finding:
    """For files that have a body's flag and no angle. The flag's radius is known to lie within `radii`."""
    subject, tolerance = f"{body.capitalize()} flag", BODY_TOLERANCE_DEG[body]
    stream = next(iter(samples.flag))
    rows = np.flatnonzero(is_kept(samples, stream, FLAGS["bad_data"]))
    angle = angle_to(body, samples.mjd[rows], samples.direction[rows])
    flagged = ~is_kept(samples, stream, FLAGS[body])[rows]
    near, far = angle < radii[0] - tolerance, angle > radii[1] + tolerance
    if not (flagged | near).any():
        return Finding(subject, "no sample has it, and none should")
    stray, missed = np.count_nonzero(flagged & far), np.count_nonzero(near & ~flagged)
    text = (
        f"of {flagged.sum():,} flagged samples, {stray:,} are over {radii[1] + tolerance:g}° from it; "
        f"{missed:,} within {radii[0] - tolerance:g}° are not flagged"
    )
    passed = stray <= (1 - REQUIRED_SHARE) * flagged.sum() and missed <= (1 - REQUIRED_SHARE) * near.sum()
    return Finding(subject, text, bool(passed), "The bits, the times or the directions may be misread.")


def _unflagged(samples: Samples, cut: int) -> np.ndarray:
    """Whether any stream keeps each sample."""
    return np.any([is_kept(samples, stream, cut) for stream in samples.flag], axis=0)
