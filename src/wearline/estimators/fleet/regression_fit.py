"""Learning the regression (regression.py) from forecasts made for lives that were left out."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from wearline.estimators.fleet import forest
from wearline.estimators.fleet.regression import (
    FLOOR,
    Moments,
    RegressionForecaster,
    features,
    scores,
)
from wearline.estimators.history import Array
from wearline.estimators.learned import Regression

_TREES, _TRIAL_TREES = 32, 8  # in a model, and in cross-validation: steadiness against time
_RIDGE = 20  # lives' worth of belief that the guess needs no correction
_LEAST_SCALE = 0.05  # so that a feature which hardly varied is not magnified

Owners = NDArray[np.int64]


def learn(moments: Moments, truth: Array, owner: Owners, trees: int = _TREES) -> Regression:
    rows, guess = features(moments)
    errors = np.log(truth + FLOOR) - guess
    centres, scales = rows.mean(axis=0), rows.std(axis=0) + _LEAST_SCALE
    standard = scores(rows, centres, scales)
    # The moments of one life are much alike, so it is the lives that count as evidence.
    penalty = _RIDGE * len(rows) / len(np.unique(owner)) * np.eye(rows.shape[1])
    slopes = np.linalg.solve(standard.T @ standard + penalty, standard.T @ (errors - errors.mean()))
    grown = forest.grow(rows, errors - standard @ slopes, trees)
    return Regression(1.0, 0.0, centres.tolist(), scales.tolist(), slopes.tolist(), grown)


def cross_validate(moments: Moments, truth: Array, owner: Owners, folds: Sequence[Owners]) -> Array:
    """RegressionForecaster.forecast for each moment, learned without its fold of lives."""
    found = np.zeros((len(truth), 2))
    for unseen in folds:
        rows = np.isin(owner, unseen)
        known, asked = (Moments(*(part[side] for part in moments)) for side in (~rows, rows))
        taught = learn(known, truth[~rows], owner[~rows], _TRIAL_TREES)
        found[rows] = RegressionForecaster(taught).forecast(asked)
    return found
