"""The mean sky of a chain's draws, from its store alone."""

from collections.abc import Mapping

import numpy as np

from zododask.sampling.chain.files import ChainFiles
from zododask.sampling.chain.fine_maps import MEAN_MAPS
from zododask.sky.fixed import FixedSky
from zododask.sky.profile import filtered
from zododask.sky.stars import Stars

_COEFFICIENTS = "sky_model/coefficients"


def mean_sky(files: ChainFiles, gains: Mapping[str, float]) -> FixedSky | None:
    """None for a chain that has no sky, or no draw yet. `gains` are the chain's mean ones."""
    name, bands = files.folder.name, list(files.attrs["n_samples"])
    if _COEFFICIENTS not in files:
        paths = {band: path for band in bands if (path := f"maps/sky.{band}") in files}
        whole = {band: [(1.0, files.read(path)[0])] for band, path in paths.items()}
        return FixedSky(name, whole, None, gains) if whole else None
    layout, count = files.attrs["sky_model"], len(files.attrs["config"]["sky"]["components"])
    coefficients = dict(
        zip(files.read("sky_model/sky_band").tolist(), files.read(_COEFFICIENTS)[0], strict=True)
    )
    held = list(files.read(MEAN_MAPS)[:count]) if count else []
    by_beam = [
        [*(_through(values, window) if beam else values for values in held), *templates]
        for beam, (window, templates) in enumerate(
            zip(files.read("sky_model/windows"), files.read("sky_model/templates"), strict=True)
        )
    ]
    stars, maps = None, {}
    if "stars/flux" in files:
        seeing = files.read("stars/band").tolist()
        amplitude = np.outer(files.read("stars/amplitude")[0], [coefficients[band][count] for band in seeing])
        table, reach = files.read("sky_model/response"), files.metadata["sky_model/response/.zattrs"]["reach"]
        flux = amplitude * files.read("stars/flux")
        stars = Stars.tabulated(seeing, files.read("stars/direction"), flux, table, reach)
    for band in bands:
        factors = np.delete(coefficients[band], count) if stars else coefficients[band]
        maps[band] = [
            pair for pair in zip(factors.tolist(), by_beam[layout["beam"][band]], strict=True) if pair[0]
        ]
        if band in layout["maps"][count:]:
            maps[band] = [(1.0, files.read(f"maps/sky.{band}")[0])]
    return FixedSky(name, maps, stars, gains)


def _through(values: np.ndarray, window: np.ndarray) -> np.ndarray:
    return np.where(np.isnan(values), np.nan, filtered(np.nan_to_num(values), window)).astype(np.float32)
