"""Lives with their true ends, and the folds that keep a model from seeing what it is tried on."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from wearline.agent.backtest.ages import Weibull, fit_weibull
from wearline.agent.engine.histories import RecordedLife, until
from wearline.agent.settings.groups import Group
from wearline.errors import InputError
from wearline.estimators import fleet
from wearline.estimators.fleet.lives import stretches
from wearline.estimators.history import History
from wearline.estimators.model import FleetModel

Progress = Callable[[str], None]


@dataclass(frozen=True, eq=False)
class Case:
    asset: str
    number: int
    history: History  # up to the first reading at or after the end
    end: float | None  # the age at failure; None if the record stops before it

    @property
    def span(self) -> float:
        """How long the asset is known to have lasted."""
        return float(self.history.ages[-1]) if self.end is None else self.end

    def covariate(self, index: int) -> float | None:
        covariates = self.history.covariates
        return (
            None if covariates is None or np.isnan(covariates[index]) else covariates[index].item()
        )


@dataclass(frozen=True)
class Fold:
    cases: list[Case]
    model: FleetModel | None  # learned without them
    ages: Weibull | None  # the other assets' lengths of life


def case_of(life: RecordedLife) -> Case | None:
    """None for a life that is over at its first reading."""
    history, end = life.history, life.history.failed_at
    if end is None:
        # Where the readings reach the threshold, spikes aside, as `fit` finds it.
        parts = stretches(history, life.group.wear)
        end = next((p.begun + p.failed_at for p in parts if p.failed_at is not None), None)
    if end is not None:
        if end <= history.ages[0]:
            return None
        after = history.ages[history.ages >= end]
        history = until(history, after[0]) if len(after) else history
    return Case(life.asset, life.number, history, end)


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
                model = fleet.fit([_for_fit(case) for case in others], group.wear)
            except InputError as error:
                problems.append(str(error))
        lengths = np.array([case.span for case in others])
        ages = fit_weibull(lengths, np.array([case.end is not None for case in others]))
        dealt.append(Fold([case for case in cases if places[case.asset] == fold], model, ages))
    return dealt, problems


def _for_fit(case: Case) -> History:
    return replace(case.history, failed_at=case.end)
