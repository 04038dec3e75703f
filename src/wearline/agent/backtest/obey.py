"""Recorded lives lived again under the engine, doing whatever it decides.

A stream gives its recorded readings. An on-demand sensor is read when the agent asks, by
interpolating the record. History cannot show what a repair that was never made would have done, so
after one the asset follows its own recorded path again, from the residual level and at the faster
pace that the group's settings state.
"""

import math
from collections.abc import Generator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from wearline.agent.backtest.cases import Case
from wearline.agent.engine.engine import Engine
from wearline.agent.engine.histories import until
from wearline.agent.engine.outcome import Payload
from wearline.agent.engine.systems import part_of
from wearline.agent.messages import Message
from wearline.agent.settings.groups import Group
from wearline.policies.opportunity import Part

MOST_LOOKS = 1000  # per life, on demand


@dataclass
class Lived:
    ending: str = "undecided"  # or "planned", or "failed"
    length: float = 0.0
    whole: float | None = None  # how long it would have lasted; None if that is not known
    inspections: int = 0
    repairs: int = 0
    # For systems: the age and the number of inspections at each decision, and the part's position.
    trail: list[tuple[float, int, Part | None]] = field(default_factory=list)


def unrepaired(case: Case) -> Case | None:
    """The life up to its first recorded repair, which the policy being tried did not order."""
    repairs = [age for age in case.history.repairs if age < case.span]
    if not repairs:
        return case
    history = replace(until(case.history, math.nextafter(repairs[0], -math.inf)), repairs=())
    return replace(case, history=history, end=None) if len(history.ages) else None


def at_age(case: Case, age: float) -> Lived:
    """Replacement at a fixed age, which needs no readings."""
    if age < case.span:
        return Lived("planned", age, case.end)
    return Lived("undecided" if case.end is None else "failed", case.span, case.end)


def obey(cases: Sequence[Case], group: Group) -> list[Lived]:
    engine = Engine(
        [replace(group, patterns=("*",), clock="counter")], max_assets=len(cases), vetted=True
    )
    lives = [_ObedientLife(f"{case.asset[:150]} {n}", case, engine) for n, case in enumerate(cases)]
    running = [(script := life.run(), next(script)) for life in lives]
    while running:
        outcomes = iter(engine.process([m for _, messages in running for m in messages]))
        still = []
        for script, messages in running:
            effects = (effect for _ in messages for effect in next(outcomes).effects())
            if more := _resume(script, [effect.decision for effect in effects if effect.decision]):
                still.append((script, more))
        running = still
    return [life.lived for life in lives]


Script = Generator[list[Message], list[Payload], None]


def _resume(script: Script, decisions: list[Payload]) -> list[Message] | None:
    try:
        return script.send(decisions)
    except StopIteration:
        return None


class _ObedientLife:
    def __init__(self, name: str, case: Case, engine: Engine) -> None:
        self.name, self.case, self.engine = name, case, engine
        self.lived = Lived(whole=case.end)
        # The present stretch began at age `began`, at `resumed` of the record, and runs at `pace`.
        self.began, self.resumed, self.pace = 0.0, 0.0, 1.0
        self.cursor = 0  # a stream's next reading

    def age_of(self, recorded: float) -> float:
        return self.began + (recorded - self.resumed) / self.pace

    def recorded(self, age: float) -> float:
        return self.resumed + (age - self.began) * self.pace

    def run(self) -> Script:
        (decision,) = yield [Message(self.name, 0.0, event="installed")]
        asset, lived = self.engine.assets[self.name], self.lived
        group = asset.group
        while True:
            age, action = decision["age"], decision["action"]
            look, due = decision["next_inspection_age"], decision["replace_age"]
            lived.trail.append((age, lived.inspections, part_of(decision, asset.worn_share)))
            if action == "continue" and look is None:
                action, age = asset.route.policy.work(lived.repairs), due
            elif action != "continue" and action != "learning":
                age += group.terms.lead_time
            if action in ("replace", "failed") or (action == "maintain" and not self._lasts(age)):
                self._finish(age, "planned")
                return
            if action == "maintain":
                self._repair(group, age)
                messages = [Message(self.name, age, event="maintained", id=str(lived.repairs))]
            elif group.terms.on_demand:
                messages = self._on_demand(
                    max(look, asset.line.last), asset.route.estimator.quantum
                )
            else:
                messages = self._stream(group.inspect_every, asset.line.last)
            if not messages:
                return
            answers = yield messages
            for answer in answers:
                lived.inspections += messages[0].event is None
                decision = answer
                if answer["action"] not in ("learning", "continue"):
                    break
            if not answers:
                lived.trail.pop()

    def _lasts(self, age: float) -> bool:
        return age < self.age_of(self.case.span)

    def _finish(self, age: float, ending: str) -> None:
        """End the life at ``age``, unless it fails or its record stops before that."""
        lived, known = self.lived, self.case.end is not None
        span = self.age_of(self.case.span)
        lived.whole = span if known else None
        if age < span or (age == span and not known):
            lived.ending, lived.length = ending, age
        else:
            lived.ending, lived.length = "failed" if known else "undecided", span

    def _on_demand(self, look: float, quantum: float) -> list[Message]:
        history = self.case.history
        look = max(look, self.age_of(history.ages[0]), self.lived.trail[-1][0] * (1 + 1e-9))
        if not self._lasts(look):
            self._finish(math.inf, "failed")
            return []
        if self.recorded(look) > history.ages[-1] or len(self.lived.trail) > MOST_LOOKS:
            self._finish(look, "undecided")
            return []
        value = float(np.interp(self.recorded(look), history.ages, history.values))
        value = round(value / quantum) * quantum if quantum else value
        covariate = self.case.covariate(int(history.ages.searchsorted(self.recorded(look))))
        return [Message(self.name, float(look), value, covariate=covariate)]

    def _stream(self, every: float | None, now: float) -> list[Message]:
        """The readings up to the next one that is sure to be inspected."""
        history, messages = self.case.history, list[Message]()
        ages = history.ages
        while self.cursor < len(ages):
            age = float(self.age_of(ages[self.cursor]))
            if self.case.end is not None and not self._lasts(age):
                break
            value, covariate = float(history.values[self.cursor]), self.case.covariate(self.cursor)
            messages.append(Message(self.name, age, value, covariate=covariate))
            self.cursor += 1
            if not every or age // every > now // every:
                break
        if not messages:
            # A record that stops well before a known failure hides what the policy would have done.
            unseen = self.case.span - ages[-1] > 2 * np.diff(ages, prepend=0.0)[-5:].max()
            if unseen or self.case.end is None:
                self._finish(self.age_of(ages[-1]), "undecided")
            else:
                self._finish(math.inf, "failed")
        return messages

    def _repair(self, group: Group, age: float) -> None:
        history, wear = self.case.history, group.wear
        worn = np.maximum.accumulate(wear.sign * (history.values - history.values[0]))
        left = wear.repair_residual * np.interp(self.recorded(age), history.ages, worn)
        self.lived.repairs += 1
        self.began, self.resumed = age, float(np.interp(left, worn, history.ages))
        self.pace = 1 + wear.repair_speedup * self.lived.repairs
        self.cursor = int(history.ages.searchsorted(self.resumed, "right"))
