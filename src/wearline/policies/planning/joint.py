"""The exact joint Markov chain of a small system of like components.

Components are alike, so a state is the sorted list of their states: C(M + f − 1, M) of them in
place of f^M. Numbered in the combinatorial number system, wear always leads to a higher number.
The wear part of the generator is then triangular and is solved outright, which leaves an
iteration over repairs alone that GMRES settles in a few dozen steps.
"""

import itertools
import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, gmres, splu

from wearline.policies.base import Array
from wearline.policies.planning.opportunistic import (
    Activity,
    Prices,
    System,
    Thresholds,
    Whole,
    cost_rates,
)

MOST_STATES = 40_000


class Exact(NamedTuple):
    stationary: Array
    activity: Activity
    demand: Array  # the probability of [corrective, preventive, opportunistic] needs


def size(system: System) -> float:
    """The number of joint states, or infinity where they are too many to solve."""
    if system.components > 30:
        return math.inf
    count = math.comb(system.components + system.states - 1, system.components)
    return count if count <= MOST_STATES else math.inf


@lru_cache(maxsize=1)
def _moves(components: int, states: int) -> tuple[Whole, Whole, Whole]:
    """The joint states in order, and where each goes when a component wears or is renewed."""
    joint = np.array(list(itertools.combinations_with_replacement(range(states), components)))
    places = np.arange(components)
    worth = np.array([[math.comb(x + i, i + 1) for i in range(components)] for x in range(states)])
    joint = joint[np.argsort(worth[joint, places].sum(axis=1))]
    worn, renewed = np.empty_like(joint), np.empty_like(joint)
    for place in places:
        for target, state in ((worn, np.minimum(joint[:, place] + 1, states - 1)), (renewed, 0)):
            moved = joint.copy()
            moved[:, place] = state
            target[:, place] = worth[np.sort(moved, axis=1), places].sum(axis=1)
    return joint, worn, renewed


@lru_cache(maxsize=512)  # it holds no prices, so a sweep of one solves each chain once
def solve(system: System, thresholds: Thresholds) -> Exact | None:
    """None if the chain is too large, or its solution does not balance."""
    if size(system) > MOST_STATES:
        return None
    joint, worn, renewed = _moves(system.components, system.states)
    count = len(joint)
    zones = thresholds.zones(system.states)[joint]
    stopped = zones[:, -1] >= 2
    wear: Array = np.where(zones < 3, system.wear_rate, 0.0)
    repair = system.repair_rates[zones] * stopped[:, None]
    leaving = (wear + repair).sum(axis=1)

    def jumps(rates: Array, targets: Whole) -> sparse.csc_array:
        sources = np.nonzero(rates)[0]
        chances = (rates / leaving[:, None])[rates > 0]
        return sparse.csc_array((chances, (targets[rates > 0], sources)), shape=(count, count))

    wearing, repairing = jumps(wear, worn), jumps(repair, renewed)
    identity = sparse.eye_array(count, format="csc")
    climb = splu(identity - wearing, permc_spec="NATURAL", diag_pivot_thresh=0).solve
    # x is where a repair leaves the system. Adding new · Σx to its singular balance makes Σx = 1.
    new = np.zeros(count)
    new[0] = 1
    balance = LinearOperator(
        (count, count), lambda x: x - repairing @ climb(x) + new * x.sum(), dtype=np.float64
    )
    after_repair, trouble = gmres(balance, new, rtol=1e-11, restart=120, maxiter=3)
    if trouble:
        return None
    weights = np.maximum(climb(after_repair), 0) / leaving
    weights /= weights.sum()

    needs = [(zones == zone).sum(axis=1) for zone in (3, 2, 1)]
    demand = np.zeros((system.components + 1,) * 3)
    np.add.at(demand, tuple(needs), weights)
    stops = (wear * stopped[worn]).sum(axis=1) * ~stopped
    work = [(repair * (zones == zone)).sum(axis=1) for zone in (1, 2, 3)]
    activity = Activity(*(np.stack([stops, *work, needs[0], stopped]) @ weights).tolist())
    stationary = np.bincount(joint.ravel(), np.repeat(weights, system.components), system.states)
    return Exact(stationary / system.components, activity, demand)


def _budget(system: System) -> float:
    """How many chains a search may solve, for a second or two of work."""
    return 400_000 / (size(system) + 300)


def all_pairs(system: System) -> bool:
    """Whether the chain is solved for every pair of thresholds."""
    return math.comb(system.states, 2) <= _budget(system)


def cheapest(
    system: System,
    prices: Prices,
    opportunistic: int | None = None,
    preventive: int | None = None,
    *,
    alone: bool = False,
) -> tuple[Thresholds, Array]:
    """The cheapest thresholds, keeping any that is given, and the cost rates at [o, p].

    ``alone`` allows only o = p. A tiny chain is solved for every pair. A larger one refines the
    closure's choice by steps to cheaper neighbours, as far as a fixed budget of work goes, and the
    rates returned stay the closure's.
    """
    rates = cost_rates(system, prices)
    pairs = [Thresholds(o, p) for o, p in np.argwhere(np.isfinite(rates)).tolist()]

    def exact_rate(pair: Thresholds) -> float:
        exact = solve(system, pair)
        return prices.rate(exact.activity) if exact else float(rates[pair])

    whole = all_pairs(system)
    if whole:
        for pair in pairs:
            rates[pair] = exact_rate(pair)
    allowed = [
        pair
        for pair in reversed(pairs)  # of equals, the one with the least work
        if opportunistic in (None, pair.opportunistic) and preventive in (None, pair.preventive)
        if not alone or pair.opportunistic == pair.preventive
    ]
    least = min(rates[pair] for pair in allowed)
    best = next(pair for pair in allowed if rates[pair] <= least * (1 + 1e-9))
    tried: dict[Thresholds, float] = {}
    while not whole and len(tried) + 9 <= _budget(system):
        for pair in allowed:
            if max(abs(pair[0] - best[0]), abs(pair[1] - best[1])) <= 1:
                tried[pair] = exact_rate(pair)
        step = min(tried, key=tried.__getitem__)
        if tried[step] >= tried[best] * (1 - 1e-9):
            break
        best = step
    return best, rates
