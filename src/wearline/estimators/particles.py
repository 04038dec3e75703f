"""The E step: a Rao-Blackwellised particle smoother for rounded readings.

A reading y says only that the value z before rounding lay in y ± q/2. Given the z's the model is
linear and Gaussian, so particles carry nothing else: level and drift are integrated out exactly,
all particles share one covariance, and few are needed.

Going through the knots in order, each particle predicts the next z as N(m, s²), is weighted by the
exact cell probability Φ((y + q/2 - m)/s) - Φ((y - q/2 - m)/s), and draws z from within the cell.
Particles are resampled with their whole past, so at the end they are a sample of the smoothing
distribution. The predictions come from the Cholesky factor of the z's covariance.
"""

import numpy as np
from numpy.typing import NDArray
from scipy.special import log_ndtr, ndtr, ndtri

from wearline.estimators.bank import Particles, normalised
from wearline.estimators.history import Array

_RESAMPLE_EVERY = 4
_FAR = 30.0  # standard deviations; beyond this Φ underflows


def uniforms(seeds: NDArray[np.uint64], count: int, stream: int = 0) -> Array:
    """(asset, count) numbers in (0, 1) that depend on nothing but the seed: SplitMix64."""
    counter = np.arange(stream * count + 1, (stream + 1) * count + 1, dtype=np.uint64)
    bits = seeds[:, None] + counter * np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return (((bits ^ (bits >> np.uint64(31))) >> np.uint64(12)) + 0.5) / 2.0**52


def draw_from_cell(centre: Array, half: Array, uniform: Array) -> tuple[Array, Array]:
    """A standard normal draw within centre ± half, and the log probability of that cell.

    The cell is mirrored into the lower tail, where Φ keeps its precision.
    """
    distance = np.abs(centre)
    near = np.minimum(distance, half + _FAR)
    low = ndtr(-near - half)
    mass = ndtr(half - near) - low
    draw = np.minimum(ndtri(low + uniform * mass), half - near)
    log_mass = np.log(mass + 1e-300)
    if (beyond := distance > near).any():
        log_mass[beyond] = log_ndtr(half - distance)[beyond]
    return (distance - near - draw) * np.copysign(1.0, centre), log_mass


def smooth(
    values: Array,
    widths: Array,
    mean: Array,
    covariance: Array,
    seeds: NDArray[np.uint64],
    particles: int,
    stream: int = 0,
) -> Particles:
    """Sample z ~ N(mean, covariance) given that each z lies in its value ± width / 2.

    A knot of width 0 is unused, and must be uncorrelated with the rest.
    """
    assets, knots = values.shape
    factor = np.linalg.cholesky(covariance)
    spread = factor.diagonal(axis1=1, axis2=2)
    lean = factor / spread[..., None]
    centres = ((values - mean) / spread)[..., None]
    halves = np.maximum(widths / spread / 2, 1e-7)[..., None]
    # Latin hypercube: at every knot, the particles draw from different slices of the cell.
    random = uniforms(seeds, knots * (particles + 2), stream).reshape(assets, knots, -1)
    slices = (random[..., 2:].argsort(axis=2) + random[..., :1]) / particles
    used = (widths > 0)[..., None]
    rows, ranks = np.arange(assets)[:, None], np.arange(particles)

    shocks = np.zeros((assets, particles, knots))
    log_weights = np.zeros((assets, particles))
    for knot in range(int(used.any(axis=0).argmax()), knots):
        centre = centres[:, knot] - np.vecdot(shocks, lean[:, None, knot])
        draw, log_mass = draw_from_cell(centre, halves[:, knot], slices[:, knot])
        shocks[..., knot] = draw * used[:, knot]
        log_weights += log_mass * used[:, knot]
        if knot % _RESAMPLE_EVERY == _RESAMPLE_EVERY - 2:
            weights = normalised(log_weights)
            thin = np.vecdot(weights, weights)[:, None] > 1.5 / particles
            if thin.any():  # systematic resampling
                marks = (ranks + random[:, knot, 1:2]) / particles
                parents = (weights.cumsum(axis=1)[:, None, :-1] < marks[..., None]).sum(axis=2)
                shocks = shocks[rows, np.where(thin, parents, ranks)]
                log_weights *= ~thin
    paths = mean[:, None] + shocks @ factor.transpose(0, 2, 1)
    return Particles(paths, normalised(log_weights))
