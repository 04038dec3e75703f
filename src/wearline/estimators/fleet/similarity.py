"""An ensemble member that assumes no shape: how far through its life does this path look?

Stretch every ended life to length 1. At each share u of life, the fleet shows what the level was
then and at a few earlier moments: a mean and a covariance. An asset of age t whose path so far
fits share u has a life of t / u. That likelihood, times the fleet's distribution of lives, gives a
remaining-life distribution which knows about knees, S-curves and plateaus, and which falls back on
the fleet's ages where the level says little.
"""

import numpy as np
from scipy.special import expit, ndtri

from wearline.estimators.fleet.facts import EFFECT, EXPLAINED
from wearline.estimators.history import Array
from wearline.estimators.life import PROBITS
from wearline.estimators.model import FEATURES, SimilarityModel
from wearline.estimators.wiener.first_passage import crossing_times
from wearline.estimators.wiener.inspection import Inspection
from wearline.estimators.wiener.mixture import normalised

_MORE_FREEDOM, _MOST_FREEDOM = 4, 12  # of Student's t, beyond the lives; more has thinner tails
_ODD_WIDTH = 3  # over which an asset goes from like the fleet to unlike it
MOMENTS = np.array([0.1, 0.5, 0.8])  # shares of the present age, besides the present
_LOG_ODDS = np.linspace(-7.0, 6.5, 150)  # log(remaining life / age)
_ODD = 18.0  # a sum of five squared standard scores that chance rarely reaches
YOUNG = 0.03  # of a typical life: before this a path says nothing, and only the fleet's ages count


def path_features(inspection: Inspection) -> tuple[Array, Array]:
    """The smoothed level at MOMENTS and now, and how uncertain such a level is."""
    posterior, level, level_var = (
        inspection.estimate.posterior,
        inspection.level,
        inspection.level_var,
    )
    readings = posterior.readings
    start = np.vecdot(posterior.weight, posterior.fit.start[..., 0])[:, None]
    levels = np.where(readings.used > 0, posterior.smoothed() + readings.offset, start)
    now = level[:, None] + readings.offset[:, -1:]
    levels = np.concatenate([start, levels, now], axis=1)
    ages = np.concatenate([0 * start, readings.age, readings.now[:, None]], axis=1)
    earlier = crossing_times(levels, ages / np.maximum(ages[:, -1:], 1e-300), MOMENTS)
    unseen = posterior.diffusion_var * readings.step.max(axis=1) / 4
    return np.concatenate([earlier, now], axis=1), level_var + unseen


class SimilarityForecaster:
    def __init__(self, profile: SimilarityModel) -> None:
        self.profile = profile
        shares = expit(-_LOG_ODDS)

        def spread_out(table: object) -> Array:
            rows = np.array(table).reshape(len(profile.shares), -1)
            return np.array([np.interp(shares, profile.shares, column) for column in rows.T]).T

        matrices = spread_out(profile.covariances).reshape(-1, FEATURES, FEATURES)
        variances, axes = np.linalg.eigh(matrices)
        # All in each covariance's own axes, where added variance is a plain sum: (feature, share).
        self._variances = np.ascontiguousarray(np.maximum(variances, 1e-12).T)
        self._axes = np.ascontiguousarray(axes.transpose(1, 2, 0)).reshape(FEATURES, -1)
        self._means = np.einsum("uf,ufe->eu", spread_out(profile.means), axes).copy()
        self._log_shares = np.log(shares)
        self._log_rest = np.log(expit(_LOG_ODDS))

    def forecast(
        self, now: Array, features: Array, feature_var: Array, facts: Array
    ) -> tuple[Array, Array]:
        """Log quantiles of remaining life; and 1 for an asset like the fleet, down to 0.

        ``facts`` are the assets' facts.expectations.
        """
        profile = self.profile
        log_life = profile.log_life + facts[:, EFFECT]
        log_life_sd = profile.log_life_sd * np.sqrt(1 - facts[:, EXPLAINED])
        young = YOUNG * np.exp(log_life)
        log_age = np.log(np.maximum(now, young))[:, None]
        longer = (log_age - log_life[:, None] - self._log_shares) / log_life_sd[:, None]
        # Student's t throughout: the fewer the lives, the heavier its tails.
        freedom = min(profile.lives + _MORE_FREEDOM, _MOST_FREEDOM)
        score = self._log_rest - (freedom + 1) / 2 * np.log1p(longer**2 / freedom)
        misfit = (features[:, None] @ self._axes).reshape(len(now), FEATURES, -1) - self._means
        variances = self._variances + feature_var[:, None, None]
        distance = (misfit * misfit / variances).sum(axis=1)
        fit = (freedom + FEATURES) * np.log1p(distance / freedom) + np.log(variances.prod(axis=1))
        score -= fit / 2 * (now >= young)[:, None]

        weights = normalised(score)
        oddness = np.vecdot(weights, distance + np.maximum(longer, 0) ** 2)
        below = weights.cumsum(axis=1)
        probits = ndtri(np.minimum(np.maximum(below, 1e-10), 1 - 1e-10))
        edges = log_age + _LOG_ODDS + (_LOG_ODDS[1] - _LOG_ODDS[0]) / 2
        times = np.exp(crossing_times(edges, probits, PROBITS))
        times += np.maximum(young - now, 0)[:, None]
        return np.log(times), expit((_ODD - oddness) / _ODD_WIDTH)
