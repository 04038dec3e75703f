"""Particle EM for drift, shape, diffusion variance and noise variance (Hu et al. 2026).

The missing data are the values before rounding.

1. Start: maximum likelihood, with rounding taken as further noise of variance q²/12.
2. E step: a particle smoother draws the missing values (e_step.py).
3. M step: the expected log likelihood over those particles, plus the log prior, is maximised over
   both variances (m_step.py), and then over shape and drift (mixture.py).

The true levels are integrated out of the likelihood and not treated as missing too. EM converges
at the rate of the share of information that is missing, so from this start one round is
enough at a fine quantum. With no rounding nothing is missing, and the M step is the exact maximum.
At a coarse quantum most is missing, so the E step first looks for a better start.
"""

from typing import NamedTuple

import numpy as np

from wearline.estimators.history import Array
from wearline.estimators.wiener.e_step import Trend, expect
from wearline.estimators.wiener.m_step import most_probable, peak, trend_terms
from wearline.estimators.wiener.mixture import Mixture, Posterior
from wearline.estimators.wiener.priors import Prior
from wearline.estimators.wiener.readings import Readings

_FINEST_NODES = 16  # per step of the search: the closest that refined candidates may lie
_WIDE, _NARROW = np.linspace(-6.3, 6.3, 7), np.linspace(-1.6, 1.6, 5)  # shifts of the log ratio
_SEARCH, _NODES = np.linspace(-3.6, 4.4, 9), np.linspace(-2.7, 2.7, 7)  # standard deviations
_LOOSE = 0.7  # standard deviation of a shape about a straight line, for an estimate with no fleet


class Estimate(NamedTuple):
    posterior: Posterior
    drift: Array
    shape: Array
    diffusion_var: Array
    noise_var: Array


def starting_variances(readings: Readings, prior: Prior) -> tuple[Array, Array]:
    """Maximum likelihood variances; the second includes the rounding."""
    typical = prior.variances
    total = typical._replace(noise_var=typical.noise_var + readings.quantum**2 / 12)
    curve = prior.family.path(np.array(prior.shape)).curve(readings.age)
    trend = trend_terms(readings, curve, prior.shape_sd > 0)
    return most_probable(readings, trend, readings.value[:, None], total, total[:2], _WIDE, 0.0)


def _best(search: Posterior) -> Trend:
    rows, best = np.arange(len(search.weight)), search.weight.argmax(axis=1)
    return Trend(search.curves[rows, best], search.mixture.prior[1:, rows, best].T)


def _refined(prior: Prior, search: Posterior) -> Mixture:
    """The mixture again, with the family's candidates moved to where the evidence is."""
    if not prior.shape_sd:
        return search.mixture
    count = len(_SEARCH)
    best = peak(search.fit.log_evidence[:, :count, 0] + search.mixture.prior[0, :, :count])
    step = prior.shape_sd * (_SEARCH[1] - _SEARCH[0])
    centre = prior.shape + prior.shape_sd * _SEARCH[0] + step * best.place
    spread = np.minimum(np.maximum(step / np.sqrt(best.bend), step / _FINEST_NODES), prior.shape_sd)
    return prior.mixture(centre[:, None] + spread[:, None] * _NODES)


def _drift_and_shape(posterior: Posterior, prior: Prior) -> tuple[Array, Array]:
    """Their M step, without the variance inflation and the prior for speeding up: those serve
    forecasts.
    """
    shapes, fit = posterior.mixture.groups[0].shape, posterior.fit
    count, paths = shapes.shape[1], fit.drift.shape[2]
    drifts = fit.drift[:, :count].sum(axis=2) / paths
    if not prior.shape_sd:
        return drifts[:, 0], shapes[:, 0]
    odd = (shapes - prior.shape) / prior.shape_sd if prior.learned else shapes / _LOOSE
    weight = np.reshape(prior.inflation / paths, (-1, 1))
    best = peak(fit.log_evidence[:, :count].sum(axis=2) * weight - odd**2 / 2)
    return best.of(drifts), best.of(shapes)


def estimate(readings: Readings, prior: Prior) -> Estimate:
    bends, typical = prior.shape_sd > 0, prior.variances
    diffusion, noise = starting_variances(readings, prior)
    shapes = prior.shape + prior.shape_sd * (_SEARCH if bends else np.zeros(1))
    mixture = prior.mixture(shapes[None].repeat(len(noise), axis=0))
    search = Posterior(
        readings, mixture, readings.value[:, None], diffusion * prior.inflation, noise
    )
    trend = _best(search)

    readings, paths, diffusion, noise = expect(readings, trend, diffusion, noise, typical)
    terms, rounding = trend_terms(readings, trend.curve, bends), readings.quantum[:, None] ** 2 / 12
    diffusion, noise = most_probable(
        readings, terms, paths, typical, (diffusion, noise), _NARROW, rounding
    )
    posterior = Posterior(
        readings, _refined(prior, search), paths, diffusion * prior.inflation, noise
    )
    return Estimate(posterior, *_drift_and_shape(posterior, prior), diffusion, noise)
