"""The most probable diffusion and noise variances: the starting values, and half of the M step.

For a given ratio of the two, their common scale has a closed form, so the search is over the ratio
alone. The trend's coefficients are integrated out (restricted likelihood); otherwise the variances
of a short record come out too small.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from wearline.estimators.history import Array
from wearline.estimators.readings import Readings, differences
from wearline.estimators.wiener import Covariance

_NEIGHBOURS = np.arange(-1, 2)[:, None]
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


def trend_terms(readings: Readings, curve: Array, bends: bool, onset: bool = False) -> Array:
    """What the trend is made of: a level, the curve, and a bend that stands in for its shape."""
    terms = [readings.used, curve]
    if bends:
        terms.append(curve * curve * (readings.size >= 6)[:, None])
    if onset:  # or its rise would pass for diffusion, which would then hide it
        since = np.maximum(readings.age - readings.onset[:, 1:2], 0)
        terms.append(since * (readings.size >= 12)[:, None])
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
    gram = np.vecdot(columns[:, None, :terms, None], solved[:, :, None])
    misfit = np.vecdot(columns[:, None, terms:], solved[:, :, terms:])
    floors = 1e-10 * gram.diagonal(axis1=2, axis2=3) + 1e-200
    volume = covariance.log_determinant()
    count = (readings.size - readings.jump.sum(axis=1))[:, None]
    rows = [gram[:, :, term] for term in range(terms)]
    for term in range(terms):  # Gaussian elimination, passing over a term that adds nothing
        row = rows[term]
        real = row[..., term] > floors[..., term]
        pivot = np.where(real, row[..., term], 1)
        scaled = row * (real / pivot)[..., None]
        misfit -= (scaled * row)[..., terms:]
        for later in range(term + 1, terms):
            rows[later] = rows[later] - scaled[..., later, None] * row
        volume += np.log(pivot)
        count = count - real[:, :1]
    misfit = np.maximum(misfit.sum(axis=2) / paths.shape[1], 0)
    enough = count > 0

    # Readings that were averaged away still speak, through the roughness. Neighbouring residuals
    # overlap, so each counts half; and none counts where it is mostly rounding.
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
    middle: NDArray[np.intp]  # of the three points that the parabola goes through
    offset: Array  # from there to the top, in steps
    bend: Array  # minus the second difference

    def of(self, values: Array) -> Array:
        """Another function on the same grid, read at the top."""
        low, centre, high = _around(values, self.middle)
        return centre + self.offset * (high - low + self.offset * (high + low - 2 * centre)) / 2


def _around(values: Array, middle: NDArray[np.intp]) -> Array:
    return values.take(np.arange(0, values.size, values.shape[1]) + middle + _NEIGHBOURS)


def peak(scores: Array) -> Peak:
    """Where each row's maximum lies, between the points of an even grid."""
    middle = scores[:, 1:-1].argmax(axis=1) + 1
    low, centre, high = _around(scores, middle)
    bend = np.maximum(2 * centre - low - high, 1e-9)
    return Peak(middle, np.minimum(np.maximum((high - low) / (2 * bend), -1), 1), bend)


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
    diffusion = around[0][:, None] * np.exp(-log_ratios / 2)
    noise = around[1][:, None] * np.exp(log_ratios / 2)
    misfit, count, volume = evidence(readings, trend, paths, diffusion, noise, rounding_var)
    for variance, typical, weight in (
        (diffusion, prior.diffusion_var, prior.diffusion_weight),
        (noise, prior.noise_var, prior.noise_weight),
    ):
        misfit = misfit + weight * typical[:, None] / variance
        count = count + weight
        volume = volume + weight * np.log(variance)
    log_scale = np.log(misfit / count)
    best = peak(-(count * log_scale + volume))
    scale = best.of(log_scale)
    shift = (log_ratios[best.middle] + best.offset * (log_ratios[1] - log_ratios[0])) / 2
    return (
        np.maximum(around[0] * np.exp(scale - shift), LEAST),
        np.maximum(around[1] * np.exp(scale + shift), LEAST),
    )
