"""χ² for a search of thousands of evaluations, in which some components never change their shape.

Their light at unit amplitude is worked out once and kept on the workers. Where the temperature's slope δ is
free, it is kept at a few values across the prior, and interpolated.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager

import numpy as np

from zododask.data.block import Block
from zododask.kernels import layout
from zododask.kernels.layout import Scene
from zododask.likelihood.pieces import BandSet, band_set, pieces
from zododask.likelihood.white import WhiteLikelihood, residual_chi2
from zododask.model.light.tracing import MixedScene, trace, with_components
from zododask.model.model import Model

Chi2 = Callable[[Model, Mapping[str, float]], float]
Scenes = Mapping[BandSet, Scene | MixedScene]
# Four values of δ across a range of 0.25 give the light to about 1e-5.
_DELTA_VALUES, _WIDEST_DELTA_RANGE = 4, 0.25


def _scenes(likelihood: WhiteLikelihood, model: Model) -> Scenes:
    return {bands: linear.scene for bands, linear in likelihood.prepare(model).items()}


def _fixed_components(likelihood: WhiteLikelihood, model: Model, names: Sequence[str]) -> list[int]:
    """The places of the components in which moving `names` changes no more than the amplitude."""
    moved = {}
    for k, name in enumerate(names):
        low, high = model.priors[name]
        # Unequal steps, so that none cancels another; downwards if possible, as weights may not sum past 1.
        step = 0.01 * (abs(model[name]) or 1.0) / (k + 1)
        moved[name] = model[name] - step if model[name] - step >= low else min(model[name] + step, high)
    same = np.ones(len(model.component_names), bool)
    pairs = zip(*(_scenes(likelihood, one).values() for one in (model, model.replace(moved))), strict=True)
    for before, after in pairs:
        if not (isinstance(before, Scene) and isinstance(after, Scene)):
            return []
        scatters = after.phase[:, 0] + before.phase[:, 0] != layout.NO_SCATTERING
        same &= np.allclose(before.phase[scatters], after.phase[scatters], rtol=1e-10, atol=0)
        same &= (before.geometry == after.geometry).all(axis=1)
        same &= (np.abs(before.source[0] - after.source[0]) < 1e-10).all(axis=(1, 2))
    return np.flatnonzero(same).tolist()


def _with_templates(block: Block, scenes: Sequence[Scenes], fixed: list[int], ways: int) -> tuple:
    """The block, and its templates as (band, δ × component × way, n)."""
    bands, size = band_set(block), len(block.mjd)
    parts = [(b, layout.PARTS + 2 * c + way) for b, c, way in np.ndindex(len(bands), len(fixed), ways)]
    templates = np.empty((len(bands), len(scenes), len(fixed) * ways, size), np.float32)
    for k, scene in enumerate(with_components(by_bands[bands], fixed) for by_bands in scenes):
        for piece in pieces(0, size):
            light = trace(
                scene, block.direction[piece], block.observer[piece], block.earth[piece], "fast", parts
            )
            templates[:, k, :, piece] = light[1].reshape(len(bands), len(fixed) * ways, -1)
    return block, templates.reshape(len(bands), -1, size)


def _block_chi2(templated: tuple, model: Mapping[BandSet, tuple], monopoles: Mapping[str, float]) -> float:
    block, templates = templated
    moving, weights = model[band_set(block)]
    chi2 = 0.0
    for piece in pieces(0, len(block.mjd)):
        light, _ = trace(moving, block.direction[piece], block.observer[piece], block.earth[piece])
        for b, row in enumerate(weights):
            light[b] += row @ templates[b, :, piece]
        chi2 += residual_chi2(block, piece, light, monopoles)
    return chi2


@contextmanager
def chi2_with_templates(likelihood: WhiteLikelihood, model: Model, free: Sequence[str]) -> Iterator[Chi2]:
    """`likelihood.chi2`, for models that differ from this one in `free` alone, and within its priors."""
    low, high = model.priors["delta"] if "delta" in free else (0.0, 0.0)
    tabled = ["delta"] if "delta" in free and high - low <= _WIDEST_DELTA_RANGE else []
    fixed = _fixed_components(likelihood, model, [name for name in free if name not in tabled])
    if not fixed:
        yield likelihood.chi2
        return
    moving = [place for place in range(len(model.component_names)) if place not in fixed]
    points = np.polynomial.chebyshev.chebpts1(_DELTA_VALUES if tabled else 1)
    deltas = (high + low) / 2 + (high - low) / 2 * points
    scenes = [_scenes(likelihood, model.replace(dict.fromkeys(tabled, delta))) for delta in deltas]
    ways = 1 + any((scene.phase[:, 0] != layout.NO_SCATTERING).any() for scene in scenes[0].values())

    def chi2(trial: Model, monopoles: Mapping[str, float]) -> float:
        others = (np.delete(deltas, k) for k in range(len(deltas)))
        shares = [
            np.prod((trial["delta"] - rest) / (at - rest)) for at, rest in zip(deltas, others, strict=True)
        ]
        split = {}
        for bands, scene in _scenes(likelihood, trial).items():
            weights = np.einsum("k,cbw->bkcw", shares, scene.amplitude[fixed, :, :ways])
            split[bands] = with_components(scene, moving), weights.reshape(len(bands), -1).astype(np.float32)
        return float(templated.reduce(_block_chi2, split, dict(monopoles)))

    with likelihood.blocks.derive(_with_templates, scenes, fixed, ways) as templated:
        yield chi2
