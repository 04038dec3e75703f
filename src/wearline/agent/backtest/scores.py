"""Forecasts scored against the lives' true ends."""

import numpy as np

from wearline.agent.backtest.cases import Case
from wearline.agent.backtest.forecasts import HIGH, LOW, MIDDLE, Walk, checkpoints, fixed_ages
from wearline.agent.backtest.result import (
    AGE_STEPS,
    AGES_SHOWN,
    ALPHA,
    CHECKPOINTS,
    NOMINAL,
    AgeScore,
    ForecastScore,
)
from wearline.estimators.history import Array

_FLOOR, _LONGEST = 0.02, 100  # median lives: added before logs are taken, and a missing forecast


def _table(walks: dict[Case, Walk], step: float | None) -> Array:
    """Rows of place, life, life left and quantiles: at fixed ages, or with no step, checkpoints."""
    rows = [
        (place, case.end, case.end - case.history.ages[index], *found.quantiles[index])
        for case, found in walks.items()
        if case.end is not None
        for place, index in (fixed_ages(case, step) if step else checkpoints(case))
    ]
    return np.array(rows).reshape(-1, 3 + len(NOMINAL))


def _calibration(truth: Array, quantiles: Array) -> tuple[float, ...]:
    known = ~np.isnan(quantiles[:, MIDDLE])
    below = truth[known, None] <= quantiles[known]
    return tuple(below.mean(axis=0).tolist()) if known.any() else ()


def _means(errors: Array, places: Array, wanted: range) -> tuple[float | None, ...]:
    return tuple(float(errors[places == at].mean()) if at in places else None for at in wanted)


def _at_fixed_ages(table: Array, step: float) -> AgeScore:
    (place, _, left), quantiles, life = table[:, :3].T, table[:, 3:], step * AGE_STEPS
    points = quantiles[:, [LOW, MIDDLE, HIGH]]
    points = np.where(np.isnan(points), [0, np.inf, np.inf], points)
    low, median, high = np.log(np.minimum(points, _LONGEST * life) + _FLOOR * life).T
    truth = np.log(left + _FLOOR * life)
    error, miss = np.abs(median - truth), np.maximum(low - truth, 0) + np.maximum(truth - high, 0)
    return AgeScore(
        cases=len(table),
        missing=int(np.isinf(points[:, 1]).sum()),
        error=float(error.mean()),
        coverage=float(np.mean(miss == 0)),
        interval_score=float(np.mean(high - low + 20 * miss)),
        alpha_lambda=float(np.mean(np.abs(points[:, 1] - left) <= ALPHA * left)),
        calibration=_calibration(left, quantiles),
        step=step,
        error_by_age=_means(error, place, range(1, min(int(place.max()), AGES_SHOWN) + 1)),
    )


def score(method: str, label: str, walks: dict[Case, Walk], step: float) -> ForecastScore | None:
    table, aged = _table(walks, None), _table(walks, step)
    if not len(table):
        return None
    (place, life, truth), quantiles = table[:, :3].T, table[:, 3:]
    low, median, high = quantiles[:, [LOW, MIDDLE, HIGH]].T
    with np.errstate(invalid="ignore"):
        miss = np.abs(median - truth)
        outside = np.maximum(low - truth, 0) + np.maximum(truth - high, 0)
        interval = np.fmin((high - low + 20 * outside) / life, 5.0)  # fmin: NaN takes the cap
    error = np.fmin(miss / life, 1.0)
    made = np.isfinite(median)
    square = float(np.mean(miss[made] ** 2)) if made.any() else None
    spread = float(np.var(truth[made])) if made.any() else 0.0
    return ForecastScore(
        method=method,
        label=label,
        cases=len(table),
        missing=int((~made).sum()),
        error=float(error.mean()),
        rmse=None if square is None else square**0.5,
        r2=1 - square / spread if square is not None and spread > 0 else None,
        coverage=float(np.mean((low <= truth) & (truth <= high))),
        interval_score=float(interval.mean()),
        alpha_lambda=float(np.mean(miss <= ALPHA * truth)),
        error_by_checkpoint=_means(error, place, range(len(CHECKPOINTS))),
        calibration=_calibration(truth, quantiles),
        by_age=_at_fixed_ages(aged, step) if len(aged) else None,
    )


def outlived(walks: dict[Case, Walk], step: float) -> tuple[int, int]:
    """Of the forecasts for lives with no known end: how many are already wrong, and of how many."""
    wrong = [
        case.history.ages[index] + found.quantiles[index][HIGH] < case.span
        for case, found in walks.items()
        if case.end is None
        for _, index in fixed_ages(case, step)
    ]
    return int(sum(wrong)), len(wrong)
