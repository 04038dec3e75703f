"""How strongly the operating condition speeds up wear (Liu 2021)."""

from collections.abc import Callable, Sequence

import numpy as np

from wearline.estimators.fleet.lives import Stretch
from wearline.estimators.summary import AGE, EXPOSURE, EXPOSURE2
from wearline.estimators.wiener.m_step import peak
from wearline.estimators.wiener.parameters import Covariate

_SEARCH = ((3.0, 7), (0.6, 5), (0.12, 3))  # reach and points of each finer grid: accuracy, time
_CONVINCING = 3.0  # gain in log likelihood; chance gives this much about once in seventy


def learn(
    lives: Sequence[Stretch], log_likelihood: Callable[[Covariate], float]
) -> Covariate | None:
    """The most likely coefficient, or None if the covariate is absent, constant or idle."""
    ends = np.array([life.bins[-1, [AGE, EXPOSURE, EXPOSURE2]] for life in lives])
    ends = ends[np.isfinite(ends[:, 1]) & (ends[:, 0] > 0)]
    if not len(ends):
        return None
    reference, square = (ends[:, 1:] / ends[:, :1]).mean(axis=0).tolist()
    spread = np.sqrt(max(square - reference**2, 0))
    if spread <= 1e-6 * abs(reference):
        return None

    def scores(effects: Sequence[float]) -> np.ndarray:
        found = [log_likelihood(Covariate(effect / spread, reference)) for effect in effects]
        return np.nan_to_num(found, nan=-1e300)

    effect = 0.0  # on the log of the clock, of one standard deviation of the covariate
    for reach, points in _SEARCH:
        effects = effect + np.linspace(-reach, reach, points)
        effect = float(peak(scores(effects.tolist())[None]).of(effects[None])[0])
    with_it, without = scores([effect, 0.0])
    return Covariate(effect / float(spread), reference) if with_it - without > _CONVINCING else None
