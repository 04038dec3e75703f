"""Finding a signal's law, level and scatter in the readings of its baseline.

The baseline is cut into a few stretches, and each gets a level of its own. So the slopes are
learned from what changes together within days. Otherwise slow wear, or a fault that comes and goes,
would be put down to whatever the weather happened to do in those weeks.
"""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from wearline.estimators.history import Array
from wearline.estimators.normal.law import Law, feature
from wearline.estimators.normal.nature import Nature, condition_kind
from wearline.estimators.normal.sample import Sample
from wearline.estimators.quantities import AMBIENT, VIBRATION

_STRETCHES, _LEAST_IN_STRETCH = 6, 4
# Before any reading: a condition that changes by a tenth may change the signal by this many tenths.
_ELASTICITY = 1.5
_AMBIENT_SIZE = 50.0  # degrees. A temperature has no true zero, so its own size says nothing.
_WEATHER_ON_VIBRATION = 0.15  # of that prior. More lets chance pass for an effect of the seasons.
_OUTLYING = 3.0  # standard deviations from which a reading counts as if it were only so far out
_ROUNDS = 4  # of reweighting
_LOG_RANGE = 5.0  # a condition whose largest is within this multiple of its least has a logarithm
_LOGS_BETTER = 0.95  # the scatter, against the linear law's, below which logarithms are chosen
_MOST_CORRELATION = 0.9
_WINDOW = 6  # readings: a level that two of so many reach is no lone spike
_FINEST = 1e-9  # of the level: a smaller step between readings is rounding error
_CONSTANT = 0.003  # of the level: the scatter assumed of a signal that has never changed


class Baseline(NamedTuple):
    """Levels and spreads are on the law's scale."""

    law: Law
    level: float  # at the mean conditions
    latest: float  # the level in the last stretch
    scatter: float  # the standard deviation of a reading about its stretch's level
    least_scatter: float  # what rounding alone explains
    correlation: float  # of neighbouring readings: the share of the variance that is slow wander
    excursion: float  # the furthest from the level that the readings went, lone spikes apart
    residuals: Array  # of each reading, from its stretch's level
    corrected: Array  # each reading, less the effect of its conditions


def fit_baseline(sample: Sample, nature: Nature) -> Baseline:
    readings = np.array(sample.readings)
    conditions = {name: np.array(column, float) for name, column in sample.conditions.items()}
    conditions = {name: np.where(np.isfinite(c), c, np.nan) for name, c in conditions.items()}
    conditions = {name: c for name, c in conditions.items() if not np.isnan(c).all()}
    positive = bool((readings > 0).all())
    with np.errstate(all="ignore"):
        if nature.kind or not positive:
            return _fit(readings, conditions, nature, positive and nature.kind == VIBRATION)
        linear, logs = (_fit(readings, conditions, nature, logs) for logs in (False, True))
    in_readings = logs.scatter * math.exp(np.log(readings).mean())
    return logs if in_readings < _LOGS_BETTER * linear.scatter else linear


def _fit(readings: Array, conditions: Mapping[str, Array], nature: Nature, logs: bool) -> Baseline:
    y = np.log(readings) if logs else readings
    size = 1.0 if logs else float(np.abs(y).mean() + y.std()) or 1.0
    names = list(conditions)
    knees = [_knee(name, column) if logs else 0.0 for name, column in conditions.items()]
    x = np.zeros((len(y), len(names)))
    for at, column in enumerate(conditions.values()):
        x[:, at] = [feature(cell, knees[at]) for cell in column.tolist()]
    centres = np.nanmean(x, axis=0)
    x = np.nan_to_num(x - centres)
    sizes = map(_size, names, knees, np.abs(centres) + x.std(axis=0))
    prior_sd = _ELASTICITY * size / np.fromiter(sizes, float)
    if nature.kind == VIBRATION:
        prior_sd *= [_WEATHER_ON_VIBRATION if condition_kind(n) == AMBIENT else 1.0 for n in names]

    count = max(1, min(_STRETCHES, len(y) // _LEAST_IN_STRETCH))
    stretch = np.arange(len(y)) * count // len(y)
    least = _rounding(y, size)
    slopes, covariance, scatter = _regress(y, x * prior_sd, stretch, least)

    corrected = y - x @ (slopes * prior_sd)
    levels = np.array([np.median(corrected[stretch == at]) for at in range(count)])
    # Where it is known which way is bad, a stretch clearly worse than the best holds a fault.
    harm = nature.harmful * levels
    level = float(np.median(levels[harm <= harm.min() + _OUTLYING * scatter]))
    residuals = corrected - levels[stretch]
    correlation = _correlation(residuals.clip(-_OUTLYING * scatter, _OUTLYING * scatter))
    covariance = _discounted(covariance, correlation) * np.outer(prior_sd, prior_sd)
    reached = np.sort(sliding_window_view(np.abs(corrected - level), _WINDOW), axis=1)[:, -2]
    ranges = x.min(axis=0).tolist(), x.max(axis=0).tolist()
    fitted = (slopes * prior_sd).tolist(), covariance.tolist()
    return Baseline(
        Law(logs, names, knees, centres.tolist(), *ranges, *fitted),
        *(level, float(levels[-1]), scatter, least, correlation),
        *(float(reached.max()), residuals, corrected),
    )


def _knee(name: str, condition: Array) -> float:
    """Below which the condition's logarithm is continued as a line; 0 if it is to have none."""
    least, most = float(np.nanmin(condition)), float(np.nanmax(condition))
    suits = 0 < most < _LOG_RANGE * least and condition_kind(name) != AMBIENT
    return least / 2 if suits else 0.0


def _size(name: str, knee: float, magnitude: float) -> float:
    """By how much a condition's feature changes when the condition changes by all of itself."""
    if knee:
        return 1.0
    return _AMBIENT_SIZE if condition_kind(name) == AMBIENT else magnitude or 1.0


def _rounding(y: Array, size: float) -> float:
    """The scatter that the smallest step between readings stands for."""
    steps = np.diff(np.unique(y))
    steps = steps[steps > _FINEST * size]
    return min(float(steps.min()) / 12**0.5, float(y.std())) if len(steps) else _CONSTANT * size


def _regress(
    y: Array, x: Array, stretch: NDArray[np.int64], least: float
) -> tuple[Array, Array, float]:
    """Slopes with a prior of N(0, 1), their covariance, and the scatter.

    The stretches' levels are random effects. The fit is repeated with less weight on readings that
    lie far out, so that a burst bends nothing.
    """
    slopes, stretches = x.shape[1], int(stretch.max()) + 1
    design = np.column_stack([x, np.eye(stretches)[stretch], np.ones(len(y))])
    y = y - np.median(y)
    scatter = spread = max(float(y.std()), least)
    weights = np.ones(len(y))
    for _ in range(_ROUNDS):
        prior = [scatter**2] * slopes + [(scatter / spread) ** 2] * stretches + [0.0]
        information = design.T @ (design * weights[:, None])
        inverse = np.linalg.pinv(information + np.diag(prior), hermitian=True)
        found = inverse @ (design.T @ (weights * y))
        off = np.abs(y - design @ found)
        freedom = max(len(y) - float(np.sum(inverse * information)), 1.0)
        clipped = np.minimum(off, _OUTLYING * scatter)
        scatter = max(math.sqrt(float(clipped @ clipped) / freedom), least)
        weights = np.minimum(1, _OUTLYING * scatter / off) ** 2
        spread = max(scatter, float(found[slopes:-1].std()))
    return found[:slopes], scatter**2 * inverse[:slopes, :slopes], scatter


def _correlation(residuals: Array) -> float:
    """Of neighbouring residuals, less what chance alone would give."""
    total = float(residuals @ residuals)
    found = float(residuals[1:] @ residuals[:-1]) / total if total else 0.0
    return min(max(found - len(residuals) ** -0.5, 0.0), _MOST_CORRELATION)


def _discounted(covariance: Array, correlation: float) -> Array:
    """Correlated readings tell as much of a slope as this many times fewer independent ones."""
    fewer = (1 + correlation) / (1 - correlation)
    variances, axes = np.linalg.eigh(covariance)
    variances = variances.clip(0, 1)  # 1 is the prior's, which fewer readings do not change
    return (axes * (fewer * variances / (1 + (fewer - 1) * variances))) @ axes.T
