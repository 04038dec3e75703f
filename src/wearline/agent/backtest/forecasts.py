"""Forecasts made along each life from the readings so far."""

from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from wearline.agent.backtest.cases import Case, Fold
from wearline.agent.backtest.result import AGE_STEPS, CHECKPOINTS, NOMINAL
from wearline.agent.web.plot import Fan
from wearline.estimators.estimator import Estimator
from wearline.estimators.history import Array
from wearline.estimators.multisignal.base import SeveralSignals
from wearline.estimators.track import Track, seed_for

LOOKS = 60  # inspections per life, besides those scored; every reading still counts
LOW, MIDDLE, HIGH = (NOMINAL.index(probability) for probability in (0.05, 0.5, 0.95))
_LEAST_READINGS = 3  # before a forecast is scored at a fixed age
_MOST_STEPS = 400  # of age in one life


@dataclass
class Walk:
    """One life's forecasts."""

    quantiles: dict[int, Array] = field(default_factory=dict)  # NOMINAL, by the reading's index
    fans: list[Fan] = field(default_factory=list)
    index: dict[int, float] = field(default_factory=dict)  # the level there, of several signals


def age_step(cases: Sequence[Case]) -> float:
    """Between the fixed ages: a share of the median life, or of the median record if none ended."""
    lives = [case.end for case in cases if case.end] or [case.span for case in cases]
    return float(np.median(lives)) / AGE_STEPS or 1.0


def _last_repair(case: Case) -> float:
    """A forecast is not held to an end that a later repair has moved."""
    return max((age for age in case.history.repairs if age < case.span), default=-np.inf)


def fixed_ages(case: Case, step: float) -> list[tuple[int, int]]:
    """(number of steps, index of the last reading by then), once for each reading."""
    ages, repaired = case.history.ages, _last_repair(case)
    asked = step * np.arange(1, min(case.span / step, _MOST_STEPS))
    seen, places = np.unique(ages.searchsorted(asked, "right"), return_index=True)
    return [
        (place + 1, count - 1)
        for place, count in zip(places.tolist(), seen.tolist(), strict=True)
        if count >= _LEAST_READINGS and repaired < ages[count - 1] < case.span
    ]


def checkpoints(case: Case) -> list[tuple[int, int]]:
    """(index into CHECKPOINTS, index of the last reading before it), where the record allows."""
    ages, repaired, found = case.history.ages, _last_repair(case), []
    for place, share in enumerate(CHECKPOINTS):
        index = int(ages.searchsorted(share * case.span, "right")) - 1
        if index >= 1 and ages[-1] >= share * case.span and ages[index] > repaired:
            found.append((place, index))
    return found


def _looks(case: Case, step: float, most: int) -> NDArray[np.intp]:
    count = int(case.history.ages.searchsorted(case.span, "right"))
    even = np.linspace(0, count - 1, min(count, most)).round().astype(np.intp)
    scored = [index for _, index in (*checkpoints(case), *fixed_ages(case, step))]
    return np.union1d(even, np.array(scored, dtype=np.intp))


def walk(
    cases: Sequence[Case],
    estimator: Estimator,
    step: float,
    *,
    looks: int = LOOKS,
    drawn: Sequence[Case] = (),
) -> dict[Case, Walk]:
    """All lives move in step, so that each round is one batch."""
    walks = {case: Walk() for case in cases}
    feeds = {case: _Feed(estimator, case) for case in cases}
    plans = {case: _looks(case, step, looks).tolist() for case in cases}
    for turn in range(max(map(len, plans.values()), default=0)):
        due = [(case, plan[turn]) for case, plan in plans.items() if turn < len(plan)]
        forecast = estimator.inspect([feeds[case].up_to(index) for case, index in due])
        table = np.array([forecast.life.quantile(probability) for probability in NOMINAL]).T
        table[~forecast.known] = np.nan
        for (case, index), row, level in zip(due, table, forecast.level.tolist(), strict=True):
            walks[case].quantiles[index] = row
            if isinstance(estimator, SeveralSignals):
                walks[case].index[index] = level
            if case in drawn and {(0, index), (2, index)} & set(checkpoints(case)):
                walks[case].fans += _fan(estimator, feeds[case].track, case, row)
    return walks


class _Feed:
    """One life's record, handed to an estimator a stretch at a time."""

    def __init__(self, estimator: Estimator, case: Case) -> None:
        self._estimator, self._case, self._next = estimator, case, 0
        self._events = deque(case.events())
        self.track = Track(seed_for(case.asset, case.number))
        self.track.facts = case.history.facts

    def up_to(self, last: int) -> Track:
        estimator, track, case = self._estimator, self.track, self._case
        for index in range(self._next, last + 1):
            age, reading = case.history.ages.item(index), case.reading(index)
            while self._events and self._events[0][0] <= age:
                at, event = self._events.popleft()
                if event == "maintained":
                    estimator.repair(track, at)
                else:
                    estimator.recalibrate(track)
            if isinstance(estimator, SeveralSignals):
                values, conditions = reading.values or {}, reading.conditions or {}
                estimator.observe_signals(track, age, values, conditions)
            elif reading.value is not None:
                estimator.observe(track, age, reading.value, reading.covariate, reading.conditions)
        self._next = last + 1
        return track


def _fan(estimator: Estimator, track: Track, case: Case, quantiles: Array) -> list[Fan]:
    if np.isnan(quantiles[MIDDLE]):
        return []
    end = min(max(track.age + quantiles[HIGH], case.span), 2 * case.span)
    ages = np.linspace(track.age, end, 30)
    return [Fan(ages, *estimator.outlook(track, ages))]


def by_age(fold: Fold, step: float) -> dict[Case, Walk]:
    walks = {case: Walk() for case in fold.cases}
    for case, found in walks.items():
        for _, index in (*checkpoints(case), *fixed_ages(case, step)):
            found.quantiles[index] = (
                fold.ages.remaining(case.history.ages[index], np.array(NOMINAL))
                if fold.ages
                else np.full(len(NOMINAL), np.nan)
            )
    return walks
