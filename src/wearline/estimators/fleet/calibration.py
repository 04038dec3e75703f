"""From the model's own distribution to the one that is published and acted on.

No Wiener model is quite true of real equipment, so its intervals are too narrow. The correction
works on log remaining life and on the whole distribution: blend in the similarity model's
quantiles, shift the median, stretch the spread, and add an independent error.

``fleet_probability`` is the probability that the asset wears as the fleet does. Where it does not,
the fleet's similarity model and its small errors are no guide, and the correction is that of having
no model.
"""

from typing import Any

import numpy as np
from scipy.special import ndtri

from wearline.estimators.history import Array
from wearline.estimators.life import PROBABILITIES, PROBITS
from wearline.estimators.model import Calibration
from wearline.estimators.wiener.first_passage import crossing_times

# The prior on the life falls off beyond this many ages, with this power of its square. A shorter
# or steeper one shortens vague forecasts more.
_USUAL_AGES, _TAIL = 4, 0.4
COLD = Calibration(profile_weight=0.0, shift=0.0, stretch=1.0, extra_sd=0.2)
_LEAN = 3.0  # toward the shorter of two opinions; 0 would be their plain mean
_MASSES = np.diff(PROBABILITIES, prepend=0, append=1)  # between the quantiles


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


def blended(wiener: Array, similarity: Array, weight: Any, fleet_probability: Array) -> Array:
    """A mean of two opinions' log quantiles that leans to the shorter; ``weight`` is the similarity
    model's.

    Either may see no end in sight, on a plateau say. A plain mean would then see none either.
    """
    share = weight * fleet_probability
    return (
        -np.log((1 - share) * np.exp(-_LEAN * wiener) + share * np.exp(-_LEAN * similarity)) / _LEAN
    )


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
