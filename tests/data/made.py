"""Small TOD with known values, made without the model."""

import dask
import numpy as np

from zododask.data.selection import plan_blocks
from zododask.data.store import Header, Samples, create_store, finish_store, open_store, write_samples
from zododask.model.instrument.bands import resolve_bands

START = 47871.0
HEADER = Header(resolve_bands("dirbe-1.25,dirbe-25"), detectors={"dirbe-1.25": ("A", "B")})


def unit_vectors(rng, n):
    vectors = rng.standard_normal((n, 3))
    return (vectors / np.linalg.norm(vectors, axis=1, keepdims=True)).astype(np.float32)


def irregular_samples(n=3000, days=(0, 1, 2, 5, 6, 7, 8, 11), header=HEADER, seed=0):
    """Random times on days with gaps, random pointing, a few flags and NaN."""
    rng = np.random.default_rng(seed)
    mjd = np.sort(START + rng.choice(days, n) + rng.random(n))
    signal = {stream: rng.normal(5, 1, n).astype(np.float32) for stream in header.streams}
    flag = {stream: ((rng.random(n) < 0.2) << rng.integers(0, 20, n)).astype(np.uint32) for stream in signal}
    for row in signal.values():
        row[rng.random(n) < 0.05] = np.nan
    attack = unit_vectors(rng, n) if header.has_attack else None
    return Samples(mjd, unit_vectors(rng, n), signal, flag, attack)


def part(samples, start, stop):
    signal, flag = (
        {key: row[start:stop] for key, row in rows.items()} for rows in (samples.signal, samples.flag)
    )
    attack = None if samples.attack is None else samples.attack[start:stop]
    return Samples(samples.mjd[start:stop], samples.direction[start:stop], signal, flag, attack)


def stored(path, samples, header=HEADER, chunk=700, overwrite=False):
    create_store(path, header, len(samples.mjd), chunk=chunk, overwrite=overwrite)
    write_samples(path, 0, samples)
    finish_store(path)
    return open_store(path)


def blocks_of(tod, selection=None, **options):
    return dask.compute(*plan_blocks(tod, selection, **options), scheduler="synchronous")


def used(blocks, stream=("dirbe-25", "A")):
    """The store positions of one stream's valid samples."""
    return np.concatenate([b.sample[b.valid[b.streams.index(stream)]] for b in blocks if stream in b.streams])
