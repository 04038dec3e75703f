"""Cross-validation by life: each ensemble member's forecasts for lives that it has not seen."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from wearline.estimators.fleet import similarity_fit
from wearline.estimators.fleet.ensemble import similarity_member
from wearline.estimators.fleet.population import Evidence, population
from wearline.estimators.fleet.regression import Moments
from wearline.estimators.fleet.similarity import SimilarityForecaster
from wearline.estimators.history import Array
from wearline.estimators.life import PROBITS
from wearline.estimators.wiener import priors
from wearline.estimators.wiener.inspection import Inspection
from wearline.estimators.wiener.parameters import WearPrior
from wearline.estimators.wiener.readings import Readings

JUDGED = np.searchsorted(PROBITS, [-1.625, -0.75, 0, 0.75, 1.625])  # 5 %, 23 %, the median ...
_FOLDS = 6  # more learn from more lives each, and take longer
MOST_TESTED = 80  # lives: steadiness against time
_CASES = 600  # forecasts in all, roughly: steadiness against time
_PER_LIFE = (8, 24)  # the fewest and most forecasts in a life of median length
_MOST_WEIGHT = 3  # of one life, in median lives
_GOLDEN = 0.618  # staggers the lives' first ages evenly, whatever their number


class Cases(NamedTuple):
    """Moments in ended lives, at which to forecast."""

    readings: Readings
    owner: NDArray[np.int64]  # which life
    truth: Array  # its remaining life then
    facts: Array  # facts.expectations


class Trial(NamedTuple):
    """Per case: log quantiles at the JUDGED levels, and how well the fleet explained the asset."""

    wiener: Array
    similarity: Array
    fleet_probability: Array
    moments: Moments
    regression: Array  # its mean and standard deviation; zero until it has been tried


class Fleet(NamedTuple):
    """Per life."""

    levels: Array  # similarity_fit.paths
    ends: Array  # NaN where unknown
    ages: Array


def fixed_ages(lengths: Array) -> list[Array]:
    """When to forecast each life: at even steps of age, as the agent will.

    Shares of each life would give that life away, and reward forecasts that merely multiply the
    age. Only a life so long that it would outweigh the rest is asked at longer steps. The lives
    begin at different shares of a step, so that together they cover every age.
    """
    count = np.clip(_CASES / len(lengths), *_PER_LIFE)
    steps = np.maximum(np.median(lengths), lengths / _MOST_WEIGHT) / count
    return [
        np.arange((place + 1) * _GOLDEN % 1 * step, length, step)
        for place, (length, step) in enumerate(zip(lengths, steps, strict=True))
    ]


def folds(cases: Cases) -> list[NDArray[np.int64]]:
    owners = np.unique(cases.owner)
    count = len(owners) if len(owners) <= _FOLDS + 3 else _FOLDS
    return [owners[fold::count] for fold in range(count)]


def cross_validate(cases: Cases, prior: WearPrior, evidence: Evidence, fleet: Fleet) -> Trial:
    """The cases must come from two lives or more."""
    places, parts = [], []
    for unseen in folds(cases):
        known = ~np.isin(np.arange(len(fleet.ends)), unseen)
        rows, ended = np.isin(cases.owner, unseen), known & ~np.isnan(fleet.ends)
        readings = cases.readings.take(rows)
        taught = population(evidence.of(known), prior, 25)[0]
        inspection = Inspection(readings, priors.from_fleet(readings, taught, int(known.sum())))
        wiener = inspection.first_passage.log_quantiles()
        profile = similarity_fit.learn(
            fleet.levels[ended], fleet.ends[ended], fleet.ages[known & ~ended]
        )
        second, fleet_probability, moments = similarity_member(
            inspection, wiener, SimilarityForecaster(profile), cases.facts[rows]
        )
        places.append(np.flatnonzero(rows))
        parts.append((wiener[:, JUDGED], second[:, JUDGED], fleet_probability, *moments))
    order = np.concatenate(places).argsort()
    wiener, second, fleet_probability, *rest = (
        np.concatenate(part)[order] for part in zip(*parts, strict=True)
    )
    return Trial(wiener, second, fleet_probability, Moments(*rest), np.zeros((len(order), 2)))
