"""What repairs have done in this fleet: how often nothing, and otherwise how much."""

import itertools
from collections.abc import Sequence

import numpy as np

from wearline.estimators.fleet.lives import Stretch
from wearline.estimators.forecast import Wear
from wearline.estimators.history import Array
from wearline.estimators.model import Repairs
from wearline.estimators.summary import AGE, VALUE
from wearline.estimators.wiener.mixture import normalised
from wearline.estimators.wiener.readings import Scale

# First guesses, each worth one repair.
_FUTILE, _RESIDUAL_SD = 0.3, 0.2
_SPEEDUPS = (0.25, 4)  # a ratio of two noisy rates is held within these
_LEAST_RATE_SD = 0.2  # share of the rate
_ENOUGH = 3  # repairs with a rate after them; fewer would teach noise


def _rate(ages: Array, levels: Array) -> float:
    return float(np.polyfit(ages, levels, 1)[0]) if len(ages) >= 3 and np.ptp(ages) else np.nan


def _pairs(chains: Sequence[Sequence[Stretch]], wear: Wear, scale: Scale) -> Array:
    """For each repair with readings on both sides: the level and the rate before, and after."""
    pairs = []
    for chain in chains:
        for before, after in itertools.pairwise(chain):
            if len(before.bins) and len(after.bins):
                ages = [
                    (one.bins[:, AGE] + one.begun - after.begun) / scale.time
                    for one in (before, after)
                ]
                levels = [
                    wear.sign * (one.bins[:, VALUE] - scale.origin) / scale.value
                    for one in (before, after)
                ]
                rates = [_rate(*stretch) for stretch in zip(ages, levels, strict=True)]
                ends = [
                    level[at] - np.nan_to_num(rate) * age[at]
                    for age, level, rate, at in zip(ages, levels, rates, (-1, 0), strict=True)
                ]
                pairs.append(ends + rates)
    return np.array(pairs).reshape(-1, 4)


def learn(
    chains: Sequence[Sequence[Stretch]], wear: Wear, scale: Scale, reading_var: float
) -> Repairs | None:
    """A mixture of two normals by EM, with the stated expectation worth one repair."""
    before, after, old_rate, new_rate = _pairs(chains, wear, scale).T
    count, timed = len(before), new_rate[~np.isnan(new_rate)]
    if len(timed) < _ENOUGH:
        return None
    worn = np.maximum(before, 0)
    changes = np.array([after - before, after - np.minimum(before, 0)])
    futile, residual = _FUTILE, wear.repair_residual
    variances = np.array([2 * reading_var, _RESIDUAL_SD**2])
    for _ in range(50):
        misses = changes - np.array([[0], [residual]]) * worn
        scores = -(misses**2 / variances[:, None] + np.log(variances)[:, None]) / 2
        nothing, worked = normalised(scores + np.log([[futile], [1 - futile]]), axis=0)
        futile = float(nothing.sum() + _FUTILE) / (count + 1)
        residual = float(worked @ (worn * changes[1]) + wear.repair_residual) / float(
            worked @ worn**2 + 1
        )
        variances[0] = (nothing @ misses[0] ** 2 + 4 * reading_var) / (nothing.sum() + 2)
        variances[1] = (worked @ misses[1] ** 2 + _RESIDUAL_SD**2) / (worked.sum() + 1)
    both = ~np.isnan(old_rate + new_rate)
    old, new = worked[both] @ old_rate[both], worked[both] @ new_rate[both]
    speedup = float(np.clip(new / old, *_SPEEDUPS)) if old > 0 else 1.0
    rate = float(np.average(timed, weights=worked[~np.isnan(new_rate)] + 1e-9))
    rate_sd = float(
        np.hypot(np.ptp(np.quantile(timed, [0.16, 0.84])) / 2, _LEAST_RATE_SD * rate + 1e-6)
    )
    return Repairs(count, futile, residual, float(np.sqrt(variances[1])), speedup, rate, rate_sd)
