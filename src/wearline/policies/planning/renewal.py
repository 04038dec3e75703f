"""Long-run cost by the renewal-reward theorem: the mean cost of a life over its mean length."""

import math
from typing import NamedTuple

import numpy as np

from wearline.policies.base import Array, Costs


class Lives(NamedTuple):
    """What lives hold: the means under each design, or the counts of each simulated life."""

    length: Array
    failed: Array
    inspections: Array
    repairs: Array

    def cost(self, costs: Costs) -> Array:
        return (
            costs.inspection * self.inspections
            + (costs.repair or 0.0) * self.repairs
            + costs.preventive * (1 - self.failed)
            + costs.failure * self.failed
        )


class Estimate(NamedTuple):
    value: float
    standard_error: float


def ratio(amounts: Array, lengths: Array) -> Estimate:
    """Σ amounts / Σ lengths over independent samples, with its error by the delta method."""
    value = amounts.sum() / lengths.sum()
    spread = np.std((amounts - value * lengths) / lengths.mean(), ddof=1)
    return Estimate(float(value), float(spread) / math.sqrt(len(lengths)))
