"""Stars and other compact sources at exact positions, and the glow of the stars too faint to list."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from scipy.sparse import csr_array
from scipy.spatial import KDTree

from zododask.data.simulate.rough.beam import REACH, beam_response
from zododask.data.simulate.rough.galaxy import longitude_and_latitude
from zododask.data.simulate.rough.spectra import colour, sky_tables
from zododask.data.simulate.rough.streams import random_stream
from zododask.geometry.frames import unit_vectors
from zododask.model.instrument.bands import Band
from zododask.sky.stars import MJY_PER_JY

_LARGEST_TILT_RATIO = 10.0  # a tilt stops at this factor in wavelength, so that it cannot run away


@dataclass(frozen=True, eq=False)
class Catalogue:
    positions: KDTree  # of Galactic unit vectors
    flux: np.ndarray  # MJy, shape (source, band)


@lru_cache(maxsize=2)
def catalogue(seed: int, bands: tuple[Band, ...], n_stars: int | None = None) -> Catalogue:
    """It is made again in each process, which is quicker than sending it. More stars reach fainter fluxes."""
    kinds = dict(sky_tables()["sources"])
    if n_stars:
        usual = kinds["stars"]
        faintest = usual["faintest"] * (usual["count"] / n_stars) ** (1 / usual["slope"])
        kinds["stars"] = usual | {"count": n_stars, "faintest": faintest}
    populations = [
        _population(random_stream(seed, "stars", name), kind, bands) for name, kind in kinds.items()
    ]
    positions, flux = (np.concatenate(parts) for parts in zip(*populations, strict=True))
    return Catalogue(KDTree(positions), flux)


def source_light(sources: Catalogue, direction: np.ndarray, attack: np.ndarray) -> np.ndarray:
    """In MJy/sr, shape (band, n), for Galactic unit vectors of the beam's centre and along the scan."""
    samples = KDTree(direction, balanced_tree=False, compact_nodes=False)
    pairs = samples.sparse_distance_matrix(sources.positions, REACH, output_type="ndarray")
    sample, source = pairs["i"], pairs["j"]
    response = beam_response(direction[sample], attack[sample], sources.positions.data[source])
    seen = csr_array((response, (sample, source)), shape=(len(direction), len(sources.flux)))
    seen.sort_indices()  # so that the order of each sum does not depend on the other samples
    return (seen @ sources.flux).T


def faint_star_light(bands: Sequence[Band], galactic: np.ndarray) -> np.ndarray:
    """A disc and a bulge behind a lane of dust, in MJy/sr, shape (band, n)."""
    longitude, latitude = longitude_and_latitude(galactic)
    inner = np.exp(-((longitude / 55) ** 2))
    # At 2.2 µm.
    disc = 0.045 / (abs(galactic[:, 2]) + 0.06) * (1 + 0.4 * galactic[:, 0])
    disc += 5 * inner * np.exp(-np.hypot(latitude, 0.5) / 3)
    bulge = 14 * np.exp(-np.hypot(np.hypot(longitude / 6, latitude / 3.5), 0.1))
    depth = 0.8 * inner * np.exp(-((latitude / 1.5) ** 2))
    return np.array(
        [colour("giant", b) * (disc + bulge) / (1 + depth * (2.2 / b.wavelength_um) ** 1.8) for b in bands]
    )


def _population(
    rng: np.random.Generator, kind: Mapping[str, Any], bands: Sequence[Band]
) -> tuple[np.ndarray, np.ndarray]:
    n = kind["count"]
    anywhere = rng.uniform(size=n) < kind["isotropic"]
    in_disc = rng.laplace(0, np.radians(kind["height_deg"]), n)
    latitude = np.where(anywhere, np.arcsin(rng.uniform(-1, 1, n)), in_disc)
    longitude = rng.vonmises(0, np.where(anywhere, 0, kind["concentration"]))
    rarest = (kind["faintest"] / kind["brightest"]) ** kind["slope"]
    flux = MJY_PER_JY * kind["faintest"] * rng.uniform(rarest, 1, n) ** (-1 / kind["slope"])
    tilt = kind["tilt"] * rng.standard_normal(n)
    ratios = np.clip(
        [b.wavelength_um / kind["at_um"] for b in bands], 1 / _LARGEST_TILT_RATIO, _LARGEST_TILT_RATIO
    )
    by_band = [
        flux * colour(kind["spectrum"], b) * ratio**tilt for b, ratio in zip(bands, ratios, strict=True)
    ]
    return unit_vectors(longitude, latitude), np.column_stack(by_band)
