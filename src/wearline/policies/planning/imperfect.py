"""Periodic inspection with imperfect repair, after Pei et al. (2018).

Linear Wiener wear is inspected every Δt. At the threshold w the asset has failed. Between the
limit w_p and w it is repaired, or replaced once N repairs are used up. Repair i leaves the drift
at (i + 1) λ and the level at z in [0, w_p], with density ∝ exp(−c (w_p − z) / w_p), c = a^(i−1) b.

Between two repairs the inspected levels are a Gaussian random walk, so each stage comes down to
two numbers: how many steps the walk takes to pass the limit, and how often that last step passes
the threshold as well. Both are found without sampling. The paper's eq. 12 is not used: it counts
survival twice.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import log_ndtr, ndtr

from wearline.policies.base import Array
from wearline.policies.planning.quadrature import nodes, normal_density
from wearline.policies.planning.renewal import Lives

# A step whose mean is this many standard deviations goes backward once in 30,000.
_ONE_WAY = 4.0


@dataclass(frozen=True)
class ImperfectRepair:
    drift: float
    diffusion: float
    threshold: float
    repairs: int
    residual_a: float
    residual_b: float

    notices_failure = False

    @property
    def mean_life(self) -> float:
        """Of an asset that is left alone."""
        return self.threshold / self.drift

    def _tilt(self, repair: int) -> float:
        """c, kept between what is flat and what is all at the limit to working precision."""
        exponent = (repair - 1) * math.log(self.residual_a) + math.log(self.residual_b or 1e-300)
        return math.exp(min(max(exponent, -13.0), 11.0))

    def expect(self, intervals: Array, limits: Array) -> Lives:
        """Means for each interval (rows) and limit (columns)."""
        inspections, repairs, failed = np.zeros((3, len(intervals), len(limits)))
        for row, interval in enumerate(intervals):
            sd = self.diffusion * math.sqrt(interval)  # the unit of level from here on
            room, gap = limits / sd, (self.threshold - limits) / sd
            reached = np.ones(len(limits))
            for stage in range(self.repairs + 1):
                step = (stage + 1) * self.drift * interval / sd
                walk = _one_way if step > _ONE_WAY else _two_way
                steps, fails = walk(step, room, gap, self._tilt(stage) if stage else None)
                fails = np.clip(fails, 0, 1)
                inspections[row] += reached * steps
                repairs[row] += reached * (stage > 0)
                failed[row] += reached * fails
                reached = reached * (1 - fails)
        return Lives(inspections * intervals[:, None], failed, inspections, repairs)

    def simulate(
        self, interval: float, limit: float, count: int, random: np.random.Generator
    ) -> Lives:
        inspections, repairs, failed = np.zeros((3, count))
        level = np.zeros(count)
        for stage in range(self.repairs + 1):
            running = np.flatnonzero(failed == 0)
            if stage:
                tilt = self._tilt(stage)
                draws = random.random(len(running))
                level[running] = limit * (1 + np.log1p(draws * math.expm1(-tilt)) / tilt)
                repairs[running] += 1
            while len(running):
                steps = random.normal(
                    (stage + 1) * self.drift * interval,
                    self.diffusion * math.sqrt(interval),
                    (len(running), 1 + 50_000 // len(running)),  # the stragglers run in blocks
                )
                path = level[running, None] + steps.cumsum(axis=1)
                passed = path >= limit
                last = np.where(passed.any(axis=1), passed.argmax(axis=1), path.shape[1] - 1)
                level[running] = path[np.arange(len(running)), last]
                inspections[running] += last + 1
                running = running[level[running] < limit]
            failed[level >= self.threshold] = 1
        return Lives(inspections * interval, failed, inspections, repairs)


def _two_way(step: float, room: Array, gap: Array, tilt: float | None) -> tuple[Array, Array]:
    """Mean steps and chance of failure, for steps N(step, 1) that may go backward.

    From a distance d below the limit, the chance of failure and the mean overshoot each obey
    g(d) = (the part due to the next step) + ∫₀^∞ φ(d − step − x) g(x) dx. Far from the limit the
    walk forgets where it began and g is constant, so a short range holds the whole problem however
    many inspections a life has. Wald's identity turns the overshoot into the number of steps.
    """
    far = 8 + step + step**3 / 2
    points, weights = nodes(0, far, 16 + int(1.3 * far))

    def onward(distance: Array) -> Array:
        kernel = normal_density(distance[..., None] - step - points) * weights
        kernel[..., -1] += ndtr(distance - step - far)
        return kernel

    def overshoot(distance: Array) -> Array:
        return normal_density(step - distance) + (step - distance) * ndtr(step - distance)

    if tilt is None:
        mean_start = room
        starts, shares = np.minimum(room, far)[:, None], np.ones((len(room), 1))
    else:
        mean_start = room * (1 / tilt - math.exp(-tilt) / -math.expm1(-tilt))
        starts, shares = nodes(0, np.minimum(room * min(1, 16 / tilt), far), 24)
        shares *= np.exp(-tilt * starts / room[:, None]) * tilt / -math.expm1(-tilt) / room[:, None]
        shares[:, -1] += 1 - shares.sum(axis=1)  # those that start beyond the range
    first = np.einsum("ls,lsp->pl", shares, onward(starts))
    visits = np.linalg.solve(np.eye(len(points)) - onward(points).T, first).T
    distance = np.hstack([starts, np.broadcast_to(points, visits.shape)])
    visits = np.hstack([shares, visits])
    steps = (mean_start + (visits * overshoot(distance)).sum(axis=1)) / step
    return steps, (visits * ndtr(step - distance - gap[:, None])).sum(axis=1)


def _one_way(step: float, room: Array, gap: Array, tilt: float | None) -> tuple[Array, Array]:
    """The same for a walk that only climbs: each inspection below the limit then takes place.

    It fails when a step of gap + t is taken from within t of the limit.
    """
    counts = np.arange(int((room.max() + 6 * math.sqrt(room.max() / step)) / step) + 3)
    spread = np.maximum(np.sqrt(counts), 1e-14)

    def below(depth: Array, room: Array) -> Array:
        """The mean number of levels that lie more than ``depth`` below the limit."""
        return _short_of(depth[..., None] + counts * step, spread, room[..., None], tilt).sum(-1)

    steps = below(np.zeros(len(room)), room)
    fails = np.zeros(len(room))
    near = gap < step + 6
    if near.any():
        least = np.maximum(gap[near], step - 6)
        if tilt is None:
            # The first step starts from one point, which no smooth rule integrates: count it apart.
            fails[near] = ndtr(step - (room + gap)[near])
            counts, spread = counts[1:], spread[1:]
        sizes, weights = nodes(least, step + 6, 24)
        within = (steps[near, None] - (tilt is None)) - below(
            sizes - gap[near, None], room[near, None]
        )
        fails[near] += (within * weights * normal_density(sizes - step)).sum(axis=1)
    return steps, fails


def _short_of(mean: Array, sd: Array, room: Array, tilt: float | None) -> Array:
    """The chance that a climb N(mean, sd²) is less than the start's distance from the limit."""
    if tilt is None:
        return ndtr((room - mean) / sd)
    rate, low, high = tilt / room, mean / sd, (mean - room) / sd
    scale = rate * (rate * sd**2 / 2 - mean)
    tilted = np.exp(np.minimum(scale + log_ndtr(low - rate * sd), 0)) - np.exp(
        np.minimum(scale + log_ndtr(high - rate * sd), 0)
    )
    return ndtr(-low) + (tilted - math.exp(-tilt) * (ndtr(low) - ndtr(high))) / -math.expm1(-tilt)
