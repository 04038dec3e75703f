"""One inspection of like assets: particle EM, the belief about wear, and its life distribution."""

from functools import cached_property

import numpy as np
from scipy.special import expit

from wearline.estimators.history import Array
from wearline.estimators.wiener import em
from wearline.estimators.wiener.first_passage import FirstPassage
from wearline.estimators.wiener.priors import YOUNGEST, Prior
from wearline.estimators.wiener.readings import Readings

_FLEET_LOG_ODDS = 2  # that an asset wears as its fleet does, before its readings are seen
_TEMPERING = 4  # divides the evidence; less leaves the fleet on slighter grounds
_FAN_PACES = np.geomspace(0.25, 4, 81)  # how far a chart's curve may be stretched in time


class Inspection:
    """Uncalibrated, and in normalised units."""

    def __init__(self, readings: Readings, prior: Prior) -> None:
        self.readings, self.prior = readings, prior
        self.estimate = em.estimate(readings, prior)
        posterior = self.estimate.posterior
        self.belief = belief = posterior.belief()
        self.level, self.level_var = self._mixed(belief.level, belief.level_var)
        ages = np.maximum(readings.now, YOUNGEST)[:, None]
        young = readings.now.min() < YOUNGEST
        curves = posterior.mixture.curves(ages) if young else posterior.curves_now[..., None]
        slopes = posterior.mixture.slopes(ages, curves)[..., 0]
        self.rate, self.rate_var = self._mixed(belief.drift * slopes, belief.drift_var * slopes**2)
        # The chance that the asset wears as its fleet does. A model that is not quite true is too
        # sure of its likelihoods, so the evidence is tempered.
        main = posterior.mixture.places[0]
        logs = np.log(np.add.reduceat(belief.weight, [0, main.stop], axis=1) + 1e-100)
        self.fleet_probability = expit(_FLEET_LOG_ODDS + (logs[:, 0] - logs[:, 1]) / _TEMPERING)

    def _mixed(self, means: Array, variances: Array) -> tuple[Array, Array]:
        weight = self.belief.weight
        mean = np.vecdot(weight, means)
        return mean, np.vecdot(weight, variances + (means - mean[:, None]) ** 2)

    @cached_property
    def first_passage(self) -> FirstPassage:
        posterior, readings = self.estimate.posterior, self.readings
        return FirstPassage(
            posterior.mixture,
            self.belief,
            readings.now,
            readings.threshold,
            posterior.diffusion_var,
        )

    def _level_quantiles(self, times: Array, probits: Array) -> Array:
        """Of the first asset, after further times: (probit, time), averaging the candidates'."""
        first_passage = self.first_passage
        curves = first_passage.mixture.curves(first_passage.now + times)
        _, gap, variance = (part[0] for part in first_passage.moments(times[None], curves))
        level = first_passage.belief.level[0] + first_passage.gap[0] - gap
        weight = first_passage.weight[0]
        middle = np.quantile(level, 0.5, axis=0, weights=weight + 0 * level, method="inverted_cdf")
        deviation = np.sqrt(variance + (level - middle) ** 2)
        return middle + probits[:, None] * np.exp((weight * np.log(deviation)).sum(axis=0))

    def fan(self, times: Array, probits: Array, lives: Array) -> Array:
        """Quantiles of the first asset's level, each stretched in time to reach the threshold at
        its life.
        """
        curves, threshold = [], self.readings.threshold[0]
        for probit, life in zip(probits[:, None], lives, strict=True):
            pace = 1.0
            if 0 < life < np.inf:
                trial = life * _FAN_PACES
                gap = self._level_quantiles(trial, probit)[0] - threshold
                if not gap[0] < 0 < gap.max():  # no stretch gets it there, so go straight
                    start = self._level_quantiles(np.zeros(1), probit)[0]
                    curves.append(start + np.maximum(threshold - start, 0) * times / life)
                    continue
                pace = np.interp(0, np.maximum.accumulate(gap), trial) / life
            curves.append(self._level_quantiles(times * pace, probit)[0])
        return np.array(curves)
