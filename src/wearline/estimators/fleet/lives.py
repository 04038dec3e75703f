"""Histories made ready to learn from: cleaned, cut at their end, and summarised."""

import math
from array import array
from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from wearline.estimators import summary
from wearline.estimators.forecast import Wear
from wearline.estimators.history import Array, History
from wearline.estimators.signals.conditions import Affine
from wearline.estimators.signals.observing import observe
from wearline.estimators.signals.stage import COVARIATE, Bin, Known, Stage
from wearline.estimators.summary import AGE, COLUMNS, COUNT, EXPOSURE, EXPOSURE2, SPREAD, VALUE
from wearline.estimators.wiener.readings import Summaries

_MOST_READINGS = 240  # of one life; more are averaged first


@dataclass(frozen=True)
class Stretch:
    """From new to the first repair, or from one repair to the next."""

    bins: Array  # (reading, summary column)
    failed_at: float | None
    begun: float = 0.0  # the age that its own ages are counted from

    def moment(self, age: float) -> Array:
        """(age, exposure, exposure2) at or after the last reading, under the latest conditions."""
        moments = np.concatenate([np.zeros((1, 3)), self.bins[:, [AGE, EXPOSURE, EXPOSURE2]]])
        step = moments[-1] - moments[-2]
        return moments[-1] + step * (age - moments[-1, 0]) / (step[0] or 1)


def _running_median(values: Array) -> Array:
    return np.median(sliding_window_view(np.pad(values, 2, mode="edge"), 5), axis=1)


class _Believed:
    """A ``Record`` that keeps every reading."""

    def __init__(self) -> None:
        self.ages, self.values = array("d"), array("d")

    def add(self, reading: Bin, error: float, usual_var: float) -> None:
        self.ages.append(reading[AGE])
        self.values.append(reading[VALUE])

    def rows(self) -> list[Bin]:
        """Thinned, since a long history is read back several times."""
        every = len(self.ages) // _MOST_READINGS + 1
        pairs = zip(self.ages[::-every], self.values[::-every], strict=True)
        return [[age, value] for age, value in pairs][::-1]

    def forget_before(self, age: float, keep: int) -> None:
        first = min(bisect_left(self.ages, age), max(len(self.ages) - keep, 0))
        del self.ages[:first], self.values[:first]

    def forget_after(self, age: float) -> None:
        first = bisect_right(self.ages, age)
        del self.ages[first:], self.values[first:]

    def rescale(self, change: Affine, since: float = -math.inf) -> None:
        first = bisect_left(self.ages, since)
        changed = change[0] * np.array(self.values[first:]) + change[1]
        self.values[first:] = array("d", changed.tobytes())


def _believed(history: History, wear: Wear, stage: Stage) -> tuple[Array, Array]:
    """The ages and levels that the signal stage lets through, as it would in the running agent."""
    known, record = Known(wear, wear.quantum), _Believed()
    waiting = [age for age in sorted(history.recalibrations) if age >= stage.age]
    columns = dict(history.conditions)
    if history.covariates is not None:
        columns[COVARIATE] = history.covariates
    conditions: dict[str, float] = {}
    for age, value, *given in zip(
        *(map(float, column) for column in (history.ages, history.values, *columns.values())),
        strict=True,
    ):
        while waiting and waiting[0] < age:
            waiting.pop(0)
            stage.recalibrate(wear, record)
        conditions |= {name: x for name, x in zip(columns, given, strict=True) if x == x}
        observe(stage, known, record, age, value, None, conditions)
    # A record that ends in a rise ends in its failure: there is no next reading to wait for.
    changes = stage.changes
    for age, value in zip(changes.held_ages, changes.held_values, strict=True):
        if wear.sign * (value - changes.level.value) > 0:
            record.add([age, value + wear.bias(age)], 0.0, 0.0)
    return np.array(record.ages), np.array(record.values)


def _crossing(ages: Array, gaps: Array) -> float | None:
    beyond = (gaps <= 0) & (_running_median(gaps) <= 0)
    if not beyond.any():
        return None
    at = int(beyond.argmax())
    if at == 0 or gaps[at - 1] <= 0:
        return float(ages[at])
    return float(
        ages[at - 1] + (ages[at] - ages[at - 1]) * gaps[at - 1] / (gaps[at - 1] - gaps[at])
    )


def _bins(ages: Array, values: Array, counts: Array, covariates: Array) -> Array:
    bins = np.zeros((len(ages), COLUMNS))
    bins[:, AGE], bins[:, VALUE], bins[:, COUNT] = ages, values, counts
    # A value that is already a mean covers about the stretch to its nearer neighbour.
    steps = np.diff(ages, prepend=0.0)
    bins[:, SPREAD] = np.minimum(steps, np.append(steps[1:], np.inf)) * (1 - counts**-2.0) / 6
    given = np.flatnonzero(~np.isnan(covariates))
    if len(given):
        latest = np.maximum(np.searchsorted(given, np.arange(len(ages)), "right") - 1, 0)
        covariates = covariates[given[latest]]
    bins[:, EXPOSURE] = (covariates * steps).cumsum()
    bins[:, EXPOSURE2] = (covariates**2 * steps).cumsum()
    while len(bins) > _MOST_READINGS:
        odd = len(bins) % 2
        bins = np.concatenate([bins[:odd], summary.merged(bins[odd::2], bins[odd + 1 :: 2])])
    return bins


def stretches(history: History, wear: Wear) -> list[Stretch]:
    """One per repair, and one before; some may hold no reading."""
    ages, values = np.asarray(history.ages, float), np.asarray(history.values, float)
    counts = np.ones(len(ages)) if history.counts is None else history.counts
    covariates = np.full(len(ages), np.nan) if history.covariates is None else history.covariates
    end = np.inf if history.failed_at is None else history.failed_at
    sound = np.isfinite(ages) & np.isfinite(values) & (ages >= 0) & (ages <= end)
    begins = [0.0, *sorted(age for age in history.repairs if 0 < age < end)]
    result, stage = [], Stage()
    for begun, until in zip(begins, [*begins[1:], np.inf], strict=True):
        # A reading at the very time of a repair is the one that called for it.
        rows = np.flatnonzero(sound & ((ages > begun) | (begun == 0)) & (ages <= until))
        rows = rows[np.argsort(ages[rows], kind="stable")]
        kept, levels = _believed(replace(history.take(rows), ages=ages[rows]), wear, stage)
        stage.repaired()
        rows, levels = rows[ages[rows].searchsorted(kept)], levels - wear.bias(kept)
        gaps = wear.sign * (wear.threshold - levels)
        failed_at = end - begun if until == np.inf and end < np.inf else None
        if failed_at is None and len(rows):
            failed_at = _crossing(ages[rows] - begun, gaps)
            if failed_at is not None and until == np.inf:
                rows = rows[: np.searchsorted(ages[rows] - begun, failed_at) + 1]
        levels = levels[: len(rows)]
        bins = _bins(ages[rows] - begun, levels, counts[rows], covariates[rows])
        result.append(Stretch(bins, failed_at, begun))
    return result


def with_ending(life: Stretch, wear: Wear) -> Stretch:
    """A record that stops well before its known failure still tells where the path ended."""
    if life.failed_at is None or life.bins[-1, AGE] > 0.95 * life.failed_at:
        return life
    last = np.zeros(COLUMNS)
    last[[AGE, EXPOSURE, EXPOSURE2]] = life.moment(life.failed_at)
    last[VALUE], last[COUNT] = wear.threshold, 1
    return replace(life, bins=np.vstack([life.bins, last]))


def summarise(
    lives: Sequence[Stretch], cases: Sequence[tuple[int, int]] | None = None
) -> Summaries:
    """Each life whole; or for each case, (life, readings seen), that life so far."""
    owner, seen = np.array(cases or [(n, len(life.bins)) for n, life in enumerate(lives)]).T
    bins = np.zeros((len(lives), summary.BINS, COLUMNS))
    roughness = np.zeros((len(lives), summary.ROUGHNESS))
    found = np.zeros((len(seen), *bins.shape[1:])), np.zeros((len(seen), summary.ROUGHNESS))
    lengths = np.array([len(life.bins) for life in lives])
    firsts, readings = lengths.cumsum() - lengths, np.concatenate([life.bins for life in lives])
    for count in range(1, seen.max() + 1):
        going = lengths >= count
        arriving = readings[firsts[going] + count - 1]
        bins[going], roughness[going] = summary.append(bins[going], roughness[going], arriving)
        due = seen == count
        found[0][due], found[1][due] = bins[owner[due]], roughness[owner[due]]
    now = found[0][:, -1, [AGE, EXPOSURE, EXPOSURE2]]
    return Summaries(*found, owner.astype(np.uint64), np.zeros_like(now), now)


def find_quantum(histories: Sequence[History]) -> float:
    """The step that readings are rounded to, or 0.

    Values on a lattice are not enough: a test that notes the time of reaching preset levels gives
    those too. A sensor that rounds also repeats itself now and then.
    """
    raw = [h.values if h.counts is None else h.values[h.counts == 1] for h in histories]
    values = np.unique(np.concatenate(raw))
    values = values[np.isfinite(values)]
    if len(values) < 3 or sum(int((np.diff(one) == 0).sum()) for one in raw) < 3:
        return 0.0
    gaps = np.diff(values)
    gaps = gaps[gaps > 1e-6 * np.abs(values[1:])]  # single-precision tails
    if not len(gaps):
        return 0.0
    least = np.quantile(gaps, 0.1, method="lower")
    step = np.median(gaps[(gaps > 0.9 * least) & (gaps < 1.1 * least)])
    near = gaps[gaps < 20 * step] / step
    fits = np.abs(near - np.maximum(near.round(), 1)) < 0.05
    return float(f"{step:.6g}") if fits.mean() >= 0.95 and len(near) >= len(gaps) / 2 else 0.0
