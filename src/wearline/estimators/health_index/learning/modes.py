"""Which signals tell of failure, in how many ways machines fail, and the weights for each way.

Every failed life is stretched to length 1. A mode's weights are a ridge regression that makes its
index 0 at the start and 1 at failure, with little noise. No shape is assumed in between. Lives go
to the mode whose index is highest at their end, and cross-validation picks the number of modes.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import stdtr

from wearline.estimators.health_index.learning.records import LifeRecord
from wearline.estimators.health_index.panel import EARLY
from wearline.estimators.history import Array

SHARES = np.linspace(0, 1, 21)
_BANDWIDTH = 0.025  # of a life; more smooths away noise, and a steep end too
# What the regression charges for an error at the start, and for noise, if one at failure costs 1.
_START, _NOISE = 0.25, 0.15
_RIDGE = 0.05  # over the lives; more spreads the weight more evenly among like signals
CHANCE = 0.003  # that a signal with no bearing on failure is taken in
_LEAST_CHANGE = 0.5  # over a life, in noise deviations
_MOST_MODES, _MODE_LIVES = 4, 3
_CLEARLY = 0.85  # share of the loss that a more complex choice must come under
_OWN_STARTS = (0.0, 0.5, 1.0)
_FOLDS = 5

Labels = NDArray[np.intp]


class Paths(NamedTuple):
    """Failed lives, in noise deviations."""

    levels: Array  # (life, share, signal); a gap is filled with the fleet's mean
    known: Array  # (life, share): the share of signals that were really seen
    baselines: Array  # (life, signal)

    def take(self, lives: NDArray[np.bool_]) -> "Paths":
        return Paths(*(part[lives] for part in self))

    @property
    def changes(self) -> Array:
        return self.levels[:, -1] - self.baselines


class Index(NamedTuple):
    weights: Array  # (mode, signal)
    offsets: Array
    own_start: float
    labels: Labels  # each life's mode

    def of(self, paths: Paths) -> Array:
        """(life, share, mode)."""
        relative = paths.levels - self.own_start * paths.baselines[:, None]
        return relative @ self.weights.T + self.offsets


def smoothed(shares: Array, values: Array) -> Array:
    """One signal at SHARES by local linear regression; NaN far from any reading."""
    shares, values = shares[~np.isnan(values)], values[~np.isnan(values)]
    if len(values) < 2:
        return SHARES * np.nan
    width = max(_BANDWIDTH, float(np.median(np.diff(shares))))
    apart = (shares - SHARES[:, None]) / width
    kernel = np.exp(-(apart**2) / 2) + 1e-300
    kernel /= kernel.sum(axis=1, keepdims=True)
    centre, mean = np.vecdot(kernel, apart), kernel @ values
    apart -= centre[:, None]
    slope = (kernel * apart) @ values / (np.vecdot(kernel, apart**2) + 0.01)
    return np.where(np.abs(centre) < 2.5, mean - slope * centre, np.nan)


def mean_of(table: Array, axis: int = 0) -> Array:
    """Of the numbers that are not NaN; NaN if there is none."""
    counts = (~np.isnan(table)).sum(axis=axis)
    return np.nansum(table, axis=axis) / np.where(counts, counts, np.nan)


def baseline(record: LifeRecord, life: float) -> Array:
    return mean_of(record.values[record.ages <= EARLY * life])


def paths_of(records: Sequence[LifeRecord], life: float) -> Paths:
    """Only lives that were watched to their failure tell its level."""
    levels, baselines = [], []
    for record in records:
        found = np.array([smoothed(record.ages / record.end, one) for one in record.values.T]).T
        if record.source.repairs:
            found[1:-1] = np.nan
        if record.failed and not np.isnan(found[-1]).all():
            levels.append(found)
            baselines.append(np.nan_to_num(baseline(record, life)))
    table = np.reshape(levels, (len(levels), len(SHARES), records[0].values.shape[1]))
    seen = ~np.isnan(table)
    filled = np.where(seen, table, np.nan_to_num(mean_of(table)))
    return Paths(filled, seen.mean(axis=2), np.array(baselines))


def chances(changes: Array) -> Array:
    """By signal, that so consistent a change over a life is chance: Student's t test."""
    count, mean = len(changes), np.abs(changes.mean(axis=0))
    if count < 2:
        return 1 / (1 + mean)
    error = np.sqrt((changes.var(axis=0, ddof=1) + 0.01) / count)
    return np.where(mean >= _LEAST_CHANGE, 2 * stdtr(count - 1, -mean / error), 1.0)


def _telling(changes: Array) -> NDArray[np.bool_]:
    """Few lives prove nothing of any signal; the likeliest ones must then do."""
    found = chances(changes)
    return found <= max(CHANCE, min(5 * found.min(), 0.5), found.min())


def _mode(paths: Paths, own_start: float, noise: Array) -> tuple[Array, float]:
    """The weights and the offset of one mode's index, from its lives' starts and failures."""
    used, ends = _telling(paths.changes), [0, -1]
    table = (paths.levels[:, ends] - own_start * paths.baselines[:, None])[..., used]
    # A row with gaps is partly the fleet's mean, and so counts for less.
    weight = paths.known[:, ends] ** 4 * [_START, 1] + 1e-9
    weight /= weight[:, -1].sum()
    centred = table - np.average(table, (0, 1), weight)
    weighted = centred * weight[..., None]
    gram = np.einsum("lef,leg->fg", weighted, centred)
    gram += _NOISE * noise[np.ix_(used, used)] + _RIDGE / len(table) * np.diag(gram.diagonal())
    found = np.linalg.solve(gram, weighted[:, -1].sum(axis=0))
    # A ridge regression falls short of its targets, so the index is scaled to meet them again.
    start, end = np.average(table @ found, 0, weight)
    weights, rise = np.zeros(len(used)), (end - start) or 1.0
    weights[used] = found / rise
    return weights, float(-start / rise)


def _clusters(changes: Array, count: int) -> Labels:
    """By k-means on the directions in which lives moved; the best of a few starts."""
    scaled = changes / np.sqrt((changes**2).mean(axis=0) + 4)  # noise must not be scaled up
    points = scaled / (np.linalg.norm(scaled, axis=1, keepdims=True) + 1e-9)
    random, best = np.random.default_rng(0), (np.inf, np.zeros(len(points), dtype=np.intp))
    for _ in range(8):
        centres = points[random.choice(len(points), count, replace=False)]
        for _ in range(8):
            distances = ((points[:, None] - centres) ** 2).sum(axis=2)
            labels = distances.argmin(axis=1)
            members = labels == np.arange(count)[:, None]
            centres = members @ points / np.maximum(members.sum(axis=1), 1)[:, None]
        if members.sum(axis=1).min() >= _MODE_LIVES and distances.min(axis=1).sum() < best[0]:
            best = distances.min(axis=1).sum(), labels
    return best[1]


def _index(paths: Paths, labels: Labels, own_start: float, noise: Array) -> Index:
    for _ in range(5):
        modes = [_mode(paths.take(labels == k), own_start, noise) for k in np.unique(labels)]
        weights, offsets = (np.array(part) for part in zip(*modes, strict=True))
        index = Index(weights, offsets, own_start, np.unique(labels, return_inverse=True)[1])
        labels = index.of(paths)[:, -1].argmax(axis=1)
        sizes = np.bincount(labels, minlength=len(modes))
        if (labels == index.labels).all() or sizes.min() < _MODE_LIVES:
            break
    return index


def _losses(paths: Paths, count: int, own_start: float, noise: Array) -> Array:
    """By life, when it is left out."""
    folds, losses = np.arange(len(paths.levels)) % _FOLDS, np.zeros(len(paths.levels))
    for fold in np.unique(folds):
        known, unseen = paths.take(folds != fold), paths.take(folds == fold)
        index = _index(known, _clusters(known.changes, count), own_start, noise)
        found = index.of(unseen)
        weights = index.weights[found[:, -1].argmax(axis=1)]
        start, end = found[:, 0].max(axis=1), found[:, -1].max(axis=1)
        errors = (end - 1) ** 2 + _START * start**2 * unseen.known[:, 0]
        losses[folds == fold] = errors + _NOISE * np.vecdot(weights @ noise, weights)
    return np.sqrt(losses)  # so that one odd life does not decide


def learn(paths: Paths, noise: Array) -> Index:
    """``noise`` is the covariance of the signals' noise."""
    lives, count, own_start = len(paths.levels), 1, 0.0
    if lives >= _MODE_LIVES:
        tried = [_losses(paths, 1, share, noise) for share in _OWN_STARTS]
        best, own_start = min(zip(tried, _OWN_STARTS, strict=True), key=lambda x: x[0].mean())
        for more in range(2, min(_MOST_MODES, lives // (_MODE_LIVES + 1)) + 1):
            tried = [_losses(paths, more, share, noise) for share in _OWN_STARTS]
            losses, share = min(zip(tried, _OWN_STARTS, strict=True), key=lambda x: x[0].mean())
            gain = best - losses
            if losses.mean() < _CLEARLY * best.mean() and gain.mean() > gain.std() / lives**0.5:
                best, count, own_start = losses, more, share
    return _index(paths, _clusters(paths.changes, count), own_start, noise)


def useful(paths: Paths, index: Index) -> NDArray[np.bool_]:
    """The signals of the index, and those whose change goes with one of theirs. One that rises in
    some lives and falls in others has no weight, but still tells which way a machine is failing.
    """
    weighed, count = np.abs(index.weights).sum(axis=0) > 0, len(paths.levels)
    if count <= _FOLDS:
        return weighed
    centred = paths.changes - paths.changes.mean(axis=0)
    spread = np.linalg.norm(centred, axis=0) + 1e-9
    closest = np.abs((centred / spread).T @ (centred / spread))[weighed].max(axis=0).clip(0, 0.9999)
    score = closest * np.sqrt((count - 2) / (1 - closest**2))
    chance = 2 * stdtr(count - 2, -score) * weighed.sum()
    return weighed | ((chance < CHANCE) & (spread / count**0.5 >= 2 * _LEAST_CHANGE))
