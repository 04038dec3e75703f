"""A learned member: how long was left, in the fleet's earlier lives, at moments like this one?

It starts from a fixed mean of plain guesses: the blend of wear curve and similarity model, and two
straight lines to the threshold. A ridge regression and then a forest learn what that mean got
wrong, from the age, the level, its slopes and scatter, how the guesses differ, and the asset's
facts. So a few lives leave a sensible guess nearly alone, and many teach it the fleet's quirks.

Lives here are log(remaining life + FLOOR), in typical lives.
"""

from typing import NamedTuple

import numpy as np

from wearline.estimators.fleet.forest import Trees
from wearline.estimators.history import Array
from wearline.estimators.learned import Regression

FLOOR = 0.02  # less lets the last moments of a life decide more
USUAL_PROFILE_WEIGHT = 0.65  # of the similarity model beside the wear curve
_LONGEST = 30.0  # a guess beyond this says no more than "no end in sight"
# Of the blend, the line since the start and the line over the latter half. They sum to less than
# 1, which draws a long or a short guess toward the fleet's.
_GUESS_WEIGHTS = np.array([0.4, 0.25, 0.1])
_SPANS = np.array([0.9, 0.5, 0.2])  # of the age, back to each of similarity.MOMENTS
_STEADY_RATE = 0.3  # slopes are told apart by difference below this, and by ratio above it
_MOST_AGES, _LEAST_AGE = 5.0, 0.3  # a flat line is given 5 (age + 0.3) to reach the threshold
_LEAST_RATIO = 0.05  # to the start level, on the log scale: a reading may fall to zero
_MOST_SCORE = 3.0  # standard deviations, beyond which the ridge does not extrapolate


class Moments(NamedTuple):
    """What is known of each asset when it is forecast, in normalised units."""

    now: Array
    levels: Array  # similarity.path_features, and then the threshold
    scatter: Array  # variance of a reading about the one a FLOOR earlier
    medians: Array  # log life by the wear curve, by the similarity model and by their usual blend
    facts: Array  # facts.expectations


def floored(log_times: Array) -> Array:
    return np.log(np.minimum(np.exp(log_times), _LONGEST) + FLOOR)


def features(moments: Moments, growth: float = 0.0) -> tuple[Array, Array]:
    """A row of REGRESSORS for each asset, and the guess to be corrected."""
    now, levels = moments.now[:, None], moments.levels
    if growth:  # only in models that releases up to 0.3.0 fitted
        levels = np.log(np.maximum(1 + growth * levels, _LEAST_RATIO)) / np.log1p(growth)
    level = levels[:, 3:4]
    margin = np.maximum(levels[:, 4:] - level, 0)
    rates = (level - levels[:, :3]) / np.maximum(now * _SPANS, FLOOR)
    longest = _MOST_AGES * (now + _LEAST_AGE)
    lines = np.log(np.minimum(margin / np.maximum(rates, 1e-9), longest) + FLOOR)
    # By wear curve, similarity, their blend, and lines over the last 90, 50 and 20 % of the age.
    guesses = np.concatenate([floored(moments.medians), lines], axis=1)
    columns = [
        *(now, level, levels[:, :1], np.log(margin + FLOOR), np.arcsinh(rates / _STEADY_RATE)),
        *(guesses[:, :2], lines, guesses[:, 1:] - guesses[:, :-1]),
        *(guesses[:, 2:3] - np.log(now + FLOOR), np.log(moments.scatter + 1e-12)[:, None]),
        moments.facts,
    ]
    return np.concatenate(columns, axis=1), (guesses[:, 2:5] * _GUESS_WEIGHTS).sum(axis=1)


def scores(rows: Array, centres: Array, scales: Array) -> Array:
    return np.minimum(np.maximum((rows - centres) / scales, -_MOST_SCORE), _MOST_SCORE)


class RegressionForecaster:
    def __init__(self, regression: Regression) -> None:
        self._growth, self._trees = regression.growth, Trees(regression.forest)
        self._centres, self._scales, self._slopes = np.array(
            [regression.centres, regression.scales, regression.slopes]
        )

    def forecast(self, moments: Moments) -> Array:
        """Per asset, the mean and standard deviation of the floored log life."""
        rows, guess = features(moments, self._growth)
        guess += (scores(rows, self._centres, self._scales) * self._slopes).sum(axis=1)
        mean, sd = self._trees.predict(rows)
        return np.array([guess + mean, sd]).T
