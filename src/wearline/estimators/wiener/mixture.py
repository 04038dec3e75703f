"""A mixture of candidate shapes, each with a normal belief about start level x0 and drift λ.

Given the shape, the variances and the values before rounding, the model is linear and Gaussian, so
each candidate's posterior and evidence have closed forms. Weighting the candidates by evidence is
what carries the uncertainty of drift and shape into the forecast.
"""

import itertools
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from wearline.estimators.history import Array
from wearline.estimators.wiener.covariance import Covariance
from wearline.estimators.wiener.equations import Curve
from wearline.estimators.wiener.readings import Readings, differences


class Candidates(NamedTuple):
    """Of one family. ``shape`` is (asset, candidate), and the rest broadcast to that."""

    path: Callable[[Array], Curve]
    shape: Array
    log_weight: Any
    start: Any
    drift: Any
    start_var: Any
    drift_var: Any
    covariance: Any = 0.0


class Mixture:
    def __init__(self, groups: Sequence[Candidates]) -> None:
        self.groups = groups
        self._paths = [group.path(group.shape[..., None]) for group in groups]
        ends = [0, *itertools.accumulate(group.shape.shape[1] for group in groups)]
        self.places = [slice(*pair) for pair in itertools.pairwise(ends)]
        # log_weight, start, drift, start_var, drift_var, covariance; each (asset, candidate)
        self.prior = np.empty((6, len(groups[0].shape), ends[-1]))
        for group, place in zip(groups, self.places, strict=True):
            for row, moment in zip(self.prior[..., place], group[2:], strict=True):
                row[:] = moment

    def curves(self, age: Array) -> Array:
        """h at ages (asset, n): (asset, candidate, n)."""
        return np.concatenate([path.curve(age[:, None]) for path in self._paths], axis=1)

    def slopes(self, age: Array, curves: Array) -> Array:
        pairs = zip(self._paths, self.places, strict=True)
        return np.concatenate([path.slope(age[:, None], curves[:, at]) for path, at in pairs], 1)


class Belief(NamedTuple):
    """The posterior now; each (asset, candidate)."""

    weight: Array
    level: Array
    drift: Array
    level_var: Array
    drift_var: Array
    covariance: Array


class Products(NamedTuple):
    """Inner products under T⁻¹ of the constant 1, the curves h and the paths z."""

    one_one: Array
    one_curve: Array
    curve_curve: Array
    one_path: Array
    curve_path: Array
    path_path: Array


class Regression(NamedTuple):
    log_evidence: Array
    start: Array
    drift: Array
    start_var: Array
    drift_var: Array
    covariance: Array


def regress(sums: Products, prior: Sequence[Any] | Array) -> Regression:
    """Update a normal prior (m, S) on (x0, λ): Σ = (I + S G)⁻¹ S, which needs no inverse of S."""
    start, drift, start_var, drift_var, covariance = prior
    g00, g01, g11 = sums.one_one, sums.one_curve, sums.curve_curve
    gram = np.maximum(g00 * g11 - g01 * g01, 0)
    volume = start_var * drift_var - covariance * covariance
    determinant = 1 + start_var * g00 + 2 * covariance * g01 + drift_var * g11 + volume * gram
    s00 = (start_var + volume * g11) / determinant
    s11 = (drift_var + volume * g00) / determinant
    s01 = (covariance - volume * g01) / determinant
    b0 = sums.one_path - (g00 * start + g01 * drift)
    b1 = sums.curve_path - (g01 * start + g11 * drift)
    misfit = sums.path_path - start * (sums.one_path + b0) - drift * (sums.curve_path + b1)
    d0, d1 = s00 * b0 + s01 * b1, s01 * b0 + s11 * b1
    # The floor keeps rounding error from making a hopeless candidate look good.
    misfit = np.maximum(misfit - b0 * d0 - b1 * d1, 1e-11 * misfit)
    return Regression(-(misfit + np.log(determinant)) / 2, start + d0, drift + d1, s00, s11, s01)


def normalised(log_weights: Array, axis: int = -1) -> Array:
    weights = np.exp(np.maximum(log_weights - log_weights.max(axis=axis, keepdims=True), -400))
    return weights / weights.sum(axis=axis, keepdims=True)


class Posterior:
    """Every candidate fitted to every one of the particles' paths: (asset, candidate, path)."""

    def __init__(
        self,
        readings: Readings,
        mixture: Mixture,
        paths: Array,
        diffusion_var: Array,
        noise_var: Array,
    ) -> None:
        self.readings, self.mixture, self.paths = readings, mixture, paths
        self.diffusion_var = diffusion_var
        curves = mixture.curves(np.concatenate([readings.age, readings.now[:, None]], axis=1))
        self.curves, self.curves_now = curves[..., :-1], curves[..., -1]
        self._curve, self._path = slice(1, 1 + curves.shape[1]), slice(1 + curves.shape[1], None)
        columns = differences(np.concatenate([readings.used[:, None], self.curves, paths], axis=1))
        self._covariance = Covariance(readings, diffusion_var[:, None], noise_var[:, None])
        self._solved = solved = self._covariance.solve(columns)[:, 0]
        with_one = np.vecdot(columns, solved[:, :1])
        with_self = np.vecdot(columns, solved)
        self.products = Products(
            with_one[:, :1, None],
            with_one[:, self._curve, None],
            with_self[:, self._curve, None],
            with_one[:, None, self._path],
            np.vecdot(columns[:, self._curve, None], solved[:, None, self._path]),
            with_self[:, None, self._path],
        )
        self.fit = regress(self.products, mixture.prior[1:, :, :, None])
        joint = self.fit.log_evidence + mixture.prior[0, :, :, None]
        self._within = normalised(joint, axis=1) + 1e-200
        total = self._within.sum(axis=2)
        self._within /= total[..., None]
        # A hopeless candidate may predict a level so vast that even the least weight would show.
        self.weight = total * (total > 1e-100) / paths.shape[1]

    def _mean(self, values: Array) -> Array:
        return np.vecdot(values, self._within)

    def belief(self) -> Belief:
        """The level now is the last bin, less its smoothed error, plus the wear since."""
        readings, fit = self.readings, self.fit
        error = self._covariance.error[:, :, -1]
        pull = error * self._solved[..., -1]
        by_start = 1 - readings.used[:, -1:] + pull[:, :1]
        by_drift = self.curves_now - self.curves[..., -1] + pull[:, self._curve]
        levels = (
            (self.paths[..., -1] - pull[:, self._path])[:, None]
            + by_start[..., None] * fit.start
            + by_drift[..., None] * fit.drift
        )
        s00, s11, s01 = fit.start_var[..., 0], fit.drift_var[..., 0], fit.covariance[..., 0]
        wander = (self.diffusion_var * (readings.now - readings.age[:, -1]))[:, None]
        own = wander + error - error**2 / self._covariance.pivots[:, :, -1]
        covariance = by_start * s01 + by_drift * s11
        level_var = own + by_start * (by_start * s00 + by_drift * s01) + by_drift * covariance
        level, drift = self._mean(levels), self._mean(fit.drift)
        level_off, drift_off = levels - level[..., None], fit.drift - drift[..., None]
        return Belief(
            self.weight,
            level,
            drift,
            np.maximum(level_var + self._mean(level_off**2), 1e-30),
            s11 + self._mean(drift_off**2),
            covariance + self._mean(level_off * drift_off),
        )

    def smoothed(self) -> Array:
        """The mean level at each bin, given all readings."""
        weights = np.full(self.paths.shape[:2], 1 / self.paths.shape[1])
        start = (self.weight * self._mean(self.fit.start)).sum(axis=1, keepdims=True)
        mix = np.concatenate([-start, -self.weight * self._mean(self.fit.drift), weights], axis=1)
        residual = (mix[..., None] * self._solved).sum(axis=1)
        residual[:, :-1] -= residual[:, 1:]
        return self.paths.mean(axis=1) - self._covariance.error[:, 0] * residual
