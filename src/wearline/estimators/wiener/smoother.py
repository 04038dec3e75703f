"""A Rao-Blackwellised particle smoother for rounded readings.

A reading y says only that the value z before rounding lay in y ± q/2. Given the z's the model is
linear and Gaussian, so particles carry nothing else: level and drift are integrated out exactly,
all particles share one covariance, and few are needed.

Going through the bins in order, each particle predicts the next z as N(m, s²), is weighted by the
exact cell probability Φ((y + q/2 - m)/s) - Φ((y - q/2 - m)/s), and draws z from within the cell.
Particles are resampled with their whole past, so at the end they are a sample of the smoothing
distribution. The predictions come from the Cholesky factor of the z's covariance.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import log_ndtr, ndtr, ndtri

from wearline.estimators.history import Array
from wearline.estimators.wiener.mixture import normalised

PATHS = 8  # kept of the particles for the M step: Monte Carlo error against time
_RESAMPLE_EVERY = 3  # bins; more often keeps weights even, and loses variety in the past
_FAR = 30.0  # standard deviations; beyond this Φ underflows
_MARKS = (np.arange(PATHS) + 0.5) / PATHS
_MIX = np.array([0x9E3779B97F4A7C15, 0xBF58476D1CE4E5B9, 0x94D049BB133111EB], dtype=np.uint64)


def uniforms(seeds: NDArray[np.uint64], count: int) -> Array:
    """(asset, count) numbers in (0, 1) that depend on nothing but the seed: SplitMix64."""
    bits = seeds[:, None] + np.arange(1, count + 1, dtype=np.uint64) * _MIX[0]
    bits = (bits ^ (bits >> 30)) * _MIX[1]
    bits = (bits ^ (bits >> 27)) * _MIX[2]
    return ((bits >> 12) + 0.5) / 2.0**52


@cache
def _slices(bins: int, particles: int) -> Array:
    """A Latin hypercube: at each bin, every particle draws from another slice of the cell.

    It is one fixed hypercube, which the caller shifts modulo 1 by the asset's seed.
    """
    return np.random.default_rng(0).random((bins, 1, particles)).argsort(axis=2) / particles


def draw_from_cell(centre: Array, half: Array, uniform: Array) -> tuple[Array, Array]:
    """A standard normal draw within centre ± half, and the log probability of that cell.

    The cell is mirrored into the lower tail, where Φ keeps its precision.
    """
    upper = half - np.abs(centre)
    low = ndtr(upper - 2 * half)
    mass = ndtr(upper) - low
    draw, log_mass = ndtri(low + uniform * mass), np.log(mass)
    if upper.min() < -_FAR:
        far = upper < -_FAR
        draw[far], log_mass[far] = upper[far], log_ndtr(upper[far])
    return draw * np.copysign(1.0, -centre), log_mass


class Smoothed(NamedTuple):
    paths: Array  # (asset, PATHS, bin), equally likely
    log_likelihood: Array  # of the cells, if they cover every bin


def _resampled(weights: Array, marks: Array) -> NDArray[np.intp]:
    """For each row's marks, the particle whose stretch of the cumulative weight holds them."""
    # In whole numbers, so that setting the rows end to end for one search changes no result.
    rows = np.arange(len(weights))[:, None]
    ends = (np.fmin(weights.cumsum(axis=1)[:, :-1], 1) * 2**30).astype(np.int64) + (rows << 31)
    places = ends.ravel().searchsorted((marks * 2**30).astype(np.int64) + (rows << 31))
    return places - rows * ends.shape[1]


def smooth(
    values: Array,
    widths: Array,
    mean: Array,
    covariance: Array,
    seeds: NDArray[np.uint64],
    particles: int,
) -> Smoothed:
    """Sample z ~ N(mean, covariance), given that the last z's lie in their values ± widths / 2.

    Earlier z's equal their values. An unused bin has width 0, and no covariance with the rest.
    """
    assets, bins = values.shape
    lag = widths.shape[1]
    known = bins - lag
    # With the residuals as one more row, the factor's last row is their standardised innovations.
    bordered = np.empty((assets, bins + 1, bins + 1))
    bordered[:, :bins, :bins] = covariance
    bordered[:, bins, :bins] = bordered[:, :bins, bins] = values - mean
    bordered[:, bins, bins] = 1e200
    whole = np.linalg.cholesky(bordered)
    factor = np.ascontiguousarray(whole[:, known:bins, known:bins])
    # What is left to explain of the last values, given the earlier ones.
    left = np.vecdot(factor, whole[:, None, bins, known:bins])
    spread = factor.diagonal(axis1=1, axis2=2)
    lean = (factor / spread[..., None]).transpose(1, 0, 2)[..., None]
    centres = (left / spread).T[..., None]
    halves = np.maximum(widths / (2 * spread), 1e-6).T[..., None]
    used = (widths > 0).T[..., None]
    shifts = uniforms(seeds, lag).T[..., None]
    slices = _slices(lag, particles) + shifts
    slices -= slices > 1
    rows = np.arange(assets)[:, None]

    shocks = np.zeros((assets, particles, lag))
    log_weights, log_likelihood = np.zeros((assets, particles)), np.zeros(assets)
    unused = (lag - used.sum(axis=0)).ravel().tolist()
    all_used = max(unused)
    for at in range(min(unused), lag):
        centre = centres[at] - (shocks @ lean[at])[..., 0]
        draw, log_mass = draw_from_cell(centre, halves[at], slices[at])
        if at < all_used:
            draw, log_mass = draw * used[at], log_mass * used[at]
        shocks[..., at] = draw
        log_weights += log_mass
        if not known and (lag - at) % _RESAMPLE_EVERY == 1:  # a short lag needs neither step
            top = log_weights.max(axis=1, keepdims=True)
            weights = np.exp(log_weights - top)
            total = weights.sum(axis=1, keepdims=True)
            log_likelihood += (top + np.log(total / particles))[:, 0]
            if at < lag - 1:  # systematic resampling
                marks = (np.arange(particles) + shifts[at]) / particles
                chosen = _resampled(weights / total, marks) + rows * particles
                shocks = shocks.reshape(-1, lag).take(chosen, axis=0)
                log_weights[:] = 0

    # Stratified by their latest value, so that a few paths represent its distribution.
    order = (shocks @ factor[:, -1, :, None])[..., 0].argsort(axis=1, kind="stable")
    kept = order[rows, _resampled(normalised(log_weights)[rows, order], _MARKS)]
    paths = values[:, None].repeat(PATHS, axis=1)
    paths[..., known:] += shocks[rows, kept] @ factor.transpose(0, 2, 1) - left[:, None]
    return Smoothed(paths, log_likelihood)
