"""The most probable diffusion and noise variances: the starting values, and half of the M step.

For a given ratio of the two, their common scale has a closed form, so the search is over the ratio
alone. The trend's coefficients are integrated out (restricted likelihood); otherwise the variances
of a short record come out too small.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from wearline.estimators.history import Array
from wearline.estimators.wiener.covariance import Covariance
from wearline.estimators.wiener.readings import Readings, differences, row_starts

_BEND_BINS = 6  # from which the trend may bend; fewer leave too little to measure the variances by
_THREE = np.arange(3)
LEAST = 1e-14  # of either variance, with the whole wear as 1


class VariancePrior(NamedTuple):
    """Typical values, and how many readings' worth of evidence each counts for."""

    diffusion_var: Array
    noise_var: Array
    diffusion_weight: float
    noise_weight: float

    def take(self, rows: Any) -> "VariancePrior":
        return VariancePrior(self.diffusion_var[rows], self.noise_var[rows], *self[2:])

    def log_density(self, diffusion_var: Array, noise_var: Array) -> Array:
        """Inverse gamma, of the logs of variances (asset, variant)."""
        ratios = self.diffusion_var[:, None] / diffusion_var, self.noise_var[:, None] / noise_var
        first, second = (np.log(ratio) - ratio for ratio in ratios)
        return (self.diffusion_weight * first + self.noise_weight * second) / 2


class Evidence(NamedTuple):
    """With both variances multiplied by s: -2 log L = misfit / s + freedom log s + volume."""

    misfit: Array  # (asset, variant)
    freedom: Array
    volume: Array


def trend_terms(readings: Readings, curve: Array, bends: bool) -> Array:
    """What the trend is made of: a level, the curve, and a bend that stands in for its shape."""
    terms = [readings.used, curve]
    if bends:
        terms.append(curve * curve * (readings.size >= _BEND_BINS)[:, None])
    return np.array(terms).transpose(1, 0, 2)


def evidence(
    readings: Readings,
    trend: Array,
    paths: Array,
    diffusion_var: Array,
    noise_var: Array,
    rounding_var: Array | float,
) -> Evidence:
    """The expected likelihood over the particles' paths.

    ``rounding_var`` is the part of the roughness that is owed to rounding and not in the paths.
    """
    covariance = Covariance(readings, diffusion_var, noise_var)
    terms = trend.shape[1]
    columns = differences(np.concatenate([trend, paths], axis=1))
    solved = covariance.solve(columns)
    gram = columns[:, None] @ solved.swapaxes(2, 3)
    diagonal = gram.reshape(*gram.shape[:2], -1)[..., :: gram.shape[2] + 1]
    present = diagonal[:, 0, :terms] > 0
    misfit = diagonal[..., terms:].sum(axis=2)
    # The Cholesky factor's lower left block is what the trend explains of each path. The rest of
    # the diagonal is raised so that like paths, or a term that adds nothing, do not stop it.
    diagonal[..., :terms] *= 1 + 1e-10
    diagonal[..., terms:] *= 2
    diagonal += 1e-200
    factor = np.linalg.cholesky(gram)
    explained = factor[..., terms:, :terms].reshape(*misfit.shape, -1)
    misfit = np.maximum(misfit - np.vecdot(explained, explained), 0) / paths.shape[1]
    pivots = factor.diagonal(axis1=2, axis2=3)[..., :terms]
    volume = covariance.log_determinant() + 2 * np.log(pivots).sum(axis=2)
    count = (readings.size - readings.jump.sum(axis=1) - present.sum(axis=1))[:, None]
    enough = count > 0

    # Readings that were averaged into bins still count, through the roughness. Neighbouring
    # residuals overlap, so each counts half; and none counts where it is mostly rounding.
    squares, by_diffusion, by_noise, residuals = readings.roughness.T[..., None]
    rounding = by_noise * rounding_var
    left = np.maximum(squares - rounding, 0)
    extra = np.maximum(residuals - readings.size[:, None], 0) / 2 * (left / (squares + 1e-300)) ** 2
    expected = by_diffusion * diffusion_var + by_noise * noise_var + 1e-300
    return Evidence(
        misfit * enough + extra * left / expected,
        count * enough + extra,
        volume * enough + extra * np.log(expected),
    )


class Peak(NamedTuple):
    place: Array  # of the top, in steps from the grid's first point
    bend: Array  # minus the second difference
    points: NDArray[np.intp]  # the three that the parabola goes through, as flat indices
    offset: Array  # of the top from the middle one

    def of(self, values: Array) -> Array:
        """Another function on the same grid, read at the top."""
        low, centre, high = values.take(self.points).T
        slope, half_bend = (high - low) / 2, (high + low) / 2 - centre
        return centre + self.offset * (slope + self.offset * half_bend)


def peak(scores: Array) -> Peak:
    """Where each row's maximum lies, between the points of an even grid."""
    before = scores[:, 1:-1].argmax(axis=1)
    points = before[:, None] + row_starts(*scores.shape) + _THREE
    low, centre, high = scores.take(points).T
    bend = np.maximum(centre + centre - low - high, 1e-9)
    offset = np.minimum(np.maximum((high - low) / (bend + bend), -1), 1)
    return Peak(before + offset + 1, bend, points, offset)


def most_probable(
    readings: Readings,
    trend: Array,
    paths: Array,
    prior: VariancePrior,
    around: tuple[Array, Array],
    log_ratios: Array,
    rounding_var: Array | float,
) -> tuple[Array, Array]:
    """(diffusion_var, noise_var), searching the given shifts of their ratio from ``around``."""
    factors = np.exp(log_ratios / 2)
    diffusion, noise = around[0][:, None] / factors, around[1][:, None] * factors
    misfit, count, volume = evidence(readings, trend, paths, diffusion, noise, rounding_var)
    misfit += (prior.diffusion_weight * prior.diffusion_var)[:, None] / diffusion
    misfit += (prior.noise_weight * prior.noise_var)[:, None] / noise
    count += prior.diffusion_weight + prior.noise_weight
    volume += (prior.noise_weight - prior.diffusion_weight) / 2 * log_ratios
    log_scale = np.log(misfit / count)
    best = peak(-(count * log_scale + volume))
    scale = best.of(log_scale)
    shift = log_ratios[0] / 2 + best.place * ((log_ratios[1] - log_ratios[0]) / 2)
    return (
        np.maximum(around[0] * np.exp(scale - shift), LEAST),
        np.maximum(around[1] * np.exp(scale + shift), LEAST),
    )
