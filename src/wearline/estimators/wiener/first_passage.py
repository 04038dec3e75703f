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

from wearline.estimators.history import Array
from wearline.estimators.life import PROBITS
from wearline.estimators.wiener.mixture import Belief, Mixture
from wearline.estimators.wiener.readings import row_starts

_LEAST_GAP = 0.3  # of the level's standard deviation: what a running asset is taken to have left
HORIZON = 1000.0  # times the asset's age, or the fleet's typical life if that is longer
# Times at which F is worked out first, in ages. Finer grids are more exact, and slower.
_COARSE_GRID = np.log([1e-6, 3e-5, 5e-4, 4e-3, *np.geomspace(0.015, 12, 14), 35, 150, HORIZON])
_FINE_GRID = np.linspace(-5, 4, 13)  # probits
_KEPT = 9  # candidates; the others' weight is negligible


def crossing_times(log_times: Array, probits: Array, wanted: Array) -> Array:
    """Invert each row's rising curve by linear interpolation, clamped to its ends.

    ``wanted`` must rise too. Counting the points between its neighbours finds, for all rows at
    once, how many lie below each.
    """
    rows, size = len(probits), len(wanted) + 1
    slots = wanted.searchsorted(probits[:, 1:-1], "right")
    slots += row_starts(rows, size)
    counts = np.bincount(slots.ravel(), minlength=rows * size)
    after = counts.reshape(rows, size)[:, :-1].cumsum(axis=1)
    after += row_starts(*probits.shape)
    low, start = probits.take(after), log_times.take(after)
    after += 1
    share = (wanted - low) / (probits.take(after) - low + 1e-12)
    return start + np.minimum(np.maximum(share, 0.0), 1.0) * (log_times.take(after) - start)


class FirstPassage:
    def __init__(
        self, mixture: Mixture, belief: Belief, now: Array, threshold: Array, diffusion_var: Array
    ) -> None:
        self.mixture, self.now = mixture, now[:, None]
        self.diffusion_var = diffusion_var[:, None, None]
        best = (-belief.weight).argsort(axis=1, kind="stable")[:, :_KEPT]
        self._kept = best + row_starts(*belief.weight.shape)
        self.belief = belief = Belief(*(part.take(self._kept)[..., None] for part in belief))
        self.curve = self._of_kept(mixture.curves(self.now))
        # The asset still runs, so the gap is positive, and paths that have crossed are ruled out.
        level_sd = np.sqrt(belief.level_var)
        self.gap = np.maximum(threshold[:, None, None] - belief.level, _LEAST_GAP * level_sd)
        ratio = self.gap / level_sd / 2**0.5
        self._alive = 1 - np.exp(-(ratio**2)) * erfcx(ratio)
        self.weight = belief.weight / belief.weight.sum(axis=1, keepdims=True)

    def _of_kept(self, values: Array) -> Array:
        return values.reshape(-1, values.shape[2]).take(self._kept, axis=0)

    def moments(self, times: Array, curves: Array) -> tuple[Array, Array, Array]:
        """The curves' rise after further times, and the mean and variance of the gap then."""
        belief = self.belief
        rise = self._of_kept(curves) - self.curve
        variance = belief.level_var + rise * (2 * belief.covariance + rise * belief.drift_var)
        variance = np.maximum(variance, 0) + self.diffusion_var * times[:, None]
        return rise, self.gap - belief.drift * rise, variance

    def probability(self, times: Array) -> Array:
        """F at further times (asset, n)."""
        belief, ages = self.belief, self.now + times
        curves = self.mixture.curves(ages)
        rise, mean, variance = self.moments(times, curves)
        # λ + cov(λ, level) m / v, arranged so that nothing cancels when the rise is huge.
        steady = belief.level_var + belief.covariance * rise + self.diffusion_var * times[:, None]
        drift = belief.drift * steady + self.gap * (belief.covariance + belief.drift_var * rise)
        speed = drift / variance * self._of_kept(self.mixture.slopes(ages, curves))
        root = np.sqrt(2 * variance)
        ahead = mean / root
        # Where the path leads away from the threshold, the tangent misleads: hence the floor.
        back = np.maximum(ahead + speed * root / self.diffusion_var, 0)
        # Both terms as exp(-x²) erfcx(·), which neither overflows nor cancels.
        tail = erfcx(np.abs(ahead))
        density = np.exp(-np.minimum(ahead * ahead, 300)) / 2
        crossed = (ahead < 0) + density * (np.copysign(tail, ahead) + erfcx(back))
        crossed = np.maximum(1 - (1 - crossed) / self._alive, 0)
        return (self.weight * crossed).sum(axis=1)

    def log_quantiles(self) -> Array:
        """log times at life.PROBITS, stopping at ``log_horizon``."""
        grid = np.log(np.maximum(self.now, 1)) + _COARSE_GRID
        probits = self._probits(grid)
        closer = crossing_times(grid, np.maximum.accumulate(probits, axis=1), _FINE_GRID)
        grid = np.concatenate([grid, closer], axis=1)
        probits = np.concatenate([probits, self._probits(closer)], axis=1)
        order = grid.argsort(axis=1, kind="stable")
        order += row_starts(*order.shape)
        rising = np.maximum.accumulate(probits.take(order), axis=1)
        return crossing_times(grid.take(order), rising, PROBITS)

    def _probits(self, log_times: Array) -> Array:
        return ndtri(np.minimum(np.maximum(self.probability(np.exp(log_times)), 1e-10), 1 - 1e-10))


def log_horizon(now: Array) -> Array:
    return np.log(np.maximum(now, 1) * HORIZON)
