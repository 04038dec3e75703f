"""The members' weights and the width of the ranges that cross-validation calls for."""

from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtr

from wearline.estimators.fleet.calibration import blended, calibrated, with_regression
from wearline.estimators.fleet.ensemble import regression_say
from wearline.estimators.fleet.regression import FLOOR, USUAL_PROFILE_WEIGHT
from wearline.estimators.fleet.validation import JUDGED, Cases, Trial
from wearline.estimators.history import Array
from wearline.estimators.life import PROBITS
from wearline.estimators.model import Calibration

_USUAL_REGRESSION_WEIGHT = 0.85
# What a move away from the usual weights costs, for the similarity model and for the regression: a
# share of the loss, times the move squared, over the number of lives. So a few lives move little.
_MOVE_COSTS = (0.7, 7.0)
# Tried for each of the two. They stop short of 1, where the wear curve would have no say at all.
_WEIGHTS = np.append(np.linspace(0, 0.95, 20), 0.995)
_COVERAGE = 0.9  # that the published range promises
# Errors of log life that cross-validation cannot see. The first is divided by the number of lives.
# The second is multiplied by the share of the tested lives that had not really failed.
_FEW_LIVES_SD, _CENSORED_SD = 0.3, 0.18
# Wear curves are compared at the best of these stretches and extra errors of log life. A
# calibration stops at the largest stretch.
_STRETCHES, _EXTRA_SDS = np.geomspace(0.4, 2.5, 13), np.linspace(0, 0.84, 9) ** 2
_PROBITS = PROBITS[JUDGED]


class CalibrationScore(NamedTuple):
    """How the calibrated forecasts did on the cases."""

    error: float  # mean, of the median's log: 0.2 is about 20 % of the life left
    coverage: float  # of the 90 % interval


def _pooled(trial: Trial, profile_weight: float, regression_weight: Any) -> Array:
    """The ensemble's log quantiles, (..., case, level); several regression weights may be given."""
    log_times = blended(trial.wiener, trial.similarity, profile_weight, trial.fleet_probability)
    share = regression_weight * regression_say(trial.moments.now, trial.fleet_probability)
    return with_regression(log_times, trial.regression, share, _PROBITS)


def _losses(cases: Cases, log_times: Array) -> Array:
    """Quantile loss per (..., case). It is on a log scale, since late in a life the same error in
    hours matters more, and weighted so that the tails count as much as the middle.
    """
    miss = np.log((cases.truth[:, None] + FLOOR) / (np.exp(log_times) + FLOOR))
    levels = ndtr(_PROBITS)
    return (np.maximum(levels * miss, (levels - 1) * miss) * np.exp(_PROBITS**2 / 2)).mean(axis=-1)


def curve_losses(cases: Cases, trial: Trial) -> Array:
    """By life, of the wear curve alone at its best width: what curves are compared on."""
    widths = _STRETCHES[:, None, None, None], _EXTRA_SDS[:, None, None]
    tried = calibrated(trial.wiener, 0.0, *widths, trial.fleet_probability, _PROBITS)
    found = _losses(cases, tried).reshape(-1, len(cases.truth))
    life = np.unique(cases.owner, return_inverse=True)[1]
    return np.bincount(life, found[found.mean(axis=1).argmin()]).astype(float)


def weights(cases: Cases, trial: Trial) -> tuple[float, float]:
    """Of the similarity model and of the regression: the pair of least loss."""
    lives = len(np.unique(cases.owner))
    tried = (_pooled(trial, weight, _WEIGHTS[:, None, None]) for weight in _WEIGHTS)
    losses = np.array([_losses(cases, found).mean(axis=-1) for found in tried])
    moved = _MOVE_COSTS[0] * (_WEIGHTS[:, None] - USUAL_PROFILE_WEIGHT) ** 2
    moved = moved + _MOVE_COSTS[1] * (_WEIGHTS - _USUAL_REGRESSION_WEIGHT) ** 2
    scores = np.log(losses) + moved / lives
    profile, regression = _WEIGHTS[list(divmod(scores.argmin(), len(_WEIGHTS)))].round(3).tolist()
    return profile, regression


def calibrate(
    cases: Cases, trial: Trial, chosen: tuple[float, float], failed: int, ended: int
) -> tuple[Calibration, CalibrationScore]:
    """Stretch the ranges until they hold what they promise, and further where lives are few.

    They are never narrowed, since that costs failures when it is wrong. A life that counts as ended
    without having failed has the end that the model expects. That flatters it, so it counts half.
    """
    log_times, truth, lives = _pooled(trial, *chosen), np.log(cases.truth), (failed + ended) / 2
    extra_sd = float(np.hypot(_FEW_LIVES_SD / lives, _CENSORED_SD * (1 - failed / ended)))
    # For each case, the stretch at which its range, with that extra error, just reaches the truth.
    low, _, median, _, high = log_times.T
    miss = np.sqrt(np.maximum((truth - median) ** 2 - (extra_sd * _PROBITS[-1]) ** 2, 0))
    needed = miss / (np.where(truth < median, median - low, high - median) + 1e-9)
    stretch = float(np.clip(np.quantile(needed, _COVERAGE), 1, _STRETCHES[-1]))

    found = calibrated(log_times, 0.0, stretch, extra_sd, trial.fleet_probability, _PROBITS)
    error = np.abs(np.log((np.exp(median) + FLOOR) / (cases.truth + FLOOR))).mean()
    coverage = ((found[:, 0] <= truth) & (truth <= found[:, -1])).mean()
    score = CalibrationScore(float(error), float(coverage))
    return Calibration(chosen[0], 0.0, stretch, extra_sd), score
