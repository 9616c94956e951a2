"""Choosing the samples that a check looks at."""

import numpy as np

from zododask.data.store import Samples
from zododask.data.store.header import Stream


def spread(chosen: np.ndarray, most: int) -> np.ndarray:
    """The places of at most `most` of the chosen samples, drawn so that they do not beat with the scan."""
    places = np.flatnonzero(chosen)
    return places if places.size <= most else np.sort(np.random.default_rng(0).choice(places, most, False))


def first_detectors(samples: Samples) -> dict[str, Stream]:
    """By band, the stream that a fit takes by default."""
    bands = dict.fromkeys(band for band, _ in samples.signal)
    return {band: min(stream for stream in samples.signal if stream[0] == band) for band in bands}


def is_kept(samples: Samples, stream: Stream, cut: int) -> np.ndarray:
    """Whether each sample has none of the bits `cut`."""
    return samples.flag[stream] & np.uint32(cut) == 0
