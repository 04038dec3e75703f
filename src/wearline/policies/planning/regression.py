"""A control limit for straight-line wear at a random rate, after Liu (2021).

A reading is Y(t) = ξ t exp(βX) + ε. Each asset draws its rate ξ once from a Weibull law, and X is
the operating condition. It is inspected every τ and renewed when a reading reaches the limit C.
If the true path reaches the threshold D first, that is a failure, noticed at once.

Given the wear per interval, a = ξ τ exp(βX), a life is a product of normal probabilities. As a
function of a it jumps at each D/k and bends sharply at each C/k, so the integral over a is cut
there. Where these crowd together, for slow assets, it averages over the inspections' phase instead.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import log_ndtr, ndtr

from wearline.policies.base import Array
from wearline.policies.planning.quadrature import nodes
from wearline.policies.planning.renewal import Lives

_REACH = 6.5  # standard deviations of noise beyond which a reading's verdict is certain
_BLOCKS = 32  # near the limit, more inspections than this are taken in blocks


@dataclass(frozen=True)
class RandomRate:
    weibull_scale: float  # of the rate under the operating condition: exp(βX) is included
    weibull_shape: float  # above 1, or the mean life is infinite
    noise: float
    threshold: float

    notices_failure = True

    @property
    def mean_life(self) -> float:
        """Of an asset that is left alone."""
        return self.threshold / self.weibull_scale * math.gamma(1 - 1 / self.weibull_shape)

    def expect(self, intervals: Array, limits: Array) -> Lives:
        """Means for each interval (rows) and limit (columns)."""
        shape = self.weibull_shape
        noise = max(self.noise / self.threshold, 1e-9)  # the threshold is the unit of level
        centres = np.log(intervals * self.weibull_scale / self.threshold)
        # Panels in log a: even over the bulk of the rates, then widening into the slow tail.
        bulk = np.arange(centres.min() - 4 / shape, centres.max() + 3.5 / shape, 0.5 / shape)
        depth = 14 / (shape - 1)
        tail = bulk[0] - np.geomspace(0.5 / shape, depth, 6 + int(3 * math.log(depth * shape)))
        counts = np.arange(1, 24 + int(3 * shape))
        means = np.empty((3, len(intervals), len(limits)))
        for column, limit in enumerate(limits / self.threshold):
            marks = np.append(limit + noise * np.array([-3.0, 0.0, 3.0]), 1.0)
            cuts = np.log(marks[marks > 0, None] / counts).ravel()
            edges = np.unique(np.concatenate([tail, bulk, cuts[cuts < bulk[-1]]]))
            logs, weights = (part.ravel() for part in nodes(edges[:-1], edges[1:], 4))
            z = np.minimum(shape * (logs - centres[:, None]), 50)
            weights = weights * shape * np.exp(z - np.exp(z))
            used = (weights * (1 + np.exp(-z / shape))).max(axis=0) > 1e-13
            given = _given_rate(np.exp(logs[used]), limit, noise, counts[-1])
            means[:, :, column] = given @ weights[:, used].T
        length, failed, inspections = means
        return Lives(length * intervals[:, None], failed, inspections, np.zeros_like(failed))

    def simulate(
        self, interval: float, limit: float, count: int, random: np.random.Generator
    ) -> Lives:
        """A slow asset's countless quiet readings are skipped by thinning, which is exact."""
        step = self.weibull_scale * random.weibull(self.weibull_shape, count) * interval
        noise = max(self.noise, 1e-9 * self.threshold)
        last = np.ceil(self.threshold / step) - 1  # the last inspection before failure
        done = np.clip(np.floor((limit - 8 * noise) / step), 0, last)
        failed = np.ones(count)
        running = np.flatnonzero(done < last)
        while len(running):
            at, wear = done[running], step[running]
            end = np.minimum(at + np.maximum(np.floor(noise / wear / 2), 1), last[running])
            most = np.maximum(ndtr((end * wear - limit) / noise), 1e-16)
            candidate = at + random.geometric(most)
            alarm = random.random(len(running)) * most < ndtr((candidate * wear - limit) / noise)
            failed[running[alarm & (candidate <= end)]] = 0
            done[running] = np.minimum(candidate, end)
            running = running[(failed[running] == 1) & (done[running] < last[running])]
        length = np.where(failed == 1, self.threshold / step, done) * interval
        return Lives(length, failed, done, np.zeros(count))


def _given_rate(step: Array, limit: float, noise: float, resolved: int) -> Array:
    """Length in intervals, chance of failure and inspections, for each wear per interval."""
    slow = step * resolved < 1
    means = np.empty((3, len(step)))
    means[:, ~slow] = _life(step[~slow], np.mod(1, step[~slow]), limit, noise)
    if slow.any():
        wear = step[slow]
        turn = np.mod((1 - limit) / wear, 1)  # the phase that puts an inspection on the limit
        edges = np.stack([np.zeros_like(turn), turn, np.ones_like(turn)], axis=1)
        phases, weights = (a.reshape(-1, 4) for a in nodes(edges[:, :-1], edges[:, 1:], 2))
        lives = _life(np.repeat(wear, 4), (phases * wear[:, None]).ravel(), limit, noise)
        means[:, slow] = (lives.reshape(3, -1, 4) * weights).sum(axis=2)
    return means


def _life(step: Array, spare: Array, limit: float, noise: float) -> Array:
    """As above, where the last inspection before failure falls ``spare`` below the threshold."""
    total = np.round((1 - spare) / step)
    doubtful = np.minimum(np.ceil((1 - spare - limit + _REACH * noise) / step), total).clip(0)
    window = np.minimum(doubtful, np.ceil(2 * _REACH * noise / step) + 1)
    blocks = int(np.clip(window.max(initial=1), 1, _BLOCKS))
    stride = np.maximum(window / blocks, 1)[:, None]
    before = stride * np.arange(blocks)
    sizes = np.clip(window[:, None] - before, 0, stride)
    first = (1 - spare - limit) - (doubtful - 1) * step  # the first doubtful level, from the limit
    level = first[:, None] + (before + (sizes - 1) / 2) * step[:, None]
    quiet = np.clip(log_ndtr(-level / noise), -700, -1e-200)  # log P(the reading is below C)
    passed = np.exp(np.cumsum(sizes * quiet, axis=1))
    entered = np.hstack([np.ones((len(step), 1)), passed[:, :-1]])
    inspections = total - doubtful + (entered * np.expm1(sizes * quiet) / np.expm1(quiet)).sum(1)
    failed = passed[:, -1]
    return np.stack([inspections + failed * spare / step, failed, inspections])
