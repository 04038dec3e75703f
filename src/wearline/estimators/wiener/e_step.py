"""The E step: what were the values before rounding?

Where the quantum is *fine*, noise and wear stir the readings enough that old rounding errors are
as good as Gaussian; the particles then cover the latest bins, which set the level, and the older
ones count q²/12 as further noise. Where it is *coarse*, readings stand still for long and the
moment of a step says much more than its size. The particles then cover every bin.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from wearline.estimators.history import Array
from wearline.estimators.summary import BINS
from wearline.estimators.wiener.m_step import VariancePrior
from wearline.estimators.wiener.readings import JUMP_VAR, Readings
from wearline.estimators.wiener.smoother import PATHS, Smoothed, smooth

_FINE_LAG = 4  # latest bins that particles cover at a fine quantum: accuracy against time
# Monte Carlo error against time. The second is for a staircase whose diffusion is to be learned.
_PARTICLES, _STAIRCASE_PARTICLES = 24, 40
_OLD = (np.arange(BINS) < BINS - _FINE_LAG).astype(float)
_COARSE = 1.0  # rounding variance, as a share of what noise and diffusion add between readings
# Gaussian maximum likelihood takes a staircase for diffusion. Factors to try on (diffusion, noise):
_TRIALS = np.array([[1, 1], [1 / 5, 1 / 2], [1 / 20, 0.7]])
# A few steps say little, and too small a diffusion costs more than too large a one.
_TRIAL_COSTS = -0.5 * np.log(_TRIALS[:, 0])
# The bins, and the range of the readings in quanta, from which a staircase tells of its diffusion.
# With less, trials and further rounds cost much time and follow chance.
_TELLING, _TELLING_QUANTA = 12, 0.5
_SETTLING_PRIOR = 10  # readings that a fleet's prior is worth, from which no trial is needed
_LEAST_NOISE = 0.25  # share of the scatter that stays noise when rounding could explain it all


class Trend(NamedTuple):
    """The best candidate so far, which the E step is conditional on."""

    curve: Array  # (asset, bin)
    prior: Array  # (asset, 5): start, drift, their variances and their covariance
    bend: Array  # (asset, bin): one standard deviation of what other shapes would add

    def take(self, rows: Any) -> "Trend":
        return Trend(*(part[rows] for part in self))


class Expectation(NamedTuple):
    readings: Readings  # with more noise at the bins that the particles do not cover
    paths: Array  # (asset, particle, bin)
    diffusion_var: Array  # under which they were drawn
    noise_var: Array
    staircase: NDArray[np.bool_]  # coarse, and long enough for further rounds to learn from


def _draw(
    readings: Readings,
    trend: Trend,
    diffusion: Array,
    noise: Array,
    lag: int = BINS,
    particles: int = _STAIRCASE_PARTICLES,
) -> Smoothed:
    start, drift, start_var, drift_var, cross = trend.prior.T[..., None]
    diffusion, noise, quantum = diffusion[:, None], noise[:, None], readings.quantum[:, None]
    used, curve = readings.used, trend.curve
    # Vaguer priors than this change nothing, and would cost the factorisation its precision.
    vague = 1e8 * (noise + diffusion) + 1e-3
    limit = np.minimum(1, vague / (start_var + drift_var * curve[:, -1:] ** 2 + 1e-300))
    by_start, by_drift = start_var * used + cross * curve, cross * used + drift_var * curve
    terms = np.array([used, curve, trend.bend, limit * by_start, limit * by_drift, trend.bend])
    terms = np.ascontiguousarray(terms.transpose(1, 0, 2))
    covariance = terms[:, :3].transpose(0, 2, 1) @ terms[:, 3:]
    wander = diffusion * readings.age + JUMP_VAR * readings.jump.cumsum(axis=1)
    covariance += np.minimum(wander[:, :, None], wander[:, None, :])
    smear = diffusion * readings.spread
    diagonal = covariance.reshape(len(used), -1)[:, :: BINS + 1]
    diagonal += noise * readings.share - smear + (1 - used)
    diagonal *= 1 + 1e-13
    # The rounding errors within a bin cancel only as far as noise and wear stir the readings.
    shared = np.exp((noise + smear[:, -lag:]) * (-4 * np.pi**2 / quantum**2))
    widths = quantum * np.sqrt(shared * used[:, -lag:] + (1 - shared) * readings.share[:, -lag:])
    return smooth(
        readings.value,
        widths,
        start * used + drift * curve,
        covariance,
        readings.seeds,
        particles,
    )


def redraw(readings: Readings, trend: Trend, diffusion: Array, noise: Array) -> Array:
    """A further round's paths, at a coarse quantum."""
    return _draw(readings, trend, diffusion, noise).paths


def _best_trial(
    readings: Readings, trend: Trend, diffusion: Array, noise: Array, typical: VariancePrior
) -> tuple[Array, Array, Array]:
    """Start again from the variances that the exact likelihood prefers, and give those too."""
    if typical.diffusion_weight > _SETTLING_PRIOR:
        return redraw(readings, trend, diffusion, noise), diffusion, noise
    diffusions, noises = diffusion[:, None] * _TRIALS[:, 0], noise[:, None] * _TRIALS[:, 1]
    each = np.arange(len(noise)).repeat(len(_TRIALS))
    found = _draw(readings.take(each), trend.take(each), diffusions.ravel(), noises.ravel())
    scores = typical.log_density(diffusions, noises) - _TRIAL_COSTS
    scores += found.log_likelihood.reshape(scores.shape)
    best = np.arange(0, scores.size, len(_TRIALS)) + scores.argmax(axis=1)
    return found.paths[best], diffusions.take(best), noises.take(best)


def expect(
    readings: Readings, trend: Trend, diffusion: Array, total_noise: Array, typical: VariancePrior
) -> Expectation:
    """From the Gaussian starting values, whose noise includes the rounding."""
    if not readings.quantum[0]:
        none = np.zeros(len(diffusion), dtype=bool)
        return Expectation(readings, readings.value[:, None], diffusion, total_noise, none)
    rounding = readings.quantum**2 / 12
    noise = np.maximum(
        total_noise - rounding, np.minimum(typical.noise_var, total_noise * _LEAST_NOISE)
    )
    stir = noise + diffusion * readings.window / np.maximum(readings.size - 1, 1)
    coarse = (rounding > _COARSE * stir) & (readings.size > _FINE_LAG)
    blur = (rounding / noise * ~coarse)[:, None] * _OLD
    readings = readings.with_share(readings.share * (1 + blur))
    if not coarse.any():
        paths = _draw(readings, trend, diffusion, noise, _FINE_LAG, _PARTICLES).paths
        return Expectation(readings, paths, diffusion, noise, coarse)

    def part(rows: np.ndarray) -> tuple[Readings, Trend, Array, Array]:
        return (readings.take(rows), trend.take(rows), diffusion[rows], noise[rows])

    paths, diffusion = np.empty((len(noise), PATHS, BINS)), diffusion.copy()
    stairs = coarse & (readings.size >= _TELLING)
    stairs &= readings.extent > _TELLING_QUANTA * readings.quantum
    for rows, lag in ((~coarse, _FINE_LAG), (coarse & ~stairs, BINS)):
        if rows.any():
            paths[rows] = _draw(*part(rows), lag, _PARTICLES).paths
    if stairs.any():
        found = _best_trial(*part(stairs), typical.take(stairs))
        paths[stairs], diffusion[stairs], noise[stairs] = found
    return Expectation(readings, paths, diffusion, noise, stairs)
