"""Histories as tables of a bounded size, without what broken sensors sent."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.ndimage import median_filter

from wearline.estimators.health_index.conditions import standing
from wearline.estimators.history import Array, History, thinned
from wearline.estimators.signal_settings import SignalSettings
from wearline.estimators.signals.repeats import is_stuck
from wearline.estimators.signals.tuning import STUCK_READINGS

# More of any of these takes more time and memory, for little accuracy.
_MOST_CELLS = 2_000_000  # of all tables together
_FEWEST_READINGS, _MOST_READINGS = 60, 600  # of one signal in one life

_NEAR_ZERO = 0.15  # of the running level; more takes a light load for standstill
_LEAST_STANDSTILL = 0.02  # share of the readings; rarer stops pass for spikes
_SPIKE_WINDOW = 2 * STUCK_READINGS - 1  # so that what is too short to be stuck is a spike
_SPIKE_STEPS = 10  # ordinary steps from the running median; fewer may take a change of load for one
_STUCK_RUNS = 3  # times the longest run of identical readings that a life usually has


@dataclass(frozen=True)
class LifeRecord:
    ages: Array
    values: Array  # (row, signal), NaN where missing
    conditions: Array  # (row, condition)
    source: History

    @property
    def end(self) -> float:
        return self.source.failed_at or float(self.ages[-1])

    @property
    def failed(self) -> bool:
        return self.source.failed_at is not None


class Spacing(NamedTuple):
    """Of one signal: the fields of ``Signal`` that go by time."""

    gap: float
    stuck_after: float


def signal_names(histories: Sequence[History]) -> list[str]:
    return list(dict.fromkeys(name for history in histories for name in history.signals))


def condition_names(histories: Sequence[History]) -> list[str]:
    return list(dict.fromkeys(name for history in histories for name in history.conditions))


def _runs(ages: Array, values: Array) -> tuple[Array, Array]:
    """For each reading, the length of its run of identical ones: in readings, and in time."""
    firsts = np.flatnonzero(np.diff(values, prepend=np.nan) != 0)
    counts = np.diff(firsts, append=len(values))
    return np.repeat(counts, counts), np.repeat(ages[firsts + counts - 1] - ages[firsts], counts)


def _series(history: History, name: str) -> tuple[Array, Array]:
    values = history.signals.get(name, history.ages * np.nan)
    given = np.isfinite(values)
    return history.ages[given], values[given]


def spacing(histories: Sequence[History], name: str) -> tuple[Spacing, float]:
    """And the distance from the running median that makes a reading a spike."""
    gaps, runs, steps = [], [], []
    for ages, values in (_series(history, name) for history in histories):
        if len(ages) > 1:
            gaps.append(np.quantile(np.diff(ages), 0.95))
            runs.append(_runs(ages, values)[1].max())
            moves = np.abs(np.diff(values))
            steps.append(np.quantile(moves[moves > 0], 0.8) if moves.any() else np.inf)
    if not gaps:
        return Spacing(1.0, 1.0), np.inf
    gap = float(np.median(gaps))
    stuck_after = max(_STUCK_RUNS * float(np.median(runs)), (STUCK_READINGS - 1) * gap)
    return Spacing(gap, stuck_after), _SPIKE_STEPS * float(np.median(steps))


def _cleaned(history: History, name: str, stuck_after: float, spike: float) -> Array:
    column = np.array(history.signals.get(name, history.ages * np.nan), dtype=float)
    given = np.flatnonzero(np.isfinite(column))
    if len(given):
        counts, lasted = _runs(history.ages[given], column[given])
        stuck = is_stuck(counts, lasted, stuck_after)
        column[given[stuck]], given = np.nan, given[~stuck]
    if len(given) >= _SPIKE_WINDOW:
        values = column[given]
        # The ends have neighbours on one side only. A life may end steeply, but not begin so.
        usual = median_filter(values, _SPIKE_WINDOW, mode="nearest")
        usual[: _SPIKE_WINDOW // 2] = np.median(values[:_SPIKE_WINDOW])
        last_steps = np.abs(np.diff(values[-4:]))
        if last_steps[-1] > _SPIKE_STEPS * last_steps[:-1].max():
            usual[-1] = values[-2]
        column[given[np.abs(values - usual) > spike]] = np.nan
    return column


def _idle(histories: Sequence[History], name: str) -> float:
    """The reading below which a signal shows standstill, or 0. Such a signal is near zero for part
    of the time, late in life too, and seldom between that and its running level.
    """
    late = [
        np.abs(values[len(values) // 2 :]) for _, values in (_series(h, name) for h in histories)
    ]
    late = [values for values in late if len(values) > 1]
    if not late:
        return 0.0
    running = np.array([np.quantile(values, 0.9) for values in late])
    idle = _NEAR_ZERO * float(np.quantile(running, 0.25))
    below, near = (np.array([(one < k * idle).mean() for one in late]) for k in (1, 2))
    common = np.quantile(below, 0.4) >= _LEAST_STANDSTILL
    return idle if common and (near - below).mean() < below.mean() / 8 else 0.0


def _held(values: Array) -> Array:
    """With each gap filled by the number above it."""
    places = np.where(np.isnan(values), 0, np.arange(len(values))[:, None])
    return np.take_along_axis(values, np.maximum.accumulate(places), axis=0)


def while_running(
    histories: Sequence[History], signals: Sequence[str], settings: SignalSettings
) -> tuple[list[History], list[float]]:
    """Without standstill, start-up and stated error codes; and each signal's ``idle``."""
    idle, found = np.array([_idle(histories, name) for name in signals]), []
    for history in histories:
        ages, stopped = history.ages, np.zeros(len(history.ages), dtype=bool)
        if idle.any():
            table = np.column_stack([history.signals.get(name, ages * np.nan) for name in signals])
            stopped |= standing(_held(table), idle)
        if (running := settings.running) and running.name in history.conditions:
            state = history.conditions[running.name]
            stopped |= (state <= running.above) | (state >= running.below)
        if settings.settling_time and stopped.any():
            starts = np.where(~stopped & np.append(False, stopped[:-1]), ages, -np.inf)
            stopped |= ages - np.maximum.accumulate(starts) < settings.settling_time
        history = history.take(~stopped) if stopped.any() else history
        if codes := settings.error_codes:
            clean = {k: np.where(np.isin(v, codes), np.nan, v) for k, v in history.signals.items()}
            history = replace(history, signals=clean)
        found.append(history)
    return found, idle.tolist()


def chosen(histories: Sequence[History]) -> list[History]:
    """Lives with named signals at two ages or more; of very many, an even sample."""
    return thinned([h for h in histories if h.signals and len(h.ages) > 1 and h.failed_at != 0])


def tabulate(
    histories: Sequence[History], signals: Sequence[str], conditions: Sequence[str]
) -> tuple[list[LifeRecord], list[Spacing]]:
    """A long record is sampled and not averaged: readings under different conditions do not mix,
    and the index must have the noise of single readings. A slow signal keeps all of its own.
    """
    found = [spacing(histories, name) for name in signals]
    random, records = np.random.default_rng(0), []
    for history in histories:
        values = np.column_stack(
            [
                _cleaned(history, name, usual.stuck_after, spike)
                for name, (usual, spike) in zip(signals, found, strict=True)
            ]
        )
        given = ~np.isnan(values)
        rows_per_reading = len(values) / max(given.sum(axis=0).max(), 1)
        room = _MOST_CELLS / (len(histories) * len(signals) * rows_per_reading)
        most = int(np.clip(room, _FEWEST_READINGS, _MOST_READINGS))
        order, kept = random.permutation(len(values)), np.zeros(len(values), dtype=bool)
        for column in given.T:
            kept[order[column[order]][:most]] = True
        stated = np.full((kept.sum(), len(conditions)), np.nan)
        for place, name in enumerate(conditions):
            if name in history.conditions:
                stated[:, place] = history.conditions[name][kept]
        if kept.sum() > 1:
            records.append(LifeRecord(history.ages[kept], values[kept], stated, history))
    return records, [usual for usual, _ in found]
