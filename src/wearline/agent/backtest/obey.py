"""Recorded lives lived again under the engine, doing whatever it decides.

A stream gives its recorded readings. An on-demand sensor is read when the agent asks, by
interpolating the record. History cannot show what a repair that was never made would have done, so
after one the asset follows its own recorded path again, from the residual level and at the faster
pace that the group's settings state. After an order to replace, the record is played on, to see
whether the agent would have taken the order back.
"""

import math
from collections.abc import Generator, Sequence
from dataclasses import replace

import numpy as np

from wearline.agent.backtest.cases import Case
from wearline.agent.backtest.lived import Lived, is_false, stops_early
from wearline.agent.engine.engine import Engine
from wearline.agent.engine.outcome import Outcome
from wearline.agent.engine.systems import part_of
from wearline.agent.messages import Message
from wearline.agent.settings.groups import Group

MOST_LOOKS = 1000  # per life, on demand
_MOST_MESSAGES = 250  # of one life in a round, which bounds memory


def obey(cases: Sequence[Case], group: Group) -> list[Lived]:
    named = {f"{case.asset[:150]} {n}": case for n, case in enumerate(cases)}
    facts = {name: case.history.facts for name, case in named.items()}
    group = replace(group, patterns=("*",), clock="counter", register={}, facts=facts)
    engine = Engine([group], max_assets=len(cases), vetted=True)
    lives = [_ObedientLife(name, case, engine) for name, case in named.items()]
    running = [(script := life.run(), next(script)) for life in lives]
    while running:
        outcomes = iter(engine.process([m for _, messages in running for m in messages]))
        still = []
        for script, messages in running:
            effects = (effect for _ in messages for effect in next(outcomes).effects())
            if more := _resume(script, [effect for effect in effects if effect.decision]):
                still.append((script, more))
        running = still
    return [life.lived for life in lives]


Script = Generator[list[Message], list[Outcome], None]


def _resume(script: Script, decided: list[Outcome]) -> list[Message] | None:
    try:
        return script.send(decided)
    except StopIteration:
        return None


class _ObedientLife:
    def __init__(self, name: str, case: Case, engine: Engine) -> None:
        self.name, self.case, self.engine = name, case, engine
        self.lived = Lived(whole=case.end)
        # The present stretch began at age `began`, at `resumed` of the record, and runs at `pace`.
        self.began, self.resumed, self.pace = 0.0, 0.0, 1.0
        self.cursor = 0  # a stream's next reading
        self.recalibrated = 0

    def age_of(self, recorded: float) -> float:
        return self.began + (recorded - self.resumed) / self.pace

    def recorded(self, age: float) -> float:
        return self.resumed + (age - self.began) * self.pace

    def run(self) -> Script:
        (answer,) = yield [Message(self.name, 0.0, event="installed")]
        decision, later = answer.decision or {}, list[Outcome]()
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
                if lived.ending == "planned" and not lived.repairs:
                    if decision["action"] in ("replace", "failed"):
                        yield from self._play_on(later, group, asset.line.last)
                    lived.false_order = lived.withdrawn or is_false(self.case, age, group.wear)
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
                    self._run_out()
            if not messages:
                return
            answers = yield messages
            for place, answer in enumerate(answers):
                lived.inspections += messages[-1].event is None
                decision, later = answer.decision or {}, answers[place + 1 :]
                if decision["action"] not in ("learning", "continue"):
                    break
            if not answers:
                lived.trail.pop()

    def _play_on(self, answers: list[Outcome], group: Group, now: float) -> Script:
        """``answers`` are those that have already come since the order."""
        self.cursor = int(self.case.history.ages.searchsorted(now, "right"))
        while not any(n["notice"] == "withdrawn" for each in answers for n in each.notices):
            if not (messages := self._stream(group.inspect_every, now)):
                return
            now = self.case.history.ages.item(self.cursor - 1)
            answers = yield messages
        self.lived.withdrawn = True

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
        at = self.recorded(look)
        reading = self.case.reading(int(history.ages.searchsorted(at)))
        if reading.value is not None:
            given = ~np.isnan(history.values)
            value = float(np.interp(at, history.ages[given], history.values[given]))
            reading = reading._replace(value=round(value / quantum) * quantum if quantum else value)
        return [*self._recalibrations(at), Message(self.name, float(look), **reading._asdict())]

    def _recalibrations(self, recorded: float) -> list[Message]:
        """Those that the record holds up to that age, and that have not been sent."""
        ages = self.case.history.recalibrations[self.recalibrated :]
        due = [self.age_of(age) for age in ages if age <= recorded]
        self.recalibrated += len(due)
        return [Message(self.name, age, event="recalibrated") for age in due]

    def _stream(self, every: float | None, now: float) -> list[Message]:
        """The readings up to the next one that is sure to be inspected."""
        ages, messages = self.case.history.ages, list[Message]()
        while self.cursor < len(ages) and len(messages) < _MOST_MESSAGES:
            age = self.age_of(recorded := ages.item(self.cursor))
            if self.case.end is not None and not self._lasts(age):
                break
            messages += self._recalibrations(recorded)
            messages.append(Message(self.name, age, **self.case.reading(self.cursor)._asdict()))
            self.cursor += 1
            if not every or age // every > now // every:
                break
        return messages

    def _run_out(self) -> None:
        if self.case.end is None or stops_early(self.case):
            self._finish(self.age_of(self.case.history.ages[-1]), "undecided")
        else:
            self._finish(math.inf, "failed")

    def _repair(self, group: Group, age: float) -> None:
        history, wear = self.case.history, group.wear
        worn = np.maximum.accumulate(wear.sign * (history.values - history.values[0]))
        left = wear.repair_residual * np.interp(self.recorded(age), history.ages, worn)
        self.lived.repairs += 1
        self.began, self.resumed = age, float(np.interp(left, worn, history.ages))
        self.pace = 1 + wear.repair_speedup * self.lived.repairs
        self.cursor = int(history.ages.searchsorted(self.resumed, "right"))
