"""How much of a forecast the second opinion gets, and how wide the blend must be to be honest."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from wearline.estimators.estimator import Estimator
from wearline.estimators.fleet.validation import JUDGED, MOST_TESTED, fixed_ages
from wearline.estimators.health_index import network
from wearline.estimators.health_index.model import SecondOpinion
from wearline.estimators.history import Array, History, thinned
from wearline.estimators.life import MEDIAN, PROBABILITIES
from wearline.estimators.track import Track

_WEIGHTS = np.linspace(0, 1, 11)
# The index's model has seen the lives that it is tested on, and one network is tested where all
# five will forecast. So the second opinion gets the most weight that costs no more than this share.
_FLATTERED = 0.015
_FEW_LIVES = 2  # over the lives: the share by which ranges are widened, as they are set on so few
_STRETCHES = (0.8, 4.0)  # narrowing costs failures when it is wrong, so little is allowed


class BlendScore(NamedTuple):
    """How the blend did on lives that its network had not seen."""

    error: float  # of the median, as a share of life
    coverage: float  # of the 90 % range


def _cases(
    estimator: Estimator, histories: Sequence[History], outputs: Sequence[Array], life: float
) -> tuple[Array, Array, Array, Array]:
    """Both opinions, the life left and the whole life, at ages that do not give the life away."""
    ended = [n for n, h in enumerate(histories) if h.failed_at and not h.repairs]
    ended = thinned(ended, MOST_TESTED)
    lengths = np.array([histories[n].failed_at for n in ended], dtype=float)
    tracks, seconds, ends = [], [], []
    for n, length, asked in zip(ended, lengths, fixed_ages(lengths), strict=True):
        history, track = histories[n], Track(n)
        due = set((history.ages.searchsorted(asked, "right") - 1).tolist())
        for row in range(max(due, default=-1) + 1):
            estimator.observe(track, float(history.ages[row]), float(history.values[row]))
            if row in due:
                tracks.append(track.copy())
                seconds.append(outputs[n][row])
                ends.append(length)
    curves, whole = estimator.inspect(tracks).life.times, np.array(ends) / life
    ages = [track.age for track in tracks]
    curve, second = network.to_scale(curves / life), network.quantiles(np.array(seconds))
    return curve, second, whole - np.array(ages) / life, whole


def tune(
    opinion: SecondOpinion,
    estimator: Estimator,
    histories: Sequence[History],
    outputs: Sequence[Array],
    life: float,
) -> tuple[SecondOpinion, BlendScore]:
    curve, second, left, whole = _cases(estimator, histories, outputs, life)
    truth, failures = network.to_scale(left), sum(h.failed_at is not None for h in histories)

    def calibrated(weight: float) -> tuple[list[float], Array]:
        """Stretched so that 5 % of the truths lie beyond each end of the 90 % range."""
        plain = network.blended(curve, second, weight, (1.0, 1.0))
        miss, widths = truth - plain[:, MEDIAN], plain[:, JUDGED[[0, -1]]].T - plain[:, MEDIAN]
        needed = np.quantile(miss / np.where(widths, widths, np.inf), 0.95, axis=1)
        stretches = (needed.clip(*_STRETCHES) * (1 + _FEW_LIVES / failures)).tolist()
        return stretches, network.blended(curve, second, weight, stretches)[:, JUDGED]

    def loss(weight: float) -> float:
        miss, levels = truth[:, None] - calibrated(weight)[1], PROBABILITIES[JUDGED]
        return float(np.maximum(levels * miss, (levels - 1) * miss).mean())

    losses = np.array([loss(weight) for weight in _WEIGHTS])
    weight = round(float(_WEIGHTS[losses <= (1 + _FLATTERED) * losses.min()].max()), 1)
    stretches, found = calibrated(weight)
    error = np.minimum(np.abs(network.from_scale(found[:, 2]) - left) / whole, 1).mean()
    covered = (found[:, 0] <= truth) & (truth <= found[:, -1])
    score = BlendScore(float(error), float(covered.mean()))
    return replace(opinion, weight=weight, stretches=stretches), score
