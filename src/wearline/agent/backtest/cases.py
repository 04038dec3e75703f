"""Lives with their true ends, and the folds that keep a model from seeing what it is tried on."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from wearline.agent.backtest.ages import Weibull, fit_weibull
from wearline.agent.engine.histories import RecordedLife
from wearline.agent.fitting import has_threshold, learn, with_model
from wearline.agent.messages import Reading
from wearline.agent.settings.groups import Group
from wearline.agent.settings.register import Overrides
from wearline.errors import InputError
from wearline.estimators.fleet.lives import stretches
from wearline.estimators.forecast import Wear
from wearline.estimators.history import Array, History
from wearline.estimators.model import FleetModel

_FIRST_READINGS = 3
# Each reading is gone through about ten times, so a larger history is sampled: time against detail.
_MOST_READINGS, _LEAST_KEPT = 200_000, 200  # in all, and of one life
_GOLDEN = (5**0.5 - 1) / 2  # steps of it never fall in with a daily or any other cycle
_BATCH = 200  # lives; more at once gain no speed, and cost memory

Progress = Callable[[str], None]


@dataclass(frozen=True, eq=False)
class Case:
    asset: str
    number: int
    history: History  # up to the first reading at or after the end
    end: float | None  # the age at failure; None if the record stops before it
    unit: float = 1.0  # of level; under a relative threshold, 1 % of the first readings

    def levels(self) -> tuple[Array, Array]:
        """The ages that have a reading, and those readings in the unit of the threshold."""
        given = ~np.isnan(self.history.values)
        return self.history.ages[given], self.history.values[given] / self.unit

    @property
    def span(self) -> float:
        """How long the asset is known to have lasted."""
        return float(self.history.ages[-1]) if self.end is None else self.end

    def events(self) -> list[tuple[float, str]]:
        """(age, name), in order."""
        repairs, moves = self.history.repairs, self.history.recalibrations
        return sorted(
            [(age, "maintained") for age in repairs] + [(age, "recalibrated") for age in moves]
        )

    def reading(self, index: int) -> Reading:
        history = self.history

        def at(column: Array | None) -> float | None:
            return None if column is None or math.isnan(number := column.item(index)) else number

        def named(columns: Mapping[str, Array]) -> dict[str, float] | None:
            found = {name: at(column) for name, column in columns.items()}
            return {name: number for name, number in found.items() if number is not None} or None

        return Reading(
            at(history.values),
            at(history.covariates),
            named(history.signals),
            named(history.conditions),
        )


@dataclass(frozen=True)
class Fold:
    cases: list[Case]
    model: FleetModel | None  # learned without them
    ages: Weibull | None  # the other assets' lengths of life

    def running(self, group: Group) -> Group:
        return with_model(group, self.model) if self.model else replace(group, model=None)


def batches(fold: Fold, group: Group) -> Iterator[tuple[Group, list[Case]]]:
    """Lives that share a threshold and costs, and the group with those and the fold's model."""
    alike: dict[Overrides, list[Case]] = {}
    for case in fold.cases:
        alike.setdefault(group.entry(case.asset).overrides, []).append(case)
    for overrides, cases in alike.items():
        own = fold.running(group).overridden(overrides)
        for at in range(0, len(cases), _BATCH):
            yield own, cases[at : at + _BATCH]


def sampled(lives: Sequence[RecordedLife], notes: list[str]) -> Iterator[RecordedLife]:
    """The lives, the longest with an even sample of their readings if there are very many."""
    sizes = np.sort([len(life.history.ages) for life in lives])
    # What the shorter lives leave of the allowance is shared among the longer.
    room = (_MOST_READINGS - sizes.cumsum() + sizes) // np.arange(len(sizes), 0, -1)
    most = max(int(room.max()), _LEAST_KEPT)
    if sizes[-1] > most:
        notes.append(
            f"The history is large, so lives were tried on an even sample of {most:,} readings "
            "each. Bursts and the plain alarm's median look different at the full rate."
        )
    for life in lives:
        count = len(life.history.ages)
        if count > most:
            steps = np.arange(most - 1)
            rows = ((steps + steps * _GOLDEN % 1) * (count - 1) / (most - 1)).astype(int)
            life = replace(life, history=life.history.take(np.union1d(rows, count - 1)))
        yield life


def _crossing(history: History, wear: Wear) -> float | None:
    """Where the readings reach the threshold, spikes aside, as `fit` finds it."""
    parts = stretches(history, wear)
    return next((part.begun + part.failed_at for part in parts if part.failed_at is not None), None)


def case_of(life: RecordedLife) -> Case | None:
    """None for a life that is over at its first reading."""
    group, history, end = life.group.for_asset(life.asset), life.history, life.history.failed_at
    if end is None and has_threshold(group):
        end = _crossing(history, group.wear)
    elif end is None:
        crossings = [
            _crossing(replace(history, values=history.signals[name]), wear)
            for name, wear in group.thresholds.items()
            if name in history.signals
        ]
        end = min((age for age in crossings if age is not None), default=None)
    if end is not None:
        if end <= history.ages[0]:
            return None
        after = history.ages[history.ages >= end]
        history = history.until(after[0]) if len(after) else history
    first = history.values[~np.isnan(history.values)][:_FIRST_READINGS]
    unit = float(np.median(first)) / 100 if group.wear.relative and len(first) else 1.0
    return Case(life.asset, life.number, history, end, unit or 1.0)


def folds(
    cases: Sequence[Case], group: Group, count: int, *, refit: bool, progress: Progress
) -> tuple[list[Fold], list[str]]:
    """Deal the assets out in turn. Also returns why any fold had to go without a model."""
    assets = list(dict.fromkeys(case.asset for case in cases))
    count = min(count, len(assets))
    places = {asset: place % count for place, asset in enumerate(assets)}
    dealt, problems = [], []
    for fold in range(count):
        others = [case for case in cases if places[case.asset] != fold]
        model = None if refit else group.model
        if refit and others:
            progress(f"fitting model {fold + 1} of {count}")
            try:
                model = learn(group, [_for_fit(case, group) for case in others])
            except InputError as error:
                problems.append(str(error))
        if refit and model is None and not (has_threshold(group) or group.thresholds):
            why = problems[-1] if problems else "there is only one asset."
            raise InputError(
                "with no threshold, each asset is forecast by a model learned from the others' "
                f"failures, but {why} Give --threshold, or --thresholds for several signals."
            )
        lengths = np.array([case.span for case in others])
        ages = fit_weibull(lengths, np.array([case.end is not None for case in others]))
        dealt.append(Fold([case for case in cases if places[case.asset] == fold], model, ages))
    return dealt, problems


def _for_fit(case: Case, group: Group) -> History:
    return group.for_learning(case.asset, replace(case.history, failed_at=case.end))
