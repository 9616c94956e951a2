"""Checks that a file's flags mean what its reader takes them to mean."""

from collections.abc import Mapping

import numpy as np

from zododask.data.store import Samples
from zododask.data.store.header import Stream
from zododask.data.store.schema import FLAGS
from zododask.io.checks.finding import Finding, percent
from zododask.io.checks.sampling import first_detectors, is_kept, spread

LARGEST_FLAGGED_SHARE = 0.5
# The scatter of this many samples is good to about 10 %, so a rise by half is no accident.
FEWEST_SAMPLES, MOST_SAMPLES, RISE = 200, 5000, 1.5
EXAMPLES = 3


def check_flagged_share(samples: Samples, cut: int, masks: Mapping[str, int] = FLAGS) -> Finding:
    """The share of each band that the default cut removes, and the flags that remove most of the worst."""
    streams = first_detectors(samples)
    shares = {band: 1 - is_kept(samples, stream, cut).mean() for band, stream in streams.items()}
    worst = max(shares, key=lambda band: shares[band])
    by_flag = {name: 1 - is_kept(samples, streams[worst], mask & cut).mean() for name, mask in masks.items()}
    largest = [name for name in sorted(by_flag, key=lambda name: -by_flag[name])[:EXAMPLES] if by_flag[name]]
    text = "none"
    if largest:
        causes = ", ".join(f"{name} {percent(by_flag[name])}" for name in largest)
        text = (
            f"at most {percent(shares[worst])}, in {worst} ({causes}; limit {percent(LARGEST_FLAGGED_SHARE)})"
        )
    doubt = "A flag may have the opposite sense, or the file may lack that band."
    return Finding("Flagged share", text, bool(shares[worst] <= LARGEST_FLAGGED_SHARE), doubt)


def check_excess_noise(samples: Samples) -> Finding:
    """Whether each detector's flag of excess noise marks samples in which that detector scatters more."""
    # The first and last samples have no second difference.
    marked = {stream: ~is_kept(samples, stream, FLAGS["excess_noise"])[1:-1] for stream in samples.flag}
    usual = {stream: _scatter(samples, stream, spread(~marked[stream], MOST_SAMPLES)) for stream in marked}
    confirmed, faults, tested = [], [], 0
    for stream, mark in marked.items():
        rows = spread(mark, MOST_SAMPLES)
        if np.isnan(own := _scatter(samples, stream, rows) / usual[stream]):
            continue
        tested += 1
        others = {
            other: _scatter(samples, other, rows[~marked[other][rows]]) / usual[other] for other in marked
        }
        louder = {other: rise for other, rise in others.items() if rise > max(RISE, own)}
        if louder:
            other = max(louder, key=lambda name: louder[name])
            faults.append(
                f"the bit of {' '.join(stream)} marks {louder[other]:.1f} times the usual scatter in "
                f"{' '.join(other)}, and {own:.1f} times in its own"
            )
        elif own < 1 / RISE:
            faults.append(f"{' '.join(stream)} has {1 / own:.1f} times less scatter where its bit is set")
        elif own > RISE:
            confirmed.append(own)
    subject = "Excess-noise bits"
    if faults:
        text = "; ".join(faults[:EXAMPLES]) + (
            f"; and {len(faults) - EXAMPLES} more" if faults[EXAMPLES:] else ""
        )
        return Finding(subject, text, False, "The bits may have another order or the opposite sense.")
    if confirmed:
        rises = f"{min(confirmed):.1f} times the usual scatter or more"
        return Finding(
            subject, f"{len(confirmed)} of the {tested} in use mark {rises} in their detector", True
        )
    if tested:
        return Finding(subject, f"none of the {tested} in use marks a clear change in any detector's scatter")
    return Finding(subject, f"none is both set and clear in {FEWEST_SAMPLES} samples")


def _scatter(samples: Samples, stream: Stream, rows: np.ndarray) -> float:
    """The median second difference that starts at these rows, which ignores slopes and sources, or NaN."""
    signal = samples.signal[stream]
    curvature = np.abs(signal[rows] - 2 * signal[rows + 1] + signal[rows + 2])
    curvature = curvature[np.isfinite(curvature)]
    return (float(np.median(curvature)) or np.nan) if curvature.size >= FEWEST_SAMPLES else np.nan
