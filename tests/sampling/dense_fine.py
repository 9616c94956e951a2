"""The dense problem with a fine sky: its set-up, and its posterior written out as matrices."""

from dataclasses import replace

import numpy as np
from scipy.linalg import block_diag

import zododask as zd
from tests.sampling.dense import BANDS, NSIDE, gaussian, problem
from zododask.io.star_catalog import Catalog
from zododask.sampling.settings.fine import FineSetup, OutsideMap, StarSetup
from zododask.sampling.settings.prior import Prior
from zododask.sampling.settings.sky import SkySetup, Spectrum, Template
from zododask.sky.profile import Beam, filtered
from zododask.sky.seds import modified_blackbody

SIZE = 12 * NSIDE**2
BEAM, WIDER = Beam.gaussian(12), Beam.gaussian(40)
DUST = {"cold": (1.7, 16.0), "hot": (1.5, 45.0)}
FAR = {"far": zd.Band.monochromatic("240um"), "farther": zd.Band.monochromatic("550um")}


def spectrum(beta, temperature):
    return Spectrum("modified-blackbody", 100.0, {"beta": Prior(beta, 0.0), "T": Prior(temperature, 0.0)})


def outside_maps(beams=(BEAM, BEAM), zero_level=Prior(0.3, 0.05)):  # noqa: B008
    """Maps of the problem's own dust, with uneven noise and a few unseen pixels."""
    rng, maps = np.random.default_rng(5), {}
    for (name, band), beam in zip(FAR.items(), beams, strict=True):
        weight = rng.uniform(4, 40, SIZE) * (np.arange(SIZE) % 13 > 0)
        values = problem(sky=True).truth.sky.dust * modified_blackbody([band], 1.6, 19.0, 100.0) + 0.3
        maps[name] = OutsideMap(band, rng.normal(values, 0.2), weight, beam, zero_level, {})
    return maps


def catalog(count=25):
    """Stars on the scan, with a close pair, and one that has no flux."""
    rng, rays = np.random.default_rng(6), problem(sky=True).rays[0]
    directions = rng.normal(rays[rng.choice(len(rays), count)], 0.03)
    directions[1] = directions[0] + 0.05
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    return Catalog(directions, rng.uniform(0.01, 0.08, (count, 2)), np.arange(count) != 2, "")


def stars(amplitude=Prior(1.0, 0.0), count=25):  # noqa: B008
    return StarSetup(catalog(count), BANDS[:2], 0.2, amplitude)


def star_columns(setup, fwhm_deg=(12, 12)):
    """(star, band, n), from the Gaussian's own formula."""
    rays, columns = problem(sky=True).rays[0].astype(float), []
    angle = np.arccos(np.clip(setup.catalog.directions @ rays.T / np.linalg.norm(rays, axis=1), -1, 1))
    for flux, fwhm in zip(setup.catalog.flux.T, fwhm_deg, strict=True):
        sigma, grid = np.radians(fwhm) / np.sqrt(8 * np.log(2)), np.linspace(0, np.pi, 20001)
        solid_angle = np.trapezoid(2 * np.pi * np.sin(grid) * np.exp(-0.5 * (grid / sigma) ** 2), grid)
        columns.append(flux[:, None] * np.exp(-0.5 * (angle / sigma) ** 2) / solid_angle)
    return np.stack([*columns, 0 * columns[0]], axis=1)


def fine_sky(outside, beams=None, components=("cold", "hot"), **others):
    template = Template(problem(sky=True).truth.sky.stars, ("dirbe-25",), None, Prior(0.0))
    sky = SkySetup(NSIDE, components={name: spectrum(*DUST[name]) for name in components}, prior_rms=3.0)
    fine = FineSetup(BEAM, beams or {}, {}, outside, others.pop("stars", None))
    return replace(sky, **{"templates": {"faint": template}, "fine": fine} | others)


def _matrix(window):
    return np.array([filtered(unit, window) for unit in np.eye(SIZE)])


def posterior(sky, names, extra=None, extra_prior=(), data=None):
    """The mean and covariance of the physical maps, the parameters `names`, and any `extra` columns.

    Those are (parameter, band, n), and `extra_prior` has the mean and the sigma of each.
    """
    p, fine = problem(sky=True), sky.fine
    bands = [*p.blocks.bands, *(one.band for one in fine.outside.values())]
    every = [*BANDS, *fine.outside]
    seds = np.array([modified_blackbody(bands, *DUST[name], 100.0) for name in sky.components]).T
    seds *= np.array([name not in sky.free_maps for name in every])[:, None]
    roots = [np.full(p.data.shape[1], 1 / sigma) for sigma in p.sigma[:, 0]]
    roots += [np.sqrt(one.weight) for one in fine.outside.values()]
    rest = [*(p.data - p.light() if data is None else data), *(one.values for one in fine.outside.values())]
    extra = np.zeros((0, *p.data.shape)) if extra is None else extra
    rows, widest = [], np.eye(SIZE)
    for b, name in enumerate(every):
        pointing = p.sky_pointing if name in BANDS else np.eye(SIZE)
        beam = fine.outside[name].beam if name in fine.outside else fine.beams.get(name, BEAM)
        relative = _matrix(beam.window(NSIDE) / BEAM.window(NSIDE))
        widest = relative if beam != BEAM else widest
        columns = [sed * pointing @ relative for sed in seds[b]]
        columns += [pointing * (band == name) for band in sky.free_maps]
        for parameter in names:
            kind, _, band = parameter.partition(".")
            shape = (
                filtered(sky.templates[kind].values, beam.window(NSIDE)) if kind == "faint" else np.ones(SIZE)
            )
            columns.append((pointing @ shape * (band == name))[:, None])
        columns.append(extra[:, b].T if name in BANDS else np.zeros((SIZE, len(extra))))
        rows.append(np.hstack(columns) * roots[b][:, None])
    # The prior on fine structure is for maps in which the bands' weighted mean square is 1.
    weights = np.array([root @ root for root in roots])
    metric = np.linalg.cholesky(seds.T * weights / weights.sum() @ seds).T
    priors = [_prior(sky, name) for name in names] + list(extra_prior)
    of_maps = np.kron(metric, np.eye(SIZE) - widest) / sky.prior_rms
    of_free = np.zeros((SIZE * len(sky.free_maps),) * 2)
    rows.append(block_diag(of_maps, of_free, np.diag([1 / sigma for _, sigma in priors])))
    whitened = [
        *(one * root for one, root in zip(rest, roots, strict=True)),
        np.zeros(len(of_maps) + len(of_free)),
    ]
    whitened.append([mean / sigma for mean, sigma in priors])
    n_maps = len(sky.components) + len(sky.free_maps)
    is_anchored = any(one.zero_level.sigma < np.inf for one in fine.outside.values())
    zero_sums = [range(k * SIZE, (k + 1) * SIZE) for k in range(len(sky.components) * is_anchored, n_maps)]
    return gaussian(np.vstack(rows), np.concatenate(whitened), 0.0, zero_sums)


def _prior(sky, name):
    kind, _, band = name.partition(".")
    prior = sky.fine.outside[band].zero_level if kind == "zero_level" else Prior(0.0)
    return prior.value, prior.sigma


def flat(gibbs, state, names):
    """A state of a run in this process, as the vector that `posterior` is of."""
    sky = gibbs.context.sky
    held = np.hstack([shard.value for shard in state.maps]) + state["sky"]
    maps = [sky.to_physical(state.values) @ held[: sky.n_components], held[sky.n_components :]]
    return np.r_[np.vstack(maps).ravel(), [state.values[name] for name in names]]
