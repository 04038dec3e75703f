"""When does the level first reach the threshold?

For one candidate, the gap to the threshold after a further time l is normal, with a mean m and a
variance v that take in the diffusion and the uncertainty of level and drift. The chance of having
crossed is that of being across, plus that of having crossed and come back:

    F(l) = Φ(-m/√v) + exp(-k m + k² v / 2) Φ((m - k v)/√v)        k = 2 (λ h' / σ_B² + m / v)

The second term replaces the mean path by its tangent at l, with λ the drift of a path that is at
the threshold then. For straight wear this is the inverse Gaussian law; the tests compare curved
wear with simulation. The candidates' F are mixed by their weights.
"""

import numpy as np
from scipy.special import erfcx, ndtri

from wearline.estimators.bank import Bank, Belief
from wearline.estimators.history import Array
from wearline.estimators.life import PROBITS

HORIZON = 1000.0  # times the asset's age, or the fleet's typical life if that is longer
_FIRST_LOOK = np.log([1e-6, 3e-5, 5e-4, 4e-3, *np.geomspace(0.015, 12, 14), 35, 150, HORIZON])
_CLOSER_LOOK = np.linspace(-5, 4, 13)  # probits
_KEPT = 9  # candidates; the others' weight is negligible


def crossing_times(log_times: Array, probits: Array, wanted: Array) -> Array:
    """Read each row's rising curve backwards, holding its ends: log times at wanted probits."""
    after = (probits[:, None, 1:-1] < wanted[:, None]).sum(axis=2)
    after += np.arange(len(probits))[:, None] * probits.shape[1]
    low, start = probits.take(after), log_times.take(after)
    share = (wanted - low) / (probits.take(after + 1) - low + 1e-12)
    return start + np.minimum(np.maximum(share, 0), 1) * (log_times.take(after + 1) - start)


class Passage:
    def __init__(
        self, bank: Bank, belief: Belief, now: Array, goal: Array, diffusion_var: Array
    ) -> None:
        self.bank, self.now = bank, now[:, None]
        self.diffusion_var = diffusion_var[:, None, None]
        best = np.argsort(-belief.weight, axis=1, kind="stable")[:, :_KEPT]
        self._kept = np.arange(len(now))[:, None], best
        self.belief = belief = Belief(*np.array(belief)[:, *self._kept, None])
        self.curve = bank.curves(self.now)[self._kept]
        # The asset still runs, so the gap is positive, and paths that have crossed are ruled out.
        level_sd = np.sqrt(belief.level_var)
        self.gap = np.maximum(goal[:, None, None] - belief.level, 0.3 * level_sd)
        ratio = self.gap / level_sd / np.sqrt(2)
        self._alive = 1 - np.exp(-(ratio**2)) * erfcx(ratio)
        self.weight = belief.weight / belief.weight.sum(axis=1, keepdims=True)

    def moments(self, times: Array, curves: Array) -> tuple[Array, Array, Array]:
        """The curves' rise after further times, and the mean and variance of the gap then."""
        belief = self.belief
        rise = curves[self._kept] - self.curve
        variance = belief.level_var + rise * (2 * belief.covariance + rise * belief.drift_var)
        variance = np.maximum(variance, 0) + self.diffusion_var * times[:, None]
        return rise, self.gap - belief.drift * rise, variance

    def probability(self, times: Array) -> Array:
        """F at further times (asset, n)."""
        belief, ages = self.belief, self.now + times
        curves = self.bank.curves(ages)
        rise, mean, variance = self.moments(times, curves)
        # λ + cov(λ, level) m / v, arranged so that nothing cancels when the rise is huge.
        steady = belief.level_var + belief.covariance * rise + self.diffusion_var * times[:, None]
        drift = belief.drift * steady + self.gap * (belief.covariance + belief.drift_var * rise)
        speed = drift / variance * self.bank.slopes(ages, curves)[self._kept]
        root = np.sqrt(2 * variance)
        ahead = mean / root
        # Where the path leads away from the threshold, the tangent misleads: hence the floor.
        back = np.maximum(ahead + speed * root / self.diffusion_var, 0)
        # Both terms as exp(-x²) erfcx(·), which neither overflows nor cancels.
        tail = erfcx(np.abs(ahead))
        density = np.exp(-np.minimum(ahead * ahead, 300)) / 2
        crossed = (ahead < 0) + density * (np.copysign(tail, ahead) + erfcx(back))
        crossed = np.minimum(np.maximum(1 - (1 - crossed) / self._alive, 0), 1)
        return (self.weight * crossed).sum(axis=1)

    def log_quantiles(self) -> Array:
        """log times at life.PROBITS, stopping at ``log_horizon``."""
        log_times = probits = np.empty((len(self.now), 0))
        looks = np.log(np.maximum(self.now, 1)) + _FIRST_LOOK
        rows = np.arange(len(self.now))[:, None]
        for wanted in (_CLOSER_LOOK, PROBITS):
            found = ndtri(np.minimum(np.maximum(self.probability(np.exp(looks)), 1e-10), 1 - 1e-10))
            log_times = np.concatenate([log_times, looks], axis=1)
            order = log_times.argsort(axis=1, kind="stable")
            log_times = log_times[rows, order]
            probits = np.concatenate([probits, found], axis=1)[rows, order]
            probits = np.maximum.accumulate(probits, axis=1)
            looks = crossing_times(log_times, probits, wanted)
        return looks


def log_horizon(now: Array) -> Array:
    return np.log(np.maximum(now, 1) * HORIZON)
