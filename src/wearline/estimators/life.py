"""Remaining-life distributions of many assets, as tables of quantiles.

Every forecast ends in this one form, so calibration, the published quantiles and the policies all
see the same distribution. The nodes are evenly spaced in probit, which puts most of them in the
tails, where a replacement decision is made.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri

from wearline.estimators.history import Array

STEP = 0.125
PROBITS = np.arange(-4.5, 3.5 + STEP / 2, STEP)
PROBABILITIES: Array = ndtr(PROBITS)
MEDIAN = int(np.argmin(np.abs(PROBITS)))
_MASSES = np.diff(ndtr(PROBITS + STEP / 2)[:-1], prepend=0.0, append=1.0)


@dataclass(frozen=True)
class LifeTable:
    """``times[a, j]`` is the time from now by which asset a fails with ``probabilities[j]``.

    Rows never decrease, start at 0 or above, and are infinite beyond the forecast's horizon.
    """

    times: Array

    @property
    def probabilities(self) -> Array:
        return PROBABILITIES

    def quantile(self, probability: float) -> Array:
        place = min(max(float(ndtri(probability) - PROBITS[0]) / STEP, 0), len(PROBITS) - 1)
        low = int(place)
        share = place - low
        if share == 0:
            return self.times[:, low]
        return (1 - share) * self.times[:, low] + share * self.times[:, low + 1]

    def mean(self) -> Array:
        """The mean, infinite where over 1 % of the distribution lies beyond the horizon.

        A thinner tail than that is counted at the last finite quantile.
        """
        finite = np.maximum.accumulate(np.where(np.isfinite(self.times), self.times, 0), axis=1)
        return np.where(np.isfinite(self.quantile(0.99)), (finite * _MASSES).sum(axis=1), np.inf)
