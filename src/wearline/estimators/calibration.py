"""From the model's own distribution to the one that is published and acted on.

No Wiener model is quite true of real equipment, so its intervals are too narrow. The correction
works on log remaining life and on the whole distribution: blend in the profile's quantiles, shift
the median, stretch the spread, and add an independent error.

``familiar`` is the probability that the asset wears as the fleet does. Where it does not, the
fleet's profile and its small errors are no guide, and the correction is that of having no model.
"""

from typing import Any

import numpy as np

from wearline.estimators.history import Array
from wearline.estimators.life import PROBITS
from wearline.estimators.model import Calibration

COLD = Calibration(profile_weight=0.0, shift=0.0, stretch=1.0, extra_sd=0.35)


def blended(wiener: Array, profile: Array, weight: Any, familiar: Array) -> Array:
    """Average log quantiles; ``weight`` is the profile's."""
    return wiener + weight * familiar * (profile - wiener)


def calibrated(
    log_times: Array,
    shift: Any,
    stretch: Any,
    extra_sd: Any,
    familiar: Array,
    probits: Array = PROBITS,
) -> Array:
    median = log_times[..., probits == 0]
    stretch = 1 + familiar * (stretch - 1)
    extra_sd = extra_sd + (1 - familiar) * np.maximum(COLD.extra_sd - extra_sd, 0)
    spread = np.sqrt((stretch * (log_times - median)) ** 2 + (extra_sd * probits) ** 2)
    return median + familiar * shift + np.sign(probits) * spread
