"""From the model's own distribution to the one that is published and acted on.

No Wiener model is quite true of real equipment, so its intervals are too narrow. The correction
works on log remaining life and on the whole distribution: blend in the similarity model's
quantiles and then the regression's, shift the median, stretch the spread, and add an independent
error.

``fleet_probability`` is the probability that the asset wears as the fleet does. Where it does not,
the fleet's similarity model and its small errors are no guide, and the correction is that of having
no model.
"""

from typing import Any

import numpy as np
from scipy.special import expit, ndtri

from wearline.estimators.fleet.regression import floored
from wearline.estimators.history import Array
from wearline.estimators.life import MEDIAN, PROBABILITIES, PROBITS
from wearline.estimators.model import Calibration
from wearline.estimators.wiener.first_passage import crossing_times

# The prior on the life falls off beyond this many ages, with this power of its square. A shorter
# or steeper one shortens vague forecasts more.
_USUAL_AGES, _TAIL = 4, 0.4
COLD = Calibration(profile_weight=0.0, shift=0.0, stretch=1.0, extra_sd=0.2)
_LEAN = 3.0  # toward the shorter of two forecasts; 0 would be their plain mean
_MASSES = np.diff(PROBABILITIES, prepend=0, append=1)  # between the quantiles
# The regression's part in the spread, beside its part in the median. The rest keeps the tails of
# the wear curve, which is what knows of an asset about to fail.
_REGRESSION_SPREAD = 0.7
# With no model: the chance of a failure that the readings so far do not foretell, the wait in ages
# by which half of those have come, and the error of log life on the long side.
_SURPRISE, _SURPRISE_AGES, _LONG_SD = 0.25, 1.0, 0.4
_SURPRISE_GRID = np.log(np.geomspace(0.02, 30, 12) * _SURPRISE_AGES)


def with_life_prior(log_times: Array) -> Array:
    """With no model, discount lives of many times the present age, which is the unit here.

    A few noisy readings cannot rule out that nothing wears at all, but things that are monitored
    do. This is a prior on the life, so a forecast that is sharp stays where it is.
    """
    edges = np.concatenate([log_times[:, :1], log_times, log_times[:, -1:]], axis=1)
    weights = _MASSES * (1 + np.exp(edges[:, 1:] + edges[:, :-1]) / _USUAL_AGES**2) ** -_TAIL
    below = weights.cumsum(axis=1)
    probits = ndtri(np.minimum(below[:, :-1] / below[:, -1:], 1 - 1e-12))
    return crossing_times(log_times, probits, PROBITS)


def with_surprises(log_times: Array) -> Array:
    """With no model, allow for wear that leaves its course. The present age is the unit here.

    Wear may slow down, which lengthens the long side alone. Or a flat signal may take off, as a
    bearing's does: a competing risk, whose hazard starts from zero and peaks most of an age ahead.
    Neither makes a failure likelier soon, so neither brings an order forward.
    """
    median = log_times[:, MEDIAN, None]
    longer = median + np.sqrt((log_times - median) ** 2 + (_LONG_SD * PROBITS) ** 2)
    log_times = np.where(PROBITS > 0, longer, log_times)
    # The surprises may all come before the first quantile, so they bring times of their own.
    grid = _SURPRISE_GRID + 0 * median
    below = crossing_times(PROBABILITIES + 0 * median, log_times, _SURPRISE_GRID)
    times = np.concatenate([log_times, grid], axis=1)
    worn = np.concatenate([PROBABILITIES + 0 * median, below * (grid > log_times[:, :1])], axis=1)
    surprised = _SURPRISE * expit(2 * (times - np.log(_SURPRISE_AGES)))
    probits = ndtri(worn + surprised * (1 - worn))
    return crossing_times(np.sort(times, axis=1), np.sort(probits, axis=1), PROBITS)


def blended(wiener: Array, similarity: Array, weight: Any, fleet_probability: Array) -> Array:
    """A mean of two members' log quantiles that leans to the shorter; ``weight`` is the similarity
    model's.

    Either may see no end in sight, on a plateau say. A plain mean would then see none either.
    """
    share = weight * fleet_probability
    return (
        -np.log((1 - share) * np.exp(-_LEAN * wiener) + share * np.exp(-_LEAN * similarity)) / _LEAN
    )


def with_regression(
    log_times: Array, regression: Array, share: Any, probits: Array = PROBITS
) -> Array:
    """Move a share of the way to the regression's mean and standard deviation, per asset."""
    median = log_times[..., probits == 0]
    move = share * (regression[:, :1] - floored(median))
    own = regression[:, 1:] * probits + median
    return log_times + move + _REGRESSION_SPREAD * share * (own - log_times)


def calibrated(
    log_times: Array,
    shift: Any,
    stretch: Any,
    extra_sd: Any,
    fleet_probability: Array,
    probits: Array = PROBITS,
) -> Array:
    median = log_times[..., probits == 0]
    stretch = 1 + fleet_probability * (stretch - 1)
    extra_sd = extra_sd + (1 - fleet_probability) * np.maximum(COLD.extra_sd - extra_sd, 0)
    spread = np.sqrt((stretch * (log_times - median)) ** 2 + (extra_sd * probits) ** 2)
    return median + fleet_probability * shift + np.sign(probits) * spread
