"""A problem small enough to write out as matrices, with no code of the Gibbs steps."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.linalg import null_space

import zododask as zd
from zododask.data.simulate.sky import Sky
from zododask.data.simulate.truth import read_truth
from zododask.geometry.frames import sky_pixels, solar_pixels
from zododask.likelihood.blocks import Blocks

DR2 = zd.Model.preset("dr2")
BANDS = ("dirbe-25", "dirbe-60", "dirbe-100")
NSIDE, STATIC_NSIDE = 2, 1


@dataclass(frozen=True)
class Problem:
    blocks: Blocks
    truth: object
    data: np.ndarray  # (band, n)
    sigma: np.ndarray  # (band, 1)
    rays: tuple
    sky_pointing: np.ndarray  # (n, pixel)
    solar_pointing: np.ndarray

    def light(self, model=DR2, **options):
        return model.emission(*self.rays, BANDS, **options)

    def whitened(self, columns):
        """(parameter, band, n) as a design matrix (sample, parameter) for unit noise."""
        return (np.asarray(columns) / self.sigma).reshape(len(columns), -1).T

    def in_band(self, band, rows):
        """Rows (parameter, n) that only one band sees."""
        return np.eye(len(BANDS))[band][:, None] * np.asarray(rows)[:, None, :]


@cache
def problem(sky=False, static=False, fwhm=0.0):
    terms = {
        "sky": Sky.random(NSIDE, fwhm_deg=fwhm) if sky else None,
        "static": STATIC_NSIDE if static else None,
    }
    tod = zd.simulate(None, DR2, rate=6e-5, bands=BANDS, seed=4, **terms)
    blocks = Blocks.select(tod, client=False)
    held = blocks.map(lambda block: block)
    rays = tuple(
        np.concatenate([getattr(b, name) for b in held]) for name in ("direction", "observer", "earth")
    )
    return Problem(
        blocks,
        read_truth(tod),
        np.concatenate([block.signal for block in held], axis=1).astype(float),
        held[0].sigma[:, None],
        rays,
        np.eye(12 * NSIDE**2)[sky_pixels(rays[0], NSIDE)],
        np.eye(12 * STATIC_NSIDE**2)[solar_pixels(*rays[:2], STATIC_NSIDE)],
    )


def gaussian(design, data, prior_precision=0.0, zero_sums=()):
    """The posterior's mean and covariance, with the sum over each of the index sets `zero_sums` held at 0."""
    size = design.shape[1]
    basis = null_space([np.isin(np.arange(size), held) for held in zero_sums]) if zero_sums else np.eye(size)
    precision = design.T @ design + np.diag(np.broadcast_to(prior_precision, size))
    covariance = basis @ np.linalg.inv(basis.T @ precision @ basis) @ basis.T
    return covariance @ design.T @ data, covariance


def assert_drawn_from(draws, mean, covariance, independent=None):
    """Means and variances agree within 4.5 standard errors, along each principal axis."""
    count, errors = independent or len(draws), np.sqrt(np.diag(covariance))
    values, axes = np.linalg.eigh(covariance / np.outer(errors, errors))
    kept = values > 1e-11
    whitened = ((np.asarray(draws) - mean) / errors) @ axes[:, kept] / np.sqrt(values[kept])
    assert np.abs(whitened.mean(axis=0)).max() < 4.5 / count**0.5
    assert np.abs(whitened.std(axis=0) - 1).max() < 4.5 / (2 * count) ** 0.5


def sums_for(gibbs, state):
    """The binned likelihood and the solar-centric sums of a state."""
    with gibbs.sweep() as sweep:
        return sweep.binned(state), sweep.solar(state)
