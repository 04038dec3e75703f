"""Messages -> whole lives, cut by the same rules of time as in the running agent."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field

import numpy as np

from wearline.agent.engine import admission
from wearline.agent.engine.timeline import placing
from wearline.agent.engine.timeline.state import Step, Timeline
from wearline.agent.messages import Message, Skipped
from wearline.agent.settings.groups import Group, group_of
from wearline.estimators.history import History


@dataclass(frozen=True)
class RecordedLife:
    asset: str
    group: Group
    number: int
    history: History


@dataclass
class _Record:
    group: Group
    line: Timeline = field(default_factory=Timeline)
    lives: dict[int, list[Step]] = field(default_factory=dict)
    quarantined: Skipped | None = None  # not reported until it is known to be dropped

    def add(self, steps: list[Step]) -> None:
        number = self.line.life
        for step in steps:
            if step.kind == "open" and (before := self.lives.get(number - 1)):
                before[:] = [earlier for earlier in before if earlier.age <= step.age]
            if step.kind in ("open", "restart"):
                self.lives[number] = []
            else:
                self.lives.setdefault(number, []).append(step)


def histories(
    messages: Iterable[Message],
    groups: Sequence[Group],
    report: Callable[[Skipped], None] = lambda skipped: None,
) -> list[RecordedLife]:
    """Every life that has a reading, asset by asset. ``report`` is told what is skipped."""
    records: dict[str, _Record] = {}
    for message in messages:
        record = records.get(message.asset)
        if record is None:
            group = group_of(groups, message.asset)
            if refusal := admission.refusal(message, group):
                report(refusal)
                continue
            assert group is not None
            record = records[message.asset] = _Record(group)
        line = record.line
        if released := placing.release(line, record.group, message):
            record.add(released)
            record.quarantined = None
        before = line.quarantined
        placed = placing.place(line, record.group, message)
        if line.quarantined is not before and record.quarantined is not None:
            report(record.quarantined)
            record.quarantined = None
        if not isinstance(placed, Skipped):
            record.add(placed)
        elif line.quarantined is not None and line.quarantined.message is message:
            record.quarantined = placed
        else:
            report(placed)
    lives = []
    for name, record in records.items():
        if record.quarantined is not None:
            report(record.quarantined)
        for number, steps in record.lives.items():
            if (history := _history(steps)) is not None:
                lives.append(RecordedLife(name, record.group, number, history))
    return lives


def _history(steps: list[Step]) -> History | None:
    """Readings at one age become their mean; those after a failure are of a broken part."""
    failed_at = next((step.age for step in steps if step.kind == "failed"), None)
    if failed_at is not None:
        steps = [step for step in steps if step.age <= failed_at]
    rows = [(step.age, step.value, step.covariate) for step in steps if step.kind == "reading"]
    if not rows:
        return None
    ages, values, covariates = np.array(rows, dtype=float).T
    ages, first, counts = np.unique(ages, return_index=True, return_counts=True)
    return History(
        ages,
        np.add.reduceat(values, first) / counts,
        failed_at,
        tuple(step.age for step in steps if step.kind == "maintained"),
        None if np.isnan(covariates).all() else covariates[first],
        counts.astype(float) if counts.max() > 1 else None,
    )


def until(history: History, age: float) -> History:
    """The record as it stood at ``age``."""
    count = int(history.ages.searchsorted(age, "right"))
    return History(
        history.ages[:count],
        history.values[:count],
        history.failed_at,
        tuple(repair for repair in history.repairs if repair <= age),
        None if history.covariates is None else history.covariates[:count],
        None if history.counts is None else history.counts[:count],
    )
