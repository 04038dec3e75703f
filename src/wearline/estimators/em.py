"""Particle EM for drift, shape, diffusion variance and noise variance (Hu et al. 2026).

The missing data are the values before rounding.

1. Start: maximum likelihood, with rounding taken as further noise of variance q²/12.
2. E step: the particle smoother draws the missing values (particles.py).
3. M step: the expected log likelihood over those particles, plus the log prior, is maximised over
   both variances (variances.py), and then over shape and drift (bank.py).

The true levels are integrated out of the likelihood and not treated as missing too. EM converges
at the rate of the share of information that is missing, so this takes one round where the quantum
is fine, and a few where it is coarse. With no rounding, the E step has nothing to draw.
"""

from typing import NamedTuple

import numpy as np

from wearline.estimators import particles as smoother
from wearline.estimators.bank import Bank, Particles, Posterior
from wearline.estimators.history import Array
from wearline.estimators.priors import Prior
from wearline.estimators.readings import Readings
from wearline.estimators.variances import VariancePrior, most_probable, peak, trend_terms
from wearline.estimators.wiener import JUMP_VAR

PARTICLES = 16
COARSE_ROUNDS = 3
_WIDE, _NARROW = np.linspace(-7.2, 7.2, 9), np.linspace(-1.6, 1.6, 5)  # shifts of the log ratio
_SEARCH, _NODES = np.linspace(-3.6, 3.6, 9), np.linspace(-2.7, 2.7, 7)  # standard deviations


class Estimate(NamedTuple):
    posterior: Posterior
    drift: Array
    shape: Array
    diffusion_var: Array
    noise_var: Array


class _Trend(NamedTuple):
    """The best candidate so far, which the E step and the variances are conditional on."""

    curve: Array  # (asset, knot)
    prior: Array  # (asset, 5): start, drift, their variances and their covariance
    bend: Array  # (asset, knot): one standard deviation of what other shapes would add


def starting_variances(readings: Readings, prior: Prior) -> tuple[Array, Array]:
    """Maximum likelihood variances; the second includes the rounding."""
    typical = prior.variances
    total = typical._replace(noise_var=typical.noise_var + readings.quantum**2 / 12)
    curve = prior.family.curve(readings.age, np.array(prior.shape))
    return most_probable(
        readings,
        trend_terms(readings, curve, prior.shape_sd > 0),
        as_read(readings),
        total,
        (total.diffusion_var, total.noise_var),
        _WIDE,
        np.zeros_like(readings.now),
    )


def as_read(readings: Readings) -> Particles:
    return Particles(readings.value[:, None], np.ones((len(readings.value), 1)))


def _refined(prior: Prior, search: Posterior) -> Bank:
    """The bank again, with the family's candidates moved to where the evidence is."""
    if not prior.shape_sd:
        return search.bank
    best = peak(search.expected[:, : len(_SEARCH)])
    step = prior.shape_sd * (_SEARCH[1] - _SEARCH[0])
    centre = best.of(search.bank.groups[0].shape)
    spread = np.minimum(np.maximum(step / np.sqrt(best.bend), step / 16), prior.shape_sd)
    return prior.bank(centre[:, None] + spread[:, None] * _NODES)


def _best(search: Posterior) -> _Trend:
    rows, best = np.arange(len(search.weight)), search.weight.argmax(axis=1)
    curve = search.curves[rows, best]
    progress = curve / np.maximum(curve[:, -1:], 1e-300)
    wear = search.fit.drift[rows, best] * curve[:, -1:]
    return _Trend(curve, search.bank.prior[1:, rows, best].T, wear * progress * (1 - progress))


def _expectation(
    readings: Readings, trend: _Trend, diffusion: Array, noise: Array, count: int, stream: int
) -> Particles:
    start, drift, start_var, drift_var, cross = trend.prior.T[..., None]
    diffusion, noise, quantum = diffusion[:, None], noise[:, None], readings.quantum[:, None]
    used, curve = readings.used, trend.curve
    # Vaguer priors than this change nothing, and would cost the factorisation its precision.
    vague = 1e8 * noise * readings.share.max(axis=1, keepdims=True) + 1e8 * diffusion + 1e-3
    limit = np.minimum(1, vague / (start_var + drift_var * curve[:, -1:] ** 2 + 1e-300))
    left = np.stack([used, curve, trend.bend], axis=2)
    by_start, by_drift = start_var * used + cross * curve, cross * used + drift_var * curve
    covariance = left @ np.stack([limit * by_start, limit * by_drift, trend.bend], axis=1)
    wander = diffusion * readings.age + JUMP_VAR * readings.jump.cumsum(axis=1)
    covariance += np.minimum(wander[:, :, None], wander[:, None, :])
    diagonal = covariance.reshape(len(used), -1)[:, :: used.shape[1] + 1]
    diagonal += noise * readings.share - diffusion * readings.spread + (1 - used)
    diagonal *= 1 + 1e-13
    # The rounding errors within a knot cancel only as far as noise and wear stir the readings.
    shared = np.exp(-4 * np.pi**2 * (noise + diffusion * readings.spread) / quantum**2)
    widths = quantum * np.sqrt(shared + (1 - shared) * readings.share) * used
    mean = start * used + drift * curve
    return smoother.smooth(readings.value, widths, mean, covariance, readings.seeds, count, stream)


def _round(
    readings: Readings,
    trend: _Trend,
    typical: VariancePrior,
    bends: bool,
    variances: tuple[Array, Array],
    count: int,
    number: int,
) -> tuple[Particles, Array, Array]:
    rounded = readings.quantum[0] > 0
    drawn = _expectation(readings, trend, *variances, count, number) if rounded else None
    particles = drawn or as_read(readings)
    terms, rounding = trend_terms(readings, trend.curve, bends), readings.quantum**2 / 12
    return particles, *most_probable(
        readings, terms, particles, typical, variances, _NARROW, rounding
    )


def estimate(readings: Readings, prior: Prior, particles: int = PARTICLES) -> Estimate:
    assets, bends = len(readings.now), prior.shape_sd > 0
    diffusion, total = starting_variances(readings, prior)
    shapes = prior.shape + prior.shape_sd * (_SEARCH if bends else np.zeros(1))
    bank = prior.bank(shapes + np.zeros((assets, 1)))
    search = Posterior(readings, bank, as_read(readings), diffusion * prior.caution, total)
    trend = _best(search)
    trend = trend._replace(bend=trend.bend * min(prior.shape_sd, 0.5))

    rounding = readings.quantum**2 / 12
    least = np.minimum(prior.variances.noise_var, total / 4)
    noise = np.maximum(total - rounding, least)
    spacing = readings.window / np.maximum(readings.size - 1, 1)
    coarse = np.flatnonzero((rounding > 2 * (noise + diffusion * spacing)) & (readings.size > 3))
    if len(coarse):
        some = readings.take(coarse)
        some_trend = _Trend(*(part[coarse] for part in trend))
        typical = prior.variances
        typical = VariancePrior(typical[0][coarse], typical[1][coarse], *typical[2:])
        for number in range(1, COARSE_ROUNDS):
            variances = diffusion[coarse], noise[coarse]
            _, diffusion[coarse], noise[coarse] = _round(
                some, some_trend, typical, bends, variances, particles, number
            )
    drawn, diffusion, noise = _round(
        readings, trend, prior.variances, bends, (diffusion, noise), particles, 0
    )

    bank = _refined(prior, search)
    posterior = Posterior(readings, bank, drawn, diffusion * prior.caution, noise)
    shapes = bank.groups[0].shape
    drifts = np.vecdot(posterior.fit.drift[:, : shapes.shape[1]], drawn.weights[:, None])
    if not bends:
        return Estimate(posterior, drifts[:, 0], shapes[:, 0], diffusion, noise)
    best = peak(posterior.expected[:, : shapes.shape[1]])
    return Estimate(posterior, best.of(drifts), best.of(shapes), diffusion, noise)
