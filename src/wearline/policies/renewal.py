"""Renewal arithmetic on a table of life quantiles: what it costs to run on for a while.

With F the remaining-life distribution at age t and R = 1 − F, replacing after a wait l costs

    EU(l) = C_p R(l) + C_f F(l)    over a life of    EV(l) = t + ∫₀ˡ R,

and the best wait l* has the least EU/EV (Hu et al. 2026). F is taken as linear between the table's
nodes. Every operation works along rows, so an asset's result is the same in any batch.
"""

import numpy as np
from scipy.special import ndtri

from wearline.policies.base import Array, Costs


class Curves:
    """F and ∫R of each row. Nodes beyond the forecast's horizon repeat the last finite one."""

    def __init__(self, times: Array, probabilities: Array) -> None:
        self.quantiles = times
        self.probabilities = probabilities
        self.middle = int(np.searchsorted(probabilities, 0.5 - 1e-9))  # the median's node
        self.rows = np.arange(len(times))[:, None]
        finite = np.isfinite(times)
        self.last = finite.sum(axis=1)[:, None]  # in the padded arrays, whose node 0 is "now"
        self.times = np.zeros((len(times), len(probabilities) + 1))
        np.maximum.accumulate(np.where(finite, times, 0.0), axis=1, out=self.times[:, 1:])
        self.risk = np.concatenate(([0.0], probabilities))
        survival = 1 - (self.risk[1:] + self.risk[:-1]) / 2
        self.use = np.zeros_like(self.times)
        np.cumsum((self.times[:, 1:] - self.times[:, :-1]) * survival, axis=1, out=self.use[:, 1:])

    @property
    def median(self) -> Array:
        return self.quantiles[:, self.middle]

    def quantile(self, probability: float) -> Array:
        """Interpolated in probit, as the published quantiles are."""
        nodes = np.arange(len(self.probabilities))
        place = float(np.interp(ndtri(probability), ndtri(self.probabilities), nodes))
        low, share = int(place), place % 1
        if share < 1e-9:
            return self.quantiles[:, low]
        return (1 - share) * self.quantiles[:, low] + share * self.quantiles[:, low + 1]

    def at(self, waits: Array) -> tuple[Array, Array]:
        """F and ∫R at finite ``waits[a, k]``. A wait of 0 runs no risk."""
        low = (self.times[:, None, 1:] < waits[:, :, None]).sum(axis=2)
        low = np.minimum(low, self.last)
        high = np.minimum(low + 1, self.last)
        start, before = self.times[self.rows, low], self.risk[low]
        past, width = waits - start, self.times[self.rows, high] - start
        risk = before + (self.risk[high] - before) * past / np.where(width > 0, width, 1.0)
        return risk, self.use[self.rows, low] + past * (1 - (before + risk) / 2)

    def early(self) -> tuple[Array, Array]:
        """F and ∫R at the nodes up to the median: no plan runs into likely failure."""
        return self.risk[1 : self.middle + 2], self.use[:, 1 : self.middle + 2]

    def least(self, objective: Array) -> Array:
        """The wait that minimises an objective given at the early nodes, found between nodes.

        It is infinite where the objective still falls at the forecast's horizon.
        """
        best = objective.argmin(axis=1)[:, None]
        around = np.minimum(np.maximum(best + _NEIGHBOURS, 0), self.middle)
        left, centre, right = objective[self.rows, around].T
        early, wait, late = self.times[self.rows, around + 1].T
        bend = left - 2 * centre + right
        inside = (left > centre) & (right > centre)
        # Nodes are evenly spaced in probit, so both parabolas are drawn over the node number.
        shift = np.where(inside, (left - right) / np.where(inside, 2 * bend, 1.0), 0.0)
        wait = wait + shift * ((late - early) + shift * (late - 2 * wait + early)) / 2
        wait = np.minimum(np.maximum(wait, early), late)
        open_ended = (best + 1 >= self.last) & (self.last <= self.middle)
        return np.where(open_ended[:, 0], np.inf, wait)


_NEIGHBOURS = np.array([-1, 0, 1])
_TINY = 1e-100  # keeps a life of length 0 dear but finite


def expected_cost(costs: Costs, risk: Array) -> Array:
    """EU: the cost of the renewal that ends this life."""
    return costs.preventive + (costs.failure - costs.preventive) * risk


def best_wait(curves: Curves, age: Array, costs: Costs) -> Array:
    """l*: the wait before replacement that costs least per unit of life."""
    risk, use = curves.early()
    return curves.least(expected_cost(costs, risk) / (age[:, None] + use + _TINY))


def cautious_wait(
    curves: Curves, age: Array, inspections: Array, costs: Costs, aversion: float
) -> Array:
    """The wait that minimises φ² + a (ψ − φ²), after Chen and Wu 2016.

    φ = (i C_m + C_p R + C_f F) / T is the cost per unit time, and ψ the same with each cost
    squared, so that ψ − φ² is its variance. T is the expected life and a the aversion.
    """
    risk, use = curves.early()
    spent = inspections[:, None] * costs.inspection
    first = spent + expected_cost(costs, risk)
    second = spent * costs.inspection + costs.preventive**2 * (1 - risk) + costs.failure**2 * risk
    life = age[:, None] + use + _TINY
    # For lives of a few time units the formula's variance falls as life shortens, down to negative
    # values, which would reward scrapping a new asset. It is held at its peak there.
    held = np.maximum(life, 2 * first**2 / second)
    return curves.least((first / life) ** 2 + aversion * (second / held - (first / held) ** 2))
