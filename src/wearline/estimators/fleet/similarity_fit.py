"""Learning the similarity model (similarity.py) from lives whose end is known."""

import numpy as np
from scipy.special import log_ndtr

from wearline.estimators.fleet.similarity import MOMENTS
from wearline.estimators.history import Array
from wearline.estimators.model import SimilarityModel
from wearline.estimators.wiener.inspection import Inspection

# A few lives give too sure a covariance, so it is mixed with a plain one, in which two levels are
# less alike the further apart they lie. More of it blunts a large fleet's forecasts.
_SMOOTH_WEIGHT = 4  # lives that the plain one is worth
_CORRELATION_LENGTH = 1.5  # in lives
_FEW_LIVES_SD = 0.15  # of the span, divided by the number of lives: added to each level's spread
SHARES = np.array([0, *np.linspace(0.02, 0.1, 3), *np.linspace(0.15, 0.9, 16), 0.94, 0.97, 1])
_PLACES = SHARES[:, None] * np.append(MOMENTS, 1)  # (share, feature), as shares of life
_USUAL_LIFE_SD = 0.3  # of log life, worth one life


def paths(whole: Inspection, ends: Array) -> Array:
    """Each life's smoothed level at the similarity model's places: (life, share, feature)."""
    posterior, readings = whole.estimate.posterior, whole.readings
    wanted = np.nan_to_num(ends)[:, None] * _PLACES.ravel()
    drifts = (whole.belief.weight * whole.belief.drift)[..., None]
    trend = (drifts * posterior.mixture.curves(wanted)).sum(axis=1)
    rest = posterior.smoothed() - (drifts * posterior.curves).sum(axis=1)
    for row, used in enumerate(readings.used > 0):
        trend[row] += np.interp(wanted[row], readings.age[row, used], rest[row, used])
    return trend.reshape(len(ends), *_PLACES.shape)


def log_life(ends: Array, censored: Array) -> tuple[float, float]:
    """Mean and standard deviation of a new asset's log life, by EM over the censored ones."""
    known, least = np.log(ends), np.log(censored[censored > 0])
    mean, sd = float(known.mean()), _USUAL_LIFE_SD
    for _ in range(100):
        z = (least - mean) / sd
        hazard = np.exp(-z * z / 2 - log_ndtr(-z)) / np.sqrt(2 * np.pi)
        lives = np.concatenate([known, mean + sd * hazard])
        unsure = sd**2 * np.maximum(1 + z * hazard - hazard**2, 0).sum()
        mean = float(lives.mean())
        squares = ((lives - mean) ** 2).sum() + unsure + _USUAL_LIFE_SD**2 / len(known)
        sd = float(np.sqrt(squares / len(lives)))
    return mean, sd * float(np.sqrt(1 + 2 / len(known)))


def learn(levels: Array, ends: Array, censored: Array) -> SimilarityModel:
    """From ``paths`` of ended lives, their lengths, and the ages of the others."""
    lives = len(ends)
    mean, sd = log_life(ends, censored)
    off = levels - levels.mean(axis=0)
    own = np.einsum("lsf,lsg->sfg", off, off)
    local = own.diagonal(axis1=1, axis2=2) / max(lives - 1, 1)
    spread = np.sqrt(local + (_FEW_LIVES_SD / lives) ** 2)
    apart = np.abs(_PLACES[:, :, None] - _PLACES[:, None, :])
    plain = spread[:, :, None] * spread[:, None, :] * np.exp(-apart / _CORRELATION_LENGTH)
    covariances = (own + _SMOOTH_WEIGHT * plain) / (lives - 1 + _SMOOTH_WEIGHT) * (1 + 1 / lives)
    means = levels.mean(axis=0).tolist()
    return SimilarityModel(mean, sd, float(lives), SHARES.tolist(), means, covariances.tolist())
