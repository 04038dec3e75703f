"""The E step: what were the values before rounding?

Where the quantum is *fine*, noise and wear stir the readings enough that old rounding errors are
as good as Gaussian; the particles then cover the latest bins, which set the level, and the older
ones count q²/12 as further noise. Where it is *coarse*, readings stand still for long and the
moment of a step says much more than its size. The particles then cover every bin. The Gaussian
starting values take such a staircase for diffusion, and EM would leave them only slowly, so smaller
variances are tried too, and the exact likelihood chooses among them.
"""

from typing import Any, NamedTuple

import numpy as np

from wearline.estimators.history import Array
from wearline.estimators.summary import BINS
from wearline.estimators.wiener.m_step import VariancePrior
from wearline.estimators.wiener.readings import JUMP_VAR, Readings
from wearline.estimators.wiener.smoother import PATHS, Smoothed, smooth

_FINE_LAG = 4  # latest bins that particles cover at a fine quantum: accuracy against time
# At a fine and at a coarse quantum. More have less Monte Carlo error, and take longer.
_FINE_PARTICLES, _COARSE_PARTICLES = 24, 40
_OLD = (np.arange(BINS) < BINS - _FINE_LAG).astype(float)
# At a coarse quantum, the factors that are tried on the starting (diffusion, noise) variances.
_TRIALS = np.array([[1, 1], [1 / 5, 1 / 2], [1 / 20, 0.7]])
# The trials would follow chance unless the record has so many bins, and its readings have moved by
# so many quanta.
_TRIAL_BINS, _TRIAL_QUANTA = 12, 0.5
_SETTLING_PRIOR = 10  # readings that a fleet's diffusion is worth, beyond which no trial is needed
LEAST_NOISE = 0.25  # share of the scatter that stays noise when rounding could explain it all


class Trend(NamedTuple):
    """The best candidate so far, which the E step is conditional on."""

    curve: Array  # (asset, bin)
    prior: Array  # (asset, 5): start, drift, their variances and their covariance

    def take(self, rows: Any) -> "Trend":
        return Trend(*(part[rows] for part in self))


class Expectation(NamedTuple):
    readings: Readings  # with more noise at the bins that the particles do not cover
    paths: Array  # (asset, particle, bin)
    diffusion_var: Array  # under which they were drawn
    noise_var: Array


def _draw(readings: Readings, trend: Trend, diffusion: Array, noise: Array, lag: int) -> Smoothed:
    """Run the smoother, with particles over the latest ``lag`` bins."""
    start, drift, start_var, drift_var, cross = trend.prior.T[..., None]
    diffusion, noise, quantum = diffusion[:, None], noise[:, None], readings.quantum[:, None]
    used, curve = readings.used, trend.curve
    # Vaguer priors than this change nothing, and would cost the factorisation its precision.
    vague = 1e8 * (noise + diffusion) + 1e-3
    limit = np.minimum(1, vague / (start_var + drift_var * curve[:, -1:] ** 2 + 1e-300))
    by_start, by_drift = start_var * used + cross * curve, cross * used + drift_var * curve
    terms = np.array([used, curve, limit * by_start, limit * by_drift])
    terms = np.ascontiguousarray(terms.transpose(1, 0, 2))
    covariance = terms[:, :2].transpose(0, 2, 1) @ terms[:, 2:]
    wander = diffusion * readings.age + JUMP_VAR * readings.jump.cumsum(axis=1)
    covariance += np.minimum(wander[:, :, None], wander[:, None, :])
    smear = diffusion * readings.spread
    diagonal = covariance.reshape(len(used), -1)[:, :: BINS + 1]
    diagonal += noise * readings.share - smear + (1 - used)
    diagonal *= 1 + 1e-13
    # The rounding errors within a bin cancel only as far as noise and wear stir the readings.
    shared = np.exp((noise + smear[:, -lag:]) * (-4 * np.pi**2 / quantum**2))
    widths = quantum * np.sqrt(shared * used[:, -lag:] + (1 - shared) * readings.share[:, -lag:])
    mean = start * used + drift * curve
    particles = _COARSE_PARTICLES if lag == BINS else _FINE_PARTICLES
    return smooth(readings.value, widths, mean, covariance, readings.seeds, particles)


def _best_trial(
    readings: Readings, trend: Trend, diffusion: Array, noise: Array, typical: VariancePrior
) -> tuple[Array, Array, Array]:
    """The paths under the variances that the exact likelihood prefers, and those variances."""
    diffusions, noises = diffusion[:, None] * _TRIALS[:, 0], noise[:, None] * _TRIALS[:, 1]
    each = np.arange(len(noise)).repeat(len(_TRIALS))
    found = _draw(readings.take(each), trend.take(each), diffusions.ravel(), noises.ravel(), BINS)
    scores = typical.log_density(diffusions, noises) + found.log_likelihood.reshape(noises.shape)
    best = np.arange(0, scores.size, len(_TRIALS)) + scores.argmax(axis=1)
    return found.paths[best], diffusions.take(best), noises.take(best)


def expect(
    readings: Readings, trend: Trend, diffusion: Array, total_noise: Array, typical: VariancePrior
) -> Expectation:
    """From the Gaussian starting values, whose noise includes the rounding."""
    if not readings.quantum[0]:
        return Expectation(readings, readings.value[:, None], diffusion, total_noise)
    rounding = readings.quantum**2 / 12
    noise = np.maximum(
        total_noise - rounding, np.minimum(typical.noise_var, total_noise * LEAST_NOISE)
    )
    # The quantum is coarse if rounding adds more variance than noise and one step's diffusion do.
    stir = noise + diffusion * readings.window / np.maximum(readings.size - 1, 1)
    coarse = (rounding > stir) & (readings.size > _FINE_LAG)
    blur = (rounding / noise * ~coarse)[:, None] * _OLD
    readings = readings.with_share(readings.share * (1 + blur))
    if not coarse.any():
        paths = _draw(readings, trend, diffusion, noise, _FINE_LAG).paths
        return Expectation(readings, paths, diffusion, noise)

    def part(rows: np.ndarray) -> tuple[Readings, Trend, Array, Array]:
        return (readings.take(rows), trend.take(rows), diffusion[rows], noise[rows])

    paths, diffusion = np.empty((len(noise), PATHS, BINS)), diffusion.copy()
    stairs = coarse & (readings.size >= _TRIAL_BINS) & (typical.diffusion_weight <= _SETTLING_PRIOR)
    stairs &= readings.extent > _TRIAL_QUANTA * readings.quantum
    for rows, lag in ((~coarse, _FINE_LAG), (coarse & ~stairs, BINS)):
        if rows.any():
            paths[rows] = _draw(*part(rows), lag).paths
    if stairs.any():
        found = _best_trial(*part(stairs), typical.take(stairs))
        paths[stairs], diffusion[stairs], noise[stairs] = found
    return Expectation(readings, paths, diffusion, noise)
