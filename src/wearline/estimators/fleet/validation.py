"""Cross-validation by life, and the calibration that it calls for."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtr

from wearline.estimators.fleet import similarity_fit
from wearline.estimators.fleet.calibration import blended, calibrated
from wearline.estimators.fleet.population import Evidence, population
from wearline.estimators.fleet.similarity import SimilarityForecaster, path_features
from wearline.estimators.history import Array
from wearline.estimators.life import PROBITS
from wearline.estimators.model import Calibration
from wearline.estimators.wiener import priors
from wearline.estimators.wiener.inspection import Inspection
from wearline.estimators.wiener.parameters import WearPrior
from wearline.estimators.wiener.readings import Readings

_LOSS_FLOOR = 0.15  # of the age, added to both lives; less lets the last moments decide more
_MOST_WEIGHT = 3  # of one life, in median lives
# Penalties that hold the calibration toward the plain one. Stronger ones overfit a few lives less,
# and correct a wrong model less.
_SHIFT_SD, _MOVE_LIVES, _RESCALE_LIVES, _NARROWING, _STRETCHING = 0.1, 1.5, 4, 3.5, 3
_COVERAGE, _COVERAGE_SLACK = 0.9, 0.22  # promised, and the shortfall let pass times √lives
_WIDER_STRETCH, _WIDER_SD, _MOST_WIDENINGS = 1.03, 0.005, 25
_FEW_LIVES_SD, _UNFINISHED_SD = 0.3, 0.18  # of log life: over the lives, and if none has failed
_JUDGED = np.searchsorted(PROBITS, [-1.625, -0.75, 0, 0.75, 1.625])  # 5 %, 23 %, the median ...
_PROBITS = PROBITS[_JUDGED]
_LEVELS = ndtr(_PROBITS)
_WEIGHTS = np.exp(_PROBITS**2 / 2)  # so that the tails count as much as the middle
_FOLDS = 6  # more learn from more lives each, and take longer
_ENOUGH = 3  # lives; leaving one of two out says little about a model of both
PLAIN = Calibration(profile_weight=0.65, shift=0.0, stretch=1.0, extra_sd=0.0)
_SPREADS = np.array(
    [
        (a, e * e)
        for a in np.exp(np.array([-9, -7, -5, -3.5, -2, -1, 0, 1, 2, 3.5, 5, 7, 9]) / 10)
        for e in np.linspace(0, 0.84, 13)
    ]
)
_WEIGHT_STARTS = (0.2, PLAIN.profile_weight, 0.995)
# The search moves these columns of an option at a time, over these values.
_MOVES = [
    ([2, 3], _SPREADS),
    ([0], np.append(np.linspace(0, 0.9, 10), [0.97, 0.995])[:, None]),
    ([1], np.linspace(-0.3, 0.3, 25)[:, None]),
]


class Cases(NamedTuple):
    """Moments in ended lives, at which to forecast."""

    readings: Readings
    owner: NDArray[np.int64]  # which life
    truth: Array  # its remaining life then


class Trial(NamedTuple):
    """Per case: log quantiles at the judged levels, and how well the fleet explained the asset."""

    wiener: Array
    similarity: Array
    fleet_probability: Array


class Fleet(NamedTuple):
    """Per life."""

    levels: Array  # similarity_fit.paths
    ends: Array  # NaN where unknown
    ages: Array


def _folds(cases: Cases) -> list[NDArray[np.int64]]:
    owners = np.unique(cases.owner)
    count = len(owners) if len(owners) <= _FOLDS + 3 else _FOLDS
    return [owners[fold::count] for fold in range(count)]


def cross_validate(cases: Cases, prior: WearPrior, evidence: Evidence, fleet: Fleet) -> Trial:
    wiener, second = np.zeros((2, len(cases.truth), len(_JUDGED)))
    fleet_probability = np.zeros(len(cases.truth))
    for unseen in _folds(cases):
        known = ~np.isin(np.arange(len(fleet.ends)), unseen)
        rows = np.isin(cases.owner, unseen)
        readings = cases.readings.take(rows)
        taught = population(evidence.of(known), prior, 25)[0]
        inspection = Inspection(readings, priors.from_fleet(readings, taught, int(known.sum())))
        wiener[rows] = second[rows] = inspection.first_passage.log_quantiles()[:, _JUDGED]
        fleet_probability[rows] = inspection.fleet_probability
        if (ended := known & ~np.isnan(fleet.ends)).any():
            profile = similarity_fit.learn(
                fleet.levels[ended], fleet.ends[ended], fleet.ages[known & ~ended]
            )
            found, alike = SimilarityForecaster(profile).forecast(
                readings.now, *path_features(inspection)
            )
            second[rows], fleet_probability[rows] = (
                found[:, _JUDGED],
                np.maximum(fleet_probability[rows], alike),
            )
    return Trial(wiener, second, fleet_probability)


def quantiles(trial: Trial, weight: Array, shift: Array, stretch: Array, extra_sd: Array) -> Array:
    """Remaining life at the judged levels, for calibrations that broadcast to (..., 1, 1)."""
    fleet_probability = trial.fleet_probability[:, None]
    log_times = blended(trial.wiener, trial.similarity, weight, fleet_probability)
    return np.exp(calibrated(log_times, shift, stretch, extra_sd, fleet_probability, _PROBITS))


def _numbers(calibration: Calibration) -> Array:
    return np.array(list(vars(calibration).values()))


def losses(cases: Cases, trial: Trial, options: Array) -> Array:
    """Quantile loss per (option, case); an option is a row of Calibration's four numbers."""
    # On a log scale, since late in a life the same error in hours matters more; but not without
    # limit, or the last moments would decide everything.
    floor = _LOSS_FLOOR * cases.readings.now[:, None] + 1e-3
    found = quantiles(trial, *options.T[..., None, None])
    miss = np.log((cases.truth[:, None] + floor) / (found + floor))
    return (np.maximum(_LEVELS * miss, (_LEVELS - 1) * miss) * _WEIGHTS).mean(axis=-1)


def best_calibration(cases: Cases, trial: Trial) -> Calibration:
    """The one of least loss, held toward the plain one where lives are few."""
    lives = len(np.unique(cases.owner))
    if lives < _ENOUGH:
        return PLAIN

    # Every life gives as many cases, but the agent spends more of its time on long ones. Without
    # this weight, forecasts would be made short to suit the cases.
    lengths = cases.truth + cases.readings.now
    lengths = np.minimum(lengths, _MOST_WEIGHT * np.median(lengths))

    def search(best: Array) -> tuple[float, list[float]]:
        plain = np.log(quantiles(trial, *best))
        usual_sd = np.median(plain[:, -1] - plain[:, 0]) / np.ptp(_PROBITS) + 1e-3
        for columns, values in _MOVES * 2 + _MOVES[:1]:
            options = np.tile(best, (len(values), 1))
            options[:, columns] = values
            weight, shift, stretch, extra_sd = options.T
            # The penalty on the spread is linear, so that a model which is right is left alone;
            # and narrowing, which costs failures when it is wrong, is penalised more.
            wider = np.log(stretch**2 + (extra_sd / usual_sd) ** 2) / 2
            rescaled = (
                np.maximum(wider, -_NARROWING * wider) + np.abs(np.log(stretch)) / _STRETCHING
            )
            moved = (weight - PLAIN.profile_weight) ** 2 + (shift / _SHIFT_SD) ** 2 / 2
            score = np.log(losses(cases, trial, options) @ lengths)
            score += moved / (_MOVE_LIVES * lives) + rescaled / (_RESCALE_LIVES * np.sqrt(lives))
            best = options[score.argmin()]
        return float(score.min()), best.round(4).tolist()

    # A wide spread can make up for a wrong weight, so one start could settle on both.
    return Calibration(*min(search(np.array([weight, 0, 1, 0])) for weight in _WEIGHT_STARTS)[1])


def curve_losses(cases: Cases, trial: Trial) -> Array:
    """By life, of the wear curve alone at its best spread: what families are compared on."""
    options = np.zeros((len(_SPREADS), 4))
    options[:, 2:] = _SPREADS
    found = losses(cases, trial, options)
    _, place = np.unique(cases.owner, return_inverse=True)
    return np.bincount(place, found[found.mean(axis=1).argmin()]) / np.bincount(place)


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


def honest(
    cases: Cases, trial: Trial, calibration: Calibration, failed: int, ended: int
) -> Calibration:
    """Widen until the intervals hold what they promise, and further where lives are few.

    Lives that count as ended without having failed have the end that the model expects. They
    flatter it, so they count half and widen the intervals too.
    """
    lives = (failed + ended) / 2
    for _ in range(_MOST_WIDENINGS if lives >= _ENOUGH else 0):
        # What chance alone would take off the promised 90 % is let pass.
        if record(cases, trial, calibration).coverage >= _COVERAGE - _COVERAGE_SLACK / np.sqrt(
            lives
        ):
            break
        calibration = replace(
            calibration,
            stretch=calibration.stretch * _WIDER_STRETCH,
            extra_sd=calibration.extra_sd + _WIDER_SD,
        )
    few = np.hypot(_FEW_LIVES_SD / lives, _UNFINISHED_SD * (1 - failed / ended))
    return replace(calibration, extra_sd=float(np.hypot(calibration.extra_sd, few)))
