"""The dynamic programme behind the optimal policy.

If assets cost g per unit time in the long run, each unit of life is worth g, and a failure loses
the excess C_f − C_p. Replacing after a wait l, with no further inspection, is then worth

    B(l) = g ∫₀ˡ R − (C_f − C_p) F(l).

An inspection after l costs C_m, and buys the right to choose again. With a lead time L it is worth

    B(l + L) − C_m R(l) + E[ a(x') (T − l)⁺ ],

where T is the remaining life, x' the margin that the inspection finds, and a(x') what the best
choice at x' gains over ordering the replacement at once, per unit of expected life. Given T, the
margin runs along a Bessel bridge to 0 whatever the drift, so the expectation can be taken over any
life distribution: the published one for the decision at hand, and a belief's for the table of a(x).
Writing the gain per unit of life keeps a mismatch between the two from favouring either action.
What an inspection gains over not inspecting is scaled down where a noisy reading shows only part of
x'.

Money is counted in C_p and time in C_p / g, so g = 1 and one table serves all assets alike.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from wearline.policies.base import Array
from wearline.policies.belief import life_quantiles
from wearline.policies.renewal import Curves

_LOG_MARGINS = np.linspace(math.log(0.002), math.log(4.0), 28)
_PROBITS = np.arange(-4.0, 3.01, 0.25)
# Three-point Gauss-Hermite rule.
_KICKS, _KICK_WEIGHTS = np.array([-math.sqrt(3), 0, math.sqrt(3)]), np.array([1, 4, 1]) / 6
_SHORTEST_INTERVAL = 0.05  # of the median life: the table cannot resolve a smaller step
_LONGEST_TAIL = 2.0  # life beyond the median that counts, so that "may never fail" stays finite


class Problem(NamedTuple):
    """Everything that a table depends on."""

    excess: float  # (C_f − C_p) / C_p
    inspection: float
    stream: bool  # readings come by themselves, and work is ordered at readings only
    cap: float | None  # on the chance of failure between two inspections
    lead: float
    soonest: float  # wait for the next inspection
    diffusion: float
    level_sd: float  # now; in a table, just after any inspection
    rate_spread: float
    reading_sd: float


class Choices(NamedTuple):
    """What each row can do, and what that is worth."""

    now: Array  # B(L): order the replacement at once
    blind_wait: Array
    blind: Array  # B at the best wait with no further inspection
    waits: Array  # [row, inspection]
    risks: Array  # [row, inspection]: of failing before that inspection
    # [row, inspection]: the worth without the gain that follows; −∞ if not allowed.
    inspections: Array
    log_margins: Array  # [row, inspection, life, kick]: log x'
    # [row, inspection, life]: (T − l)⁺ times the probability of T and the share seen.
    lives_left: Array
    mean_life: Array


def choices(curves: Curves, margin: Array, ceiling: Array, problem: Problem) -> Choices:
    lead, median = problem.lead, curves.median[:, None]
    risk, use = curves.early()
    blind_wait = np.maximum(np.minimum(curves.least(problem.excess * risk - use), ceiling), lead)
    soonest = np.maximum(_SHORTEST_INTERVAL * median, problem.soonest)
    last = ceiling[:, None] - lead
    waits = np.maximum(curves.quantiles[:, : curves.middle + 1] - lead, soonest)
    waits = np.maximum(np.minimum(waits, last), problem.soonest)
    ends = [np.full_like(median, lead), blind_wait[:, None], waits + lead]
    risk, use = curves.at(np.concatenate(ends, axis=1))
    worth = use - problem.excess * risk
    risks = curves.at(waits)[0] if lead else risk[:, 2:]
    now, blind = worth[:, 0], worth[:, 1]
    seen = _share_seen(waits, problem)
    inspections = (
        seen * worth[:, 2:] + (1 - seen) * blind[:, None] - problem.inspection * (1 - risks)
    )
    inspections = np.where(waits <= last, inspections, -np.inf)

    lives = np.minimum(curves.quantiles, median + _LONGEST_TAIL)[:, None, :]
    between = (curves.probabilities[1:] + curves.probabilities[:-1]) / 2
    masses = np.diff(np.concatenate(([0.0], between, [1.0])))
    left = np.maximum(lives - waits[:, :, None], 0.0)
    share = left / np.maximum(lives, 1e-100)
    variance = (problem.diffusion * waits[:, :, None] * share)[..., None]
    # The bridge is the length of a three-dimensional one; two dimensions enter by their mean.
    along = (margin[:, None, None] * share)[..., None] + np.sqrt(variance) * _KICKS
    log_margins = 0.5 * np.log(along * along + (2 * variance + 1e-100))
    mean_life = (lives[:, 0] * masses).sum(axis=1)
    lives_left = left * masses * seen[:, :, None]
    return Choices(
        now, blind_wait, blind, waits, risks, inspections, log_margins, lives_left, mean_life
    )


def _share_seen(waits: Array, problem: Problem) -> Array:
    """The share of an inspection's worth that a noisy sensor delivers.

    It is full once a reading takes away half of the variance that the wait added to the level,
    because later readings make up for the rest.
    """
    added = problem.diffusion * waits + (problem.rate_spread * waits) ** 2 + 1e-100
    before = problem.level_sd**2 + added
    return np.minimum(2 * before / (before + problem.reading_sd**2) * before / added, 1.0)


def worth_of_inspections(options: Choices, margin: float, gains: Array, *, stream: bool) -> Array:
    """The whole worth of each inspection of a single row, given the table of a(x)."""
    found = np.interp(options.log_margins[0], _LOG_MARGINS, gains) @ _KICK_WEIGHTS
    later, inspections = (found * options.lives_left[0]).sum(axis=1), options.inspections[0]
    promised = np.interp(math.log(margin), _LOG_MARGINS, gains) * options.mean_life[0]
    earned = np.append(inspections, options.blind) - options.now
    spent = promised - np.append(later, 0.0)
    if stream or (earned >= spent).any():
        return inspections + later
    # The table promises more here than any action delivers on the published distribution, which
    # may have a heavier tail. Taken at its word, it would have the asset inspected again and again
    # to reach that promise. So all its gains are scaled to the share that can be delivered now.
    delivered = np.max(earned[spent > 0] / spent[spent > 0], initial=0.0)
    return inspections + delivered * later


@lru_cache(maxsize=4096)
def gains(problem: Problem) -> Array:
    """a(x) on the grid of margins, by policy iteration. It depends on ``problem`` alone."""
    margins = np.exp(_LOG_MARGINS)
    lives = life_quantiles(
        margins[:, None], _PROBITS, problem.diffusion, problem.level_sd, problem.rate_spread
    )
    curves = Curves(np.maximum.accumulate(lives, axis=1), ndtr(_PROBITS))
    ceiling = curves.quantile(problem.cap) if problem.cap else np.full(len(margins), np.inf)
    options = choices(curves, margins, ceiling, problem)

    # Ending the life is one more action, which leads to no further state.
    stop = options.now if problem.stream else np.maximum(options.now, options.blind)
    rewards = np.column_stack([stop, options.inspections]) - options.now[:, None]
    rewards /= options.mean_life[:, None]
    moves = np.pad(_moves(options), ((0, 0), (1, 0), (0, 0))) / options.mean_life[:, None, None]
    states = np.arange(len(margins))
    table, chosen = rewards[:, 0], np.zeros_like(states)
    for _ in range(50):
        better = (rewards + moves @ table).argmax(axis=1)
        if (better == chosen).all():
            break
        chosen = better
        table = np.linalg.solve(
            np.eye(len(states)) - moves[states, chosen], rewards[states, chosen]
        )
    table.setflags(write=False)
    return table


def _moves(options: Choices) -> Array:
    """[state, inspection, next state]: the life left after the inspection, shared among the grid's
    margins.
    """
    count, shape = len(_LOG_MARGINS), options.waits.shape
    place = (options.log_margins - _LOG_MARGINS[0]) / (_LOG_MARGINS[1] - _LOG_MARGINS[0])
    place = np.clip(place, 0, count - 1 - 1e-9)
    low = place.astype(np.intp)
    weight = options.lives_left[..., None] * _KICK_WEIGHTS
    upper = weight * (place - low)
    cells = (low + count * np.arange(options.waits.size).reshape(*shape, 1, 1)).ravel()
    size = count * options.waits.size
    moves = np.bincount(cells, (weight - upper).ravel(), size).astype(float)
    moves += np.bincount(cells + 1, upper.ravel(), size)
    return moves.reshape(*shape, count)
