"""The inspection interval and control limit that cost least (Liu 2021, Pei et al. 2018).

An asset is inspected at every interval, and work is ordered when a reading reaches the limit: a
repair while there are repairs left, then a replacement. A failure is noticed at once. Wear is
counted as a share of the way to the threshold, and time in lives of the mean path.

A fixed set of simulated paths follows the mean path, each at its own speed and with diffusion
added. The chance of failing before the next inspection is taken from the first-passage law, not
counted, so few paths are needed. A path runs on from an inspection under every limit above its
highest reading so far, so one pass prices all limits. This takes milliseconds, and works for any
shape of wear; ``wearline plan`` solves the papers' own models exactly.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.special import log_ndtr, ndtr, ndtri

from wearline.policies.base import Array

LEAST_SLOPE = 0.2  # of the mean path at the threshold; a flatter end would never be crossed
_PATHS, _ROUGH_PATHS = 2048, 96  # simulated: accuracy against time
_PAST_OPTIMUM = 1.02  # a cost this far above the best so far ends the search
_SLOWEST = 2.2  # standard deviations of the rate that the simulation runs long enough for
_INTERVALS = np.geomspace(0.95, 0.008, 18).tolist()
_LIMITS = np.linspace(0.01, 1.0, 100)
_MOST_INSPECTIONS = 160  # simulated; a shorter interval is as good as watching all the time
_USUAL_LIMITS = (0.55, 0.9)  # at which the level after a repair is simulated
# Of limits that cost the same the highest is taken, lest a reading off schedule scrap a good part.
_SAME_COST = 1.001


class Problem(NamedTuple):
    """Everything that a schedule depends on. Costs are multiples of the preventive cost."""

    shape: tuple[float, ...]  # the mean path at even times from 0 to 1, rising from 0 to 1
    diffusion: float
    rate_spread: float
    reading_sd: float
    lead: float
    interval: float | None
    limit: float | None
    inspection: float
    failure: float
    repair: float
    repairs: int
    residual: float
    speedup: float
    rough: bool  # a decision is waiting: use few paths and a coarse search


class Schedule(NamedTuple):
    cost_rate: float
    interval: float
    limit: float


@lru_cache(maxsize=4096)
def best_schedule(problem: Problem) -> Schedule:
    """Optimise whichever of the interval and the limit the problem leaves open."""
    if problem.interval is not None:
        return _best_limit(problem, problem.interval)
    tried: list[Schedule] = []
    rises = 1 if problem.rough else 2
    for interval in _INTERVALS[2::2] if problem.rough else _INTERVALS:
        tried.append(_best_limit(problem, interval))
        # Short intervals are slow to price, and past the optimum they only get dearer.
        if len(tried) > 2 and min(tried[-rises:]).cost_rate > _PAST_OPTIMUM * min(tried).cost_rate:
            break
    best, step = min(tried), _INTERVALS[0] / _INTERVALS[1]
    for _ in range(0 if problem.rough else 3):
        step = math.sqrt(step)
        best = min(best, *(_best_limit(problem, best.interval * by) for by in (step, 1 / step)))
    return best


def _best_limit(problem: Problem, interval: float) -> Schedule:
    limits = _LIMITS if problem.limit is None else np.array([problem.limit])
    failed, length, inspections = _stages(problem, interval, limits)
    work = np.append(np.full(problem.repairs, problem.repair), 1.0)[:, None]
    cost = problem.inspection * inspections + problem.failure * failed + work * (1 - failed)
    reached = np.cumprod(np.vstack([np.ones(len(limits)), 1 - failed[:-1]]), axis=0)
    rates = (reached * cost).sum(axis=0) / (reached * length).sum(axis=0)
    best = np.flatnonzero(rates <= _SAME_COST * rates.min())[-1]
    return Schedule(float(rates[best]), interval, float(limits[best]))


def _stages(problem: Problem, interval: float, limits: Array) -> Array:
    """[failed | length | inspections, repairs done, limit]. Of many repairs, few are simulated."""
    first = _stage(problem, interval, limits, 0.0, 1.0)[:, None]
    if not problem.repairs:
        return first
    # The level after a repair depends on the limit, so it too is simulated at few and interpolated.
    starts = np.array(_USUAL_LIMITS if problem.limit is None else [problem.limit])
    counts = np.unique([1, round(math.sqrt(problem.repairs)), problem.repairs])
    if problem.rough:
        starts, counts = starts.mean(keepdims=True), np.array([(1 + problem.repairs) / 2])
    known = [
        [_stage(problem, interval, limits, problem.residual * start, speed) for start in starts]
        for speed in 1 + problem.speedup * counts
    ]
    by_count = _weights(np.log(np.arange(1, problem.repairs + 1)), np.log(counts))
    later = np.einsum("cr,sl,csql->qrl", by_count, _weights(limits, starts), np.array(known))
    return np.concatenate([first, later], axis=1)


def _weights(wanted: Array, known: Array) -> Array:
    """[known, wanted]: the weights of linear interpolation."""
    return np.array([np.interp(wanted, known, row) for row in np.eye(len(known))])


def _stage(problem: Problem, interval: float, limits: Array, start: float, speed: float) -> Array:
    """For each limit: the chance of failure, the time and the inspections until the next work."""
    probits, walks, noise = _draws(_ROUGH_PATHS if problem.rough else _PATHS)
    shape, times = np.array(problem.shape), np.linspace(0, 1, len(problem.shape))
    origin = float(np.interp(start, shape, times))
    # Past the threshold the path goes straight on, for the sake of paths that lag behind it.
    slope = max((shape[-1] - shape[-2]) / times[1], LEAST_SLOPE)
    shape, times = np.append(shape, 1 + slope * 1e4), np.append(times, 1 + 1e4)
    diffusion, lead = max(problem.diffusion, 1e-8), problem.lead
    slowest = math.exp(_SLOWEST * problem.rate_spread) * (1 - origin) / speed
    drift = slope * speed
    horizon = slowest + 3 * math.sqrt(diffusion * slowest) / drift + 3 * diffusion / drift**2
    step = max(interval, horizon / _MOST_INSPECTIONS)
    count = min(int(horizon / step) + 1, _MOST_INSPECTIONS)

    speeds = speed * np.exp(problem.rate_spread * probits)
    clock = origin + speeds * step * np.arange(count + 1)
    mean = np.interp(clock, times, shape)
    level = mean + math.sqrt(diffusion * step) * walks[:, : count + 1]
    margin = np.maximum(1 - level, 0.0)
    # The chance that the path stayed below the threshold between each two inspections.
    alive = np.ones_like(level)
    np.cumprod(
        -np.expm1(-2 * margin[:, :-1] * margin[:, 1:] / (diffusion * step)), 1, out=alive[:, 1:]
    )
    highest = level[:, :-1] + problem.reading_sd * noise[:, :count]
    highest[:, 0] = -np.inf  # the first inspection comes after one interval
    np.maximum.accumulate(highest, axis=1, out=highest)
    runs = (alive[:, :-1] > 1e-6) & (highest < limits[-1])
    path, number = np.nonzero(runs)
    left, weight = margin[path, number], alive[path, number]

    def crossing(wait: float) -> Array:
        wear = (
            np.interp(clock[path, number] + speeds[path, 0] * wait, times, shape)
            - mean[path, number]
        )
        variance = diffusion * wait
        sd = math.sqrt(variance)
        mirrored = 2 * wear * left / variance + log_ndtr(-(wear + left) / sd)
        return ndtr((wear - left) / sd) + np.exp(mirrored)

    # Running on at an inspection adds the time from one lead after it to one lead after the next.
    before = crossing(lead) if lead else np.zeros(len(left))
    halfway, after = crossing(lead + step / 2), crossing(lead + step)
    at_start = number == 0
    added = (
        weight * np.maximum(after - np.where(at_start, 0.0, before), 0.0),
        weight * step * (1 - (before + 4 * halfway + after) / 6)
        + at_start * lead * (1 - before / 2),
        alive[path, number + 1] * step / interval,
    )
    lowest = np.searchsorted(limits, highest[path, number], side="right")
    totals = np.array([np.bincount(lowest, part, len(limits)) for part in added], dtype=float)
    totals = totals.cumsum(axis=1) / len(probits)
    totals[0] = np.minimum(totals[0], 1.0)
    return totals


@lru_cache(maxsize=2)
def _draws(paths: int) -> tuple[Array, Array, Array]:
    """Stratified speeds, random walks from 0 and reading errors: the same for every problem."""
    rng = np.random.default_rng(0)
    probits = ndtri((np.arange(paths) + 0.5) / paths)
    kicks, noise = rng.permuted(np.tile(probits[:, None], (2, 1, _MOST_INSPECTIONS)), axis=1)
    return probits[:, None], np.pad(kicks.cumsum(axis=1), ((0, 0), (1, 0))), noise
