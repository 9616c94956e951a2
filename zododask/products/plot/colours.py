"""The colours of lines, and the range of a map's colours. The explorer uses them without matplotlib."""

import numpy as np

# Okabe and Ito's palette, which stays distinct under the common kinds of colour blindness.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
BLUE, RED = COLOURS[:2]


def colour(index: int) -> str:
    return COLOURS[index % len(COLOURS)]


def colour_limits(values: np.ndarray, signed: bool = False) -> tuple[float, float]:
    """Limits from percentiles, so that a few bright sources do not set the colour scale."""
    seen = values[np.isfinite(values)]
    if not seen.size:
        return -1.0, 1.0
    if signed:
        reach = float(np.percentile(np.abs(seen), 99)) or 1.0
        return -reach, reach
    low, high = np.percentile(seen, [0.5, 99])
    return float(low), float(high if high > low else low + 1)
