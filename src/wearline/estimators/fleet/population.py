"""The fleet's priors, by empirical Bayes: EM with each asset's parameters as the missing data.

Still-running lives count like failed ones here, since it is the readings that are modelled.
"""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from wearline.estimators.history import Array
from wearline.estimators.wiener import em, priors
from wearline.estimators.wiener.covariance import Covariance
from wearline.estimators.wiener.e_step import LEAST_NOISE
from wearline.estimators.wiener.equations import FAMILIES
from wearline.estimators.wiener.m_step import evidence, trend_terms
from wearline.estimators.wiener.mixture import (
    Candidates,
    Mixture,
    Posterior,
    Products,
    normalised,
    regress,
)
from wearline.estimators.wiener.parameters import WearPrior
from wearline.estimators.wiener.readings import Readings

_ROUNDS, _ROUGH_ROUNDS = 60, 15  # of EM, for a result and for a first guess: accuracy against time
_EXACT_ROUNDS = 3  # of particle EM over the fleet
_TILT_LIVES = 5  # from which drift may depend on shape; fewer would fit noise
_FIRST_SHAPE_SD = 1.3  # times the usual one, so that the first grid covers an unusual fleet
_LEAST_VAR = 1e-10
_SHAPES = np.linspace(-4, 4, 21)  # standard deviations
_TILTS = np.linspace(-0.3, 0.3, 5)
# What assets are taken to differ by until there are enough to say, worth one life.
_USUAL_START_SD, _USUAL_DRIFT_CV = 0.05, 0.3


def _variances(
    readings: Readings, trend: Array, paths: Array, prior: WearPrior, rounding: float
) -> WearPrior:
    """Log-normal populations of both variances, on a grid that closes in on them."""
    lives = int((readings.size > 2).sum())
    mean, variance = np.log([prior.diffusion_var, prior.noise_var]), np.full(2, 9.0)
    for reach in (8.0, 4.0):
        ratios, scales = np.linspace(-reach, reach, 21), np.linspace(-reach, reach, 41)
        logs = mean[:, None] + np.array([-ratios, ratios]) / 2
        pair = np.exp(logs)[:, None] + np.zeros((len(readings.now), 1))
        found = evidence(readings, trend, paths, pair[0], pair[1], rounding)
        misfit, count, volume = (part[..., None] for part in found)
        scores = -(misfit * np.exp(-scales) + count * scales + volume) / 2
        likelihood = normalised(scores.reshape(len(scores), -1)) + 1e-200
        points = (logs[..., None] + scales).reshape(2, -1)
        for _ in range(_ROUNDS):
            density = normalised(-((points.T - mean) ** 2 / variance).sum(axis=1) / 2) + 1e-100
            weights = density * (1 / (likelihood @ density) @ likelihood) / len(likelihood)
            mean = points @ weights
            variance = np.maximum((points - mean[:, None]) ** 2 @ weights, (reach / 20) ** 2)
    typical = np.maximum(np.exp(mean), _LEAST_VAR).tolist()
    weight = (2 / (variance + 1 / (lives + 0.5))).tolist()
    return replace(
        prior,
        diffusion_var=typical[0],
        noise_var=typical[1],
        diffusion_weight=weight[0],
        noise_weight=weight[1],
    )


class Evidence(NamedTuple):
    """All that the lives say about shape, start and drift; a subset of them costs no new solve."""

    shapes: Array
    products: Products  # each (life, shape)
    log_volume: Array

    def of(self, lives: Any) -> "Evidence":
        products = Products(*(part[lives] for part in self.products))
        return Evidence(self.shapes, products, self.log_volume[lives])


def _evidence(readings: Readings, prior: WearPrior, own: bool = True) -> Evidence:
    """Rounding counts as noise here. ``own`` gives each life its own variances."""
    fleet = priors.from_fleet(readings, prior, 0)
    if own:
        diffusion, noise = em.starting_variances(readings, fleet)
    else:
        diffusion, noise = fleet.variances[0], fleet.variances[1] + readings.quantum**2 / 12
    diffusion = diffusion * prior.caution
    shapes = prior.shape + prior.shape_sd * (_SHAPES if prior.shape_sd else np.zeros(1))
    grid = shapes + np.zeros((len(readings.now), 1))
    mixture = Mixture([Candidates(fleet.family.path, grid, 0, 0, 0, 1, 1)])
    products = Posterior(readings, mixture, readings.value[:, None], diffusion, noise).products
    volume = Covariance(readings, diffusion[:, None], noise[:, None]).log_determinant()[:, 0]
    return Evidence(shapes, Products(*(part[..., 0] for part in products)), volume)


def population(found: Evidence, prior: WearPrior, rounds: int) -> tuple[WearPrior, float]:
    """The most likely population of (shape, start, drift), widened for how few lives there are.

    Also gives the log likelihood of the readings.
    """
    shapes, lives = found.shapes, len(found.log_volume)
    shape, shape_var, tilt = prior.shape, prior.shape_sd**2 + 1e-12, prior.tilt
    start, drift = prior.start, prior.drift
    start_var, drift_var = prior.start_sd**2, prior.drift_sd**2
    cross = prior.correlation * prior.start_sd * prior.drift_sd
    least_shape_var = (np.ptp(shapes) / len(shapes)) ** 2 / 3 + 1e-12
    usual, usual_sd = FAMILIES[prior.family].usual
    for _ in range(rounds):
        factor = np.exp(tilt * (shapes - shape))
        moments = [start, drift * factor, start_var, drift_var * factor**2, cross * factor]
        fit = regress(found.products, moments)
        joint = fit.log_evidence + np.log(
            normalised(-((shapes - shape) ** 2) / shape_var / 2) + 1e-300
        )
        weight = normalised(joint) / lives
        share = weight.sum(axis=0)
        shape = float(share @ shapes)
        shape_var = max(float(share @ (shapes - shape) ** 2), least_shape_var)
        start = float((weight * fit.start).sum())
        off = fit.start - start
        start_var = float((weight * (off**2 + fit.start_var)).sum()) + _LEAST_VAR
        tilts = tilt + _TILTS if lives >= _TILT_LIVES else np.zeros(1)
        undo = np.exp(-tilts[:, None] * (shapes - shape))
        drifts = undo @ (weight * fit.drift).sum(axis=0)
        squares = undo**2 @ (weight * (fit.drift**2 + fit.drift_var)).sum(axis=0)
        drift_vars = np.maximum(squares - drifts**2, 0) + _LEAST_VAR
        crosses = undo @ (weight * (off * fit.drift + fit.covariance)).sum(axis=0)
        volumes = np.maximum(start_var * drift_vars - crosses**2, 1e-6 * start_var * drift_vars)
        best = np.argmin(lives * np.log(volumes) + tilts**2)
        tilt, drift, drift_var = float(tilts[best]), float(drifts[best]), float(drift_vars[best])
        cross = 0.999 * float(crosses[best])
    top = joint.max(axis=1)
    likelihood = top + np.log(np.exp(joint - top[:, None]).sum(axis=1)) - found.log_volume / 2

    def widened(variance: float, usual_sd: float) -> float:
        return float(np.sqrt(variance + (variance + usual_sd**2) / lives))

    start_sd = widened(start_var, _USUAL_START_SD)
    drift_sd = widened(drift_var, _USUAL_DRIFT_CV * max(abs(drift), 0.1))
    learned = replace(
        prior,
        shape=shape + (usual - shape) / (4 * lives + 1),
        shape_sd=widened(shape_var, usual_sd) if usual_sd else 0.0,
        start=start,
        start_sd=start_sd,
        drift=drift,
        drift_sd=drift_sd,
        correlation=cross / (start_sd * drift_sd) * (lives - 1) / (lives + 1),
        tilt=tilt,
    )
    return learned, float(likelihood.sum())


def _rough(readings: Readings, prior: WearPrior) -> WearPrior:
    """The variances, with rounding taken as noise and then subtracted."""
    curve = FAMILIES[prior.family].path(np.array(prior.shape)).curve(readings.age)
    trend = trend_terms(readings, curve, prior.shape_sd > 0)
    rounding = float(readings.quantum[0]) ** 2 / 12
    total = replace(prior, noise_var=prior.noise_var + rounding)
    total = _variances(readings, trend, readings.value[:, None], total, 0.0)
    noise_var = max(total.noise_var - rounding, total.noise_var * LEAST_NOISE)
    return replace(total, noise_var=noise_var)


def first_guess(readings: Readings, family: str) -> WearPrior:
    own = priors.own_variances(readings)
    diffusion, noise = float(np.median(own.diffusion_var)), float(np.median(own.noise_var))
    shape, shape_sd = FAMILIES[family].usual
    guess = WearPrior(
        family, shape, _FIRST_SHAPE_SD * shape_sd, 0, 0.5, 1, 2, 0, 0, diffusion, 1, noise, 1, 1
    )
    guess = _rough(readings, guess)
    return _rough(readings, population(_evidence(readings, guess), guess, _ROUGH_ROUNDS)[0])


def exact_variances(readings: Readings, prior: WearPrior) -> WearPrior:
    """Rounds of particle EM over the whole fleet, with the exact likelihood of rounded readings."""
    rounding = float(readings.quantum[0]) ** 2 / 12
    for _ in range(_EXACT_ROUNDS if rounding else 0):
        # Loosened, so that the exact likelihood can lead each life away from the Gaussian start.
        loose = replace(prior, diffusion_weight=1.0)
        posterior = em.estimate(readings, priors.from_fleet(readings, loose, 1000)).posterior
        curve = posterior.curves[np.arange(len(readings.now)), posterior.weight.argmax(axis=1)]
        trend = trend_terms(readings, curve, prior.shape_sd > 0)
        prior = _variances(posterior.readings, trend, posterior.paths, prior, rounding)
    return prior


def learn(readings: Readings, guess: WearPrior, inflation: float) -> tuple[WearPrior, Evidence]:
    guess = replace(guess, caution=inflation)
    found = _evidence(readings, guess)
    return population(found, guess, _ROUNDS)[0], found


def log_likelihood(readings: Readings, family: str) -> float:
    """Of the readings under their own fleet, for comparing wear clocks."""
    guess = first_guess(readings, family)
    return population(_evidence(readings, guess, own=False), guess, _ROUGH_ROUNDS)[1]
