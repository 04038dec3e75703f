"""Messages -> whole lives, cut by the same rules of time as in the running agent."""

import math
from array import array
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from itertools import repeat

import numpy as np

from wearline.agent.engine import admission
from wearline.agent.engine.corrected import Corrected
from wearline.agent.engine.timeline import placing
from wearline.agent.engine.timeline.state import Step, Timeline
from wearline.agent.messages import Message, Reading, Skipped
from wearline.agent.settings.groups import Group, group_of
from wearline.estimators.history import Array, History


@dataclass(frozen=True)
class RecordedLife:
    asset: str
    group: Group
    number: int
    history: History


class _Life:
    """One life's steps as columns of numbers, since a file may hold millions."""

    def __init__(self) -> None:
        self.ages, self.values = array("d"), array("d")
        # Each may end early, and is NaN from there on. The covariate's name is None.
        self.signals: dict[str | None, array[float]] = {}
        self.conditions: dict[str | None, array[float]] = {}
        self.events: list[Step] = []
        self.end = math.inf  # an event reported late leaves later readings that are not of it

    def read(self, age: float, reading: Reading) -> None:
        value, covariate, values, conditions = reading
        if covariate is not None:
            self._set(self.conditions, None, covariate)
        if values or conditions:
            for columns, named in ((self.signals, values), (self.conditions, conditions)):
                for name, number in (named or {}).items():
                    self._set(columns, name, number)
        self.ages.append(age)
        self.values.append(math.nan if value is None else value)

    def _set(self, columns: dict[str | None, "array[float]"], name: str | None, x: float) -> None:
        column = columns.setdefault(name, array("d"))
        column.extend(repeat(math.nan, len(self.ages) - len(column)))
        column.append(x)

    def history(self) -> History | None:
        """Readings at one age become their mean; those after a failure are of a broken part."""
        # Where the counter restarts, `end` is the last reading's age, and a failure lies beyond it.
        failed_at = next((step.age for step in self.events if step.kind == "failed"), None)
        end = self.end if failed_at is None else failed_at
        size = int(np.frombuffer(self.ages).searchsorted(end, "right"))
        if not size:
            return None
        ages = np.frombuffer(self.ages)[:size]
        first = np.flatnonzero(np.diff(ages, prepend=-np.inf))
        merged = len(first) < size

        def whole(column: "array[float]") -> Array:
            column.extend(repeat(math.nan, size - len(column)))
            return np.frombuffer(column)[:size]

        def means(column: "array[float]") -> Array:
            numbers = whole(column)
            if not merged:
                return numbers
            given = np.add.reduceat(~np.isnan(numbers), first, dtype=float)
            return np.add.reduceat(np.nan_to_num(numbers), first) / np.where(given, given, np.nan)

        def by_name(columns: dict[str | None, "array[float]"]) -> dict[str, Array]:
            return {name: means(column) for name, column in columns.items() if name is not None}

        def ages_of(kind: str) -> tuple[float, ...]:
            return tuple(step.age for step in self.events if step.kind == kind and step.age <= end)

        covariates = whole(self.conditions[None]) if None in self.conditions else None
        return History(
            ages[first] if merged else ages,
            means(self.values),
            failed_at,
            ages_of("maintained"),
            None if covariates is None or np.isnan(covariates).all() else covariates[first],
            np.diff(first, append=size).astype(float) if merged else None,
            by_name(self.signals),
            by_name(self.conditions),
            ages_of("recalibrated"),
        )


@dataclass
class _Record:
    group: Group
    line: Timeline = field(default_factory=Timeline)
    lives: defaultdict[int, _Life] = field(default_factory=lambda: defaultdict(_Life))
    quarantined: Skipped | None = None  # not reported until it is known to be dropped

    def add(self, steps: list[Step]) -> None:
        number = self.line.life
        for step in steps:
            if step.kind == "open" and number - 1 in self.lives:
                self.lives[number - 1].end = step.age
            if step.kind in ("open", "restart"):
                self.lives[number] = _Life()
            elif step.reading is not None:
                self.lives[number].read(step.age, step.reading)
            else:
                self.lives[number].events.append(step)

    def take(self, message: Message, report: Callable[[Skipped], None]) -> None:
        line, reading = self.line, message.reading
        if message.is_reading and (age := line.advance(message, reading)) is not None:
            self.lives[line.life].read(age, line.with_conditions(reading))
            return
        if released := placing.release(line, self.group, message):
            self.add(released)
            self.quarantined = None
        before = line.quarantined
        placed = placing.place(line, self.group, message)
        if line.quarantined is not before and self.quarantined is not None:
            report(self.quarantined)
            self.quarantined = None
        if not isinstance(placed, Skipped):
            self.add(placed)
        elif line.quarantined is not None and line.quarantined.message is message:
            self.quarantined = placed
        else:
            report(placed)


def histories(
    messages: Iterable[Message],
    groups: Sequence[Group],
    report: Callable[[Skipped], None] = lambda skipped: None,
) -> list[RecordedLife]:
    """Every life that has a reading, asset by asset. ``report`` is told what is skipped."""
    records: dict[str, _Record] = {}
    corrected = Corrected(messages, report, groups)
    for skipped in corrected.unmatched.values():
        report(skipped)
    for message in corrected:
        record = records.get(message.asset)
        if record is None:
            group = group_of(groups, message.asset)
            if refusal := admission.refusal(message, group):
                report(refusal)
                continue
            assert group is not None
            record = records[message.asset] = _Record(group)
        if message.event != "retired":
            record.take(message, report)
    lives = []
    for name, record in records.items():
        if record.quarantined is not None:
            report(record.quarantined)
        for number, life in record.lives.items():
            if (history := life.history()) is not None:
                lives.append(RecordedLife(name, record.group, number, history))
    return lives
