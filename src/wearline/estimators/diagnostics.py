"""Whether a forecast may be acted on, and whether its asset has failed.

Whether wear has been seen at all is the signal stage's answer (signals/rise.py). This module adds
what only the fitted model can say.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from wearline.estimators.forecast import ForecastFlag
from wearline.estimators.history import Array
from wearline.estimators.life import PROBITS
from wearline.estimators.signals.assessment import OUTLIER, STUCK, Assessment
from wearline.estimators.signals.tuning import CONFIRMING, LASTING_READINGS
from wearline.estimators.wiener.readings import Readings

_WATCHED = 0.65  # share of the life that readings must cover before level ones count as flat
# With no model, a forecast is acted on once this share of the way to the threshold has been seen;
# or the second share, if there are only a few readings. Less acts sooner, on vaguer forecasts.
_LEAST_WORN, _LEAST_WORN_IF_FEW = 0.33, 0.75
_MOST_HIDDEN = 0.2  # of the span; more gives up more life after an unreported replacement


def _facts(seen: Assessment) -> tuple[bool, ...]:
    stuck = seen.concern is not None and seen.concern.cause == STUCK
    improved = seen.set_aside == OUTLIER and seen.held < 0
    # One reading beyond the threshold is enough if the next is long in coming, or if the level was
    # on its way there.
    confirmed = seen.beyond and (seen.slow or seen.evidence.bears_out())
    return seen.rise is None, stuck, improved, seen.ran_in, confirmed, seen.failed


def judge(
    readings: Readings,
    level: Array,
    level_sd: Array,
    explained: NDArray[np.bool_],
    seen: Sequence[Assessment],
) -> tuple[NDArray[np.int64], NDArray[np.bool_]]:
    """(ForecastFlag, failed) for each asset. Levels are in the readings' normalised units.

    An asset is ``explained`` if it wears as its fleet does, or as it did before a repair.
    """
    no_rise, stuck, improved, ran_in, confirmed, failed = np.array(list(map(_facts, seen))).T
    size, threshold, few = readings.size, readings.threshold, readings.size <= LASTING_READINGS
    # Readings that begin late in a life may well be level, for an asset that the fleet explains.
    from_new = (readings.window >= _WATCHED * readings.age[:, -1]) | ran_in
    flat = (no_rise & (size >= CONFIRMING) & (from_new | ~explained)) | stuck

    first = readings.first(readings.value) - readings.offset[:, -1]
    least = np.where(few, _LEAST_WORN_IF_FEW, _LEAST_WORN) * (threshold - first)
    early = ~explained & ((size <= CONFIRMING) | (level - first < least))
    flag = np.where(
        flat & ~(early & few), ForecastFlag.FLAT.value, early * ForecastFlag.EARLY.value
    )
    flag[improved] = ForecastFlag.OUTLIER.value

    reached = level + level_sd / 2 >= threshold
    return flag, failed | (confirmed & reached & ~flat & ((size >= CONFIRMING) | explained))


def with_hidden_wear(lives: Array, hidden: Array, margin: Array, span: Array) -> Array:
    """Shorten the early quantiles of life after a fall in level that nobody has explained.

    If it was the sensor that moved, that much of the margin is not really there. All of it
    may be gone, so that work is ordered before the reading itself is near the threshold.
    """
    lost = np.minimum(hidden, _MOST_HIDDEN * np.abs(span)) / np.maximum(margin, 1e-300)
    return lives * (1 - np.minimum(lost, 1 - 1e-3)[:, None] * np.clip(-PROBITS, 0, 1))
