"""Messages -> whole lives, cut by the same rules of time as in the running agent."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from wearline.agent.engine import admission
from wearline.agent.engine.timeline import placing
from wearline.agent.engine.timeline.state import Step, Timeline
from wearline.agent.messages import Message, Named, Skipped
from wearline.agent.settings.groups import Group, group_of
from wearline.estimators.history import Array, History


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
    rows = [(step.age, step.reading) for step in steps if step.reading is not None]
    if not rows:
        return None
    readings = [reading for _, reading in rows]
    ages, first, counts = np.unique([age for age, _ in rows], return_index=True, return_counts=True)

    def means(numbers: list[float | None]) -> Array:
        column = np.array(numbers, dtype=float)
        given = np.add.reduceat(~np.isnan(column), first, dtype=float)
        return np.add.reduceat(np.nan_to_num(column), first) / np.where(given, given, np.nan)

    def by_name(named: list[Named | None]) -> dict[str, Array]:
        names = dict.fromkeys(name for one in named for name in one or ())
        return {name: means([one.get(name) if one else None for one in named]) for name in names}

    covariates = np.array([reading.covariate for reading in readings], dtype=float)
    return History(
        ages,
        means([reading.value for reading in readings]),
        failed_at,
        tuple(step.age for step in steps if step.kind == "maintained"),
        None if np.isnan(covariates).all() else covariates[first],
        counts.astype(float) if counts.max() > 1 else None,
        by_name([reading.values for reading in readings]),
        by_name([reading.conditions for reading in readings]),
        tuple(step.age for step in steps if step.kind == "recalibrated"),
    )


def until(history: History, age: float) -> History:
    """The record as it stood at ``age``."""
    return replace(
        history.take(slice(int(history.ages.searchsorted(age, "right")))),
        repairs=tuple(at for at in history.repairs if at <= age),
        recalibrations=tuple(at for at in history.recalibrations if at <= age),
    )
