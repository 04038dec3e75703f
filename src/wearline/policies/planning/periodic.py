"""The cheapest inspection interval and limit, for any model of periodically inspected wear.

The cost surface has a valley for each whole number of inspections in a life, so one descent is not
enough: a grid finds the valleys, and the deepest few are followed to their floor. The search runs
on log(interval / mean life) and logit(limit / threshold), which makes it blind to units.
"""

from collections.abc import Callable, Hashable
from functools import lru_cache
from typing import NamedTuple, Protocol

import numpy as np
from scipy.ndimage import minimum_filter
from scipy.optimize import minimize
from scipy.special import expit, logit

from wearline.policies.base import Array, Costs
from wearline.policies.planning.renewal import Lives

MOST_INSPECTIONS = 2000  # in a mean life: the shortest interval that is searched


class Model(Hashable, Protocol):
    @property
    def threshold(self) -> float: ...

    @property
    def mean_life(self) -> float: ...

    @property
    def notices_failure(self) -> bool:
        """Whether a failure shows at once, or only at the next inspection."""

    def expect(self, intervals: Array, limits: Array) -> Lives: ...

    def simulate(
        self, interval: float, limit: float, count: int, random: np.random.Generator
    ) -> Lives: ...


class Design(NamedTuple):
    interval: float
    limit: float


def _expect(model: Model, spans: Array, heights: Array) -> Lives:
    return model.expect(model.mean_life * np.exp(spans), model.threshold * expit(heights))


@lru_cache(maxsize=4)  # it holds no costs, so a sweep of one computes it once
def _survey(
    model: Model, interval: float | None, limit: float | None
) -> tuple[Array, Array, Lives]:
    often = np.linspace(-np.log(MOST_INSPECTIONS), -4, 12)
    # Regular wear has narrow valleys where the k-th inspection comes just before failure.
    narrow = -np.log(np.arange(1, 6))[:, None] - np.array([0.004, 0.015, 0.045])
    spans = np.unique(np.concatenate([often, np.linspace(-4, 0.5, 46), narrow.ravel()]))
    heights = np.concatenate([[-5, -4, -3], np.linspace(-2.2, 3, 27), np.linspace(3.4, 9, 12)])
    if interval is not None:
        spans, heights = np.log([interval / model.mean_life]), np.linspace(-5, 9, 281)
    if limit is not None:
        spans = np.interp(np.arange(0, len(spans) - 0.9, 0.25), np.arange(len(spans)), spans)
        heights = logit(np.array([limit / model.threshold]))
    return spans, heights, _expect(model, spans, heights)


def optimise(
    model: Model, costs: Costs, interval: float | None = None, limit: float | None = None
) -> Design:
    """The cheapest design, keeping whichever of ``interval`` and ``limit`` is given."""
    if interval is not None and limit is not None:
        return Design(interval, limit)

    def log_rate(lives: Lives, spans: Array, *, confirmed: bool) -> Array:
        # Where a failure waits for the next inspection, the time until then counts as service,
        # and never looking would seem cheapest of all. Valleys are therefore ranked by the cost
        # per unit of service that an inspection confirmed.
        lost = lives.failed * np.exp(spans)[:, None] * (confirmed and not model.notices_failure)
        service = np.maximum(lives.length / model.mean_life - lost, 1e-9)
        return np.log(lives.cost(costs) / costs.failure / service)

    def at(point: Array, *, confirmed: bool = True) -> float:
        return log_rate(_expect(model, point[:1], point[1:]), point[:1], confirmed=confirmed).item()

    spans, heights, lives = _survey(model, interval, limit)
    grid = log_rate(lives, spans, confirmed=True)
    low, high = np.array([spans[0], heights[0]]), np.array([spans[-1], heights[-1]])
    valleys = np.argwhere(grid <= minimum_filter(grid, 3) + 1e-12)
    valleys = valleys[np.argsort(grid[tuple(valleys.T)].round(9), kind="stable")[:5]]
    ends = [
        _descend(at, np.array([spans[row], heights[column]]), low, high, 0.01)
        for row, column in valleys
        if grid[row, column] < grid.min() + 0.1
    ]
    best = min(ends, key=at)
    if model.notices_failure:
        best = _descend(at, best, low, high, 1e-4)
    else:
        reach = np.array([0.4, 1.0])
        box = np.maximum(best - reach, low), np.minimum(best + reach, high)
        floor = _descend(lambda point: at(point, confirmed=False), best, *box, 1e-4)
        stayed = np.all(np.abs(floor - best) < 0.98 * reach)
        best = floor if stayed else _descend(at, best, low, high, 1e-4)
    return Design(
        interval or model.mean_life * float(np.exp(best[0])),
        limit or model.threshold * float(expit(best[1])),
    )


def _descend(
    height: Callable[[Array], float], start: Array, low: Array, high: Array, tolerance: float
) -> Array:
    """Nelder-Mead within a box, along the axes on which the box has any width."""
    free = high > low

    def placed(values: Array) -> Array:
        point = start.copy()
        point[free] = values
        return np.clip(point, low, high)

    def walled(values: Array) -> float:
        # A slope outside the box; clipping the simplex itself would flatten it against the wall.
        point = placed(values)
        return height(point) + float(np.abs(values - point[free]).sum())

    simplex = start[free] + np.vstack([np.zeros(free.sum()), 0.05 * np.eye(free.sum())])
    options = {"initial_simplex": simplex, "xatol": tolerance, "fatol": 1e-4, "maxfev": 120}
    return placed(minimize(walled, start[free], method="Nelder-Mead", options=options).x)
