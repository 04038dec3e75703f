"""Cross-validation by life: forecasts of lives that the priors have not seen, and their calibration."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtr

from wearline.estimators import priors
from wearline.estimators.calibration import COLD, blended, calibrated
from wearline.estimators.fleet import profiles
from wearline.estimators.fleet.population import Evidence, population
from wearline.estimators.history import Array
from wearline.estimators.inspection import Inspection
from wearline.estimators.life import PROBITS
from wearline.estimators.model import Calibration, WearPrior
from wearline.estimators.profile import ProfileForecaster
from wearline.estimators.readings import Readings

_JUDGED = np.searchsorted(PROBITS, [-1.625, -0.75, 0, 0.75, 1.625])  # 5 %, 23 %, the median ...
_PROBITS = PROBITS[_JUDGED]
_LEVELS = ndtr(_PROBITS)
_WEIGHTS = np.exp(_PROBITS**2 / 2)  # so that the tails count as much as the middle
_FOLDS = 6


class Cases(NamedTuple):
    """Moments in ended lives, at which to forecast."""

    readings: Readings
    owner: NDArray[np.int64]  # which life
    truth: Array  # its remaining life then


class Trial(NamedTuple):
    """Per case: log quantiles at the judged levels, and how well the fleet explained the asset."""

    wiener: Array
    profile: Array
    familiar: Array


class Fleet(NamedTuple):
    """Per life."""

    levels: Array  # profiles.paths
    ends: Array  # NaN where unknown
    ages: Array


def _folds(cases: Cases) -> list[NDArray[np.int64]]:
    owners = np.unique(cases.owner)
    count = len(owners) if len(owners) <= _FOLDS + 3 else _FOLDS
    return [owners[fold::count] for fold in range(count)]


def cross_validate(cases: Cases, prior: WearPrior, evidence: Evidence, fleet: Fleet) -> Trial:
    wiener, second = np.zeros((2, len(cases.truth), len(_JUDGED)))
    familiar = np.zeros(len(cases.truth))
    for unseen in _folds(cases):
        known = ~np.isin(np.arange(len(fleet.ends)), unseen)
        rows = np.isin(cases.owner, unseen)
        readings = cases.readings.take(rows)
        taught = population(evidence.of(known), prior, 25)[0]
        inspection = Inspection(readings, priors.from_fleet(readings, taught, int(known.sum())))
        wiener[rows] = second[rows] = inspection.passage.log_quantiles()[:, _JUDGED]
        familiar[rows] = inspection.familiar
        if (ended := known & ~np.isnan(fleet.ends)).any():
            profile = profiles.learn(
                fleet.levels[ended], fleet.ends[ended], fleet.ages[known & ~ended]
            )
            forecaster = ProfileForecaster(profile)
            second[rows] = forecaster.log_quantiles(readings.now, *inspection.features())[
                :, _JUDGED
            ]
    return Trial(wiener, second, familiar)


def quantiles(trial: Trial, weight: Array, shift: Array, stretch: Array, extra_sd: Array) -> Array:
    """Remaining life at the judged levels, for calibrations that broadcast to (..., 1, 1)."""
    familiar = trial.familiar[:, None]
    log_times = blended(trial.wiener, trial.profile, weight, familiar)
    return np.exp(calibrated(log_times, shift, stretch, extra_sd, familiar, _PROBITS))


def _numbers(calibration: Calibration) -> Array:
    return np.array(list(vars(calibration).values()))


def losses(cases: Cases, trial: Trial, options: Array) -> Array:
    """Quantile loss per (option, case); an option is a row of Calibration's four numbers."""
    truth, life = cases.truth[:, None], (cases.truth + cases.readings.now)[:, None]
    found = np.minimum(quantiles(trial, *options.T[..., None, None]), 10 * life)
    # Late in a life, the same error in hours matters more.
    miss = (truth - found) / np.sqrt(life * (truth + 0.05 * life))
    return (np.maximum(_LEVELS * miss, (_LEVELS - 1) * miss) * _WEIGHTS).mean(axis=-1)


def best_calibration(cases: Cases, trial: Trial) -> tuple[Calibration, Array]:
    """The one of least loss, held toward plain values where lives are few; and its loss by life."""
    owners, place = np.unique(cases.owner, return_inverse=True)
    lives = len(owners)
    best = np.array([0.5, 0.0, 1.0, 0.1])
    spreads = np.array(
        [(a, e) for a in np.geomspace(0.4, 2.5, 9) for e in np.linspace(0, 0.8, 9) ** 2]
    )
    moves = [
        ([2, 3], spreads),
        ([0], np.linspace(0, 0.9, 10)[:, None]),
        ([1], np.linspace(-0.3, 0.3, 25)[:, None]),
    ]
    for columns, values in moves * 2 + moves[:1]:
        options = np.tile(best, (len(values), 1))
        options[:, columns] = values
        weight, shift, stretch, _ = options.T
        boldness = (weight - 0.5) ** 2 + (shift / 0.1) ** 2 / 2 + 2 * np.log(stretch) ** 2
        score = np.log(losses(cases, trial, options).mean(axis=1)) + boldness / (2 * lives)
        best = options[score.argmin()]
    by_life = np.bincount(place, losses(cases, trial, best[None])[0]) / np.bincount(place)
    return Calibration(*best.tolist()), by_life


class Record(NamedTuple):
    """How the calibrated forecasts did on the cases."""

    error: float  # of the median, as a share of life
    coverage: float  # of the 90 % interval


def record(cases: Cases, trial: Trial, calibration: Calibration) -> Record:
    found, truth = quantiles(trial, *_numbers(calibration)), cases.truth
    error = np.minimum(np.abs(found[:, 2] - truth) / (truth + cases.readings.now), 1)
    return Record(
        float(error.mean()), float(((found[:, 0] <= truth) & (truth <= found[:, -1])).mean())
    )


def honest(cases: Cases, trial: Trial, calibration: Calibration, lives: float) -> Calibration:
    """Widen until the intervals hold what they promise, and further where lives are few."""
    for _ in range(25):
        if record(cases, trial, calibration).coverage >= 0.88:
            break
        calibration = replace(
            calibration, stretch=calibration.stretch * 1.03, extra_sd=calibration.extra_sd + 0.005
        )
    doubt = min(0.6 / lives, COLD.extra_sd)
    return replace(calibration, extra_sd=float(np.hypot(calibration.extra_sd, doubt)))
