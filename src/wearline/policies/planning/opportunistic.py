"""Opportunistic maintenance of M like components, after Zhang et al. (2021).

Each component climbs the states 1..f at rate λ. Work returns it to 1: at rate μ_f from f, at μ_p
from p..f−1, and at μ_o from o..p−1 while some other component is at p or above. Such a spell, with
any component at p or above, is a stop; it costs one set-up however many components join it.

The paper closes the equations by treating components as independent, so that an opportunity has
probability θ = 1 − (Σ_{x<p} P_x)^(M−1). Given θ the states' probabilities are geometric, and θ is
the one root of a monotone equation. joint.py solves the same system without that assumption.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import gammaln, xlogy

from wearline.policies.base import Array

Whole = NDArray[np.int64]
EVERY_DEMAND = 50  # components up to which all combinations of needs are listed


@dataclass(frozen=True)
class System:
    components: int
    states: int
    wear_rate: float
    opportunistic_rate: float
    preventive_rate: float
    corrective_rate: float

    @property
    def repair_rates(self) -> Array:
        """By zone."""
        return np.array([0, self.opportunistic_rate, self.preventive_rate, self.corrective_rate])


class Thresholds(NamedTuple):
    """2 ≤ o ≤ p ≤ f. With o = p nothing joins a stop; with p = f only failures cause one."""

    opportunistic: int
    preventive: int

    def zones(self, states: int) -> Whole:
        """Of the states 1..f: 0 sound, 1 opportunistic, 2 preventive, 3 failed."""
        return np.searchsorted([*self, states], np.arange(1, states + 1), side="right")


class Activity(NamedTuple):
    """Long-run means for the whole system: four rates of events, then two levels."""

    stops: float
    opportunistic: float
    preventive: float
    corrective: float
    failed_components: float
    stopped_share: float


class Prices(NamedTuple):
    """What each of Activity's first five fields costs."""

    setup: float
    opportunistic: float
    preventive: float
    corrective: float
    downtime: float

    def rate(self, activity: Activity | Array) -> float:
        return float(np.dot(self, activity[:5]))


class Solution(NamedTuple):
    stationary: Array  # of one component, by state
    activity: Activity


def _closure(system: System, opportunistic: Whole, preventive: Whole) -> tuple[Array, Array]:
    """θ and the Activity (one row per field) for many pairs of thresholds."""
    wear, count = system.wear_rate, system.components

    def passage(leaving: Array | float, steps: Whole) -> tuple[Array, Array]:
        """Across ``steps`` states, each left at this rate: Σ of the shares that reach each next
        state, and the share that gets through."""
        ratio = np.maximum(leaving / wear, 1e-100)
        decay = steps * np.log1p(ratio)
        return -np.expm1(-decay) / ratio, np.exp(-decay)

    waiting, unserved = passage(system.preventive_rate, system.states - preventive)
    low, high = np.full(len(preventive), -60.0), np.zeros(len(preventive))
    for _ in range(58):  # bisection on log θ, which is tiny where repairs are quick
        middle = (low + high) / 2
        chance = np.exp(middle) * (count > 1)
        zone, through = passage(system.opportunistic_rate * chance, preventive - opportunistic)
        shares = np.stack(
            [
                opportunistic - 1,
                zone,
                through * waiting,
                through * unserved * wear / system.corrective_rate,
            ]
        )
        first = 1 / shares.sum(axis=0)
        shares = shares * first
        quiet = np.log1p(-np.minimum(shares[2] + shares[3], 1 - 1e-16))
        above = -np.expm1((count - 1) * quiet) > chance
        low, high = np.where(above, middle, low), np.where(above, high, middle)
    work = count * shares[1:] * system.repair_rates[1:, None]
    stops = count * wear * first * through * np.exp((count - 1) * quiet)
    stopped = -np.expm1(count * quiet)
    return chance, np.stack([stops, work[0] * chance, *work[1:], count * shares[3], stopped])


def closure(system: System, thresholds: Thresholds) -> Solution:
    chance, activity = _closure(system, np.array(thresholds[:1]), np.array(thresholds[1:]))
    zones = thresholds.zones(system.states)
    leaving = (system.repair_rates * [1, chance.item(), 1, 1])[zones]
    leaving[:-1] += system.wear_rate
    weights = np.cumprod(system.wear_rate / leaving)
    return Solution(weights / weights.sum(), Activity(*activity[:, 0].tolist()))


def cost_rates(system: System, prices: Prices) -> Array:
    """The closure's cost rate at [o, p], infinite where the pair is not allowed."""
    opportunistic, preventive = np.triu_indices(system.states - 1)
    rates = np.full((system.states + 1,) * 2, np.inf)
    activity = _closure(system, opportunistic + 2, preventive + 2)[1]
    rates[opportunistic + 2, preventive + 2] = np.dot(prices, activity[:5])
    return rates


def demands(components: int, stationary: Array, thresholds: Thresholds) -> tuple[Whole, Array]:
    """Rows of (corrective, preventive, opportunistic) needs and their multinomial probabilities.

    The likeliest come first. Beyond EVERY_DEMAND components, only the likeliest 1,000 are given.
    """
    shares = np.bincount(thresholds.zones(len(stationary)), stationary, 4)[::-1]
    span = min(components, EVERY_DEMAND)
    starts = np.clip(np.round(components * shares[:3]) - span // 2, 0, components - span)
    needs = np.indices((span + 1,) * 3).reshape(3, -1).T + starts.astype(np.int64)
    needs = needs[needs.sum(axis=1) <= components]
    counts = np.column_stack([needs, components - needs.sum(axis=1)])
    logs = gammaln(components + 1) + (xlogy(counts, shares) - gammaln(counts + 1)).sum(axis=1)
    order = np.argsort(-logs, kind="stable")[: None if components <= EVERY_DEMAND else 1000]
    return needs[order], np.exp(logs[order])


def simulate(
    system: System, thresholds: Thresholds, batches: int, events: int, random: np.random.Generator
) -> tuple[Array, Array]:
    """Event by event: each batch's totals of the fields of Activity, and each batch's length."""
    zone_of = thresholds.zones(system.states).tolist()
    members: list[list[int]] = [[], [], [], []]  # the states of each zone's components, from 0
    start = closure(system, thresholds).stationary
    for state in random.choice(system.states, system.components, p=start).tolist():
        members[zone_of[state]].append(state)
    sound, joining, due, failed = members
    wear, (_, join, prevent, correct) = system.wear_rate, system.repair_rates.tolist()
    rows = []
    for _ in range(batches + 2):
        totals = [0.0] * 7
        for draw in random.random(events).tolist():
            stopped = bool(due or failed)
            working = system.components - len(failed)
            total = wear * working + join * stopped * len(joining)
            total += prevent * len(due) + correct * len(failed)
            # The mean wait stands in for a drawn one: the same averages, with less noise.
            totals[4] += len(failed) / total
            totals[5] += stopped / total
            totals[6] += 1 / total
            left = draw * total
            for zone, rate, work in (
                (sound, wear, 0),
                (joining, wear, 0),
                (due, wear, 0),
                (joining, join * stopped, 1),
                (due, prevent, 2),
                (failed, correct, 3),
            ):
                if left < rate * len(zone):
                    index = min(int(left / rate), len(zone) - 1)
                    zone[index], zone[-1] = zone[-1], zone[index]
                    state = zone.pop() + 1
                    if work:
                        state = 0
                        totals[work] += 1
                    members[zone_of[state]].append(state)
                    totals[0] += not stopped and bool(due or failed)
                    break
                left -= rate * len(zone)
        rows.append(totals)
    kept = np.array(rows[2:])  # the first two let the components fall into step
    return kept[:, :6], kept[:, 6]
