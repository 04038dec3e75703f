"""Forecasts made along each life from the readings so far, scored against its true end."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from wearline.agent.backtest.cases import Case, Fold
from wearline.agent.backtest.result import ALPHA, CHECKPOINTS, NOMINAL, Fan, ForecastScore
from wearline.estimators.estimator import Estimator
from wearline.estimators.history import Array
from wearline.estimators.track import Track, seed_for

LOOKS = 60  # inspections per life at most; every reading still counts
LOW, MIDDLE, HIGH = (NOMINAL.index(probability) for probability in (0.05, 0.5, 0.95))


@dataclass
class Walk:
    """One life's forecasts."""

    quantiles: dict[int, Array] = field(default_factory=dict)  # NOMINAL, by the reading's index
    fans: list[Fan] = field(default_factory=list)


def checkpoints(case: Case) -> list[tuple[int, int]]:
    """(index into CHECKPOINTS, index of the last reading before it), where the record allows.

    A forecast is not held to an end that a later repair has moved.
    """
    ages, found = case.history.ages, []
    repaired = max((age for age in case.history.repairs if age < case.span), default=-np.inf)
    for place, share in enumerate(CHECKPOINTS):
        index = int(ages.searchsorted(share * case.span, "right")) - 1
        if index >= 1 and ages[-1] >= share * case.span and ages[index] > repaired:
            found.append((place, index))
    return found


def _looks(case: Case, most: int) -> NDArray[np.intp]:
    count = int(case.history.ages.searchsorted(case.span, "right"))
    even = np.linspace(0, count - 1, min(count, most)).round().astype(np.intp)
    return np.union1d(even, np.array([index for _, index in checkpoints(case)], dtype=np.intp))


def walk(
    cases: Sequence[Case], estimator: Estimator, *, looks: int = LOOKS, drawn: Sequence[Case] = ()
) -> dict[Case, Walk]:
    """All lives move in step, so that each round is one batch."""
    walks = {case: Walk() for case in cases}
    tracks = {case: Track(seed_for(case.asset, case.number)) for case in cases}
    plans = {case: _looks(case, looks).tolist() for case in cases}
    for turn in range(max(map(len, plans.values()), default=0)):
        due = [(case, plan[turn]) for case, plan in plans.items() if turn < len(plan)]
        for case, index in due:
            _feed(estimator, tracks[case], case, index)
        forecast = estimator.inspect([tracks[case] for case, _ in due])
        table = np.array([forecast.life.quantile(probability) for probability in NOMINAL]).T
        table[~forecast.known] = np.nan
        for (case, index), row in zip(due, table, strict=True):
            walks[case].quantiles[index] = row
            if case in drawn and {(0, index), (2, index)} & set(checkpoints(case)):
                walks[case].fans += _fan(estimator, tracks[case], case, row)
    return walks


def _feed(estimator: Estimator, track: Track, case: Case, last: int) -> None:
    history = case.history
    for index in range(track.readings, last + 1):
        age = float(history.ages[index])
        for repair in history.repairs[track.repaired :]:
            if repair <= age:
                estimator.repair(track, repair)
        estimator.observe(track, age, float(history.values[index]), case.covariate(index))


def _fan(estimator: Estimator, track: Track, case: Case, quantiles: Array) -> list[Fan]:
    if np.isnan(quantiles[MIDDLE]):
        return []
    end = min(max(track.age + quantiles[HIGH], case.span), 2 * case.span)
    ages = np.linspace(track.age, end, 30)
    return [Fan(ages, *estimator.outlook(track, ages))]


def by_age(fold: Fold) -> dict[Case, Walk]:
    walks = {case: Walk() for case in fold.cases}
    for case, found in walks.items():
        for _, index in checkpoints(case):
            found.quantiles[index] = (
                fold.ages.remaining(case.history.ages[index], np.array(NOMINAL))
                if fold.ages
                else np.full(len(NOMINAL), np.nan)
            )
    return walks


def score(method: str, label: str, walks: dict[Case, Walk]) -> ForecastScore | None:
    rows = [
        (place, case.end, case.end - case.history.ages[index], *found.quantiles[index])
        for case, found in walks.items()
        if case.end is not None
        for place, index in checkpoints(case)
    ]
    if not rows:
        return None
    table = np.array(rows)
    (place, life, truth), quantiles = table[:, :3].T, table[:, 3:]
    low, median, high = quantiles[:, [LOW, MIDDLE, HIGH]].T
    with np.errstate(invalid="ignore"):
        miss = np.abs(median - truth)
        outside = np.maximum(low - truth, 0) + np.maximum(truth - high, 0)
        interval = np.fmin((high - low + 20 * outside) / life, 5.0)  # fmin: NaN takes the cap
    error = np.fmin(miss / life, 1.0)
    made, known = np.isfinite(median), ~np.isnan(median)
    square = float(np.mean(miss[made] ** 2)) if made.any() else None
    spread = float(np.var(truth[made])) if made.any() else 0.0
    return ForecastScore(
        method=method,
        label=label,
        cases=len(rows),
        missing=int((~made).sum()),
        error=float(error.mean()),
        rmse=None if square is None else square**0.5,
        r2=1 - square / spread if square is not None and spread > 0 else None,
        coverage=float(np.mean((low <= truth) & (truth <= high))),
        interval_score=float(interval.mean()),
        alpha_lambda=float(np.mean(miss <= ALPHA * truth)),
        error_by_checkpoint=tuple(
            float(error[place == at].mean()) if (place == at).any() else None
            for at in range(len(CHECKPOINTS))
        ),
        calibration=tuple((truth[known, None] <= quantiles[known]).mean(axis=0).tolist())
        if known.any()
        else (),
    )


def outlived(walks: dict[Case, Walk]) -> tuple[int, int]:
    """Of the forecasts for lives with no known end: how many are already wrong, and of how many."""
    wrong = [
        case.history.ages[index] + found.quantiles[index][HIGH] < case.span
        for case, found in walks.items()
        if case.end is None
        for _, index in checkpoints(case)
    ]
    return int(sum(wrong)), len(wrong)
