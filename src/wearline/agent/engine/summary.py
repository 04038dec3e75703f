"""An asset as every view sees it: the pages, the track record, `wearline status` and metrics.

It is a copy, which another thread may read while the engine goes on.
"""

import time
from collections.abc import Mapping
from datetime import tzinfo
from typing import Any, NamedTuple

from wearline.agent.engine import retirement, status, timers
from wearline.agent.engine.asset import Asset
from wearline.agent.engine.case import Cases
from wearline.agent.engine.outcome import Payload
from wearline.agent.settings.watching import LONE
from wearline.policies import words
from wearline.policies.base import Costs


class AssetSummary(NamedTuple):
    name: str
    group: str
    decision: Payload | None  # the latest, which nobody changes once it is made
    threshold: float | None
    direction: str
    time_unit: str
    unit_seconds: float | None  # None for cycles and the like
    last_received: float | None  # epoch seconds
    on_demand: bool = True  # false where readings just arrive, and nobody need go and take one
    label: str = ""  # its display name, if it has one
    unit: str = ""  # of its readings
    zone: tzinfo | None = None  # the plant's, if one is set
    counter: float | None = None  # its usage counter at the latest reading; None on a calendar
    signals: tuple[str, ...] = ()  # their names, where it has several
    any_signal: bool = False  # its group takes signals of any name
    any_clock: bool = False  # no reading has yet settled whether it goes by dates or by a counter
    columns: Mapping[str, str] = {}  # the register's own, such as its area, by their headings
    units: Mapping[str, str] = {}  # of its named signals
    thresholds: Mapping[str, float] = {}  # of its named signals, where they are absolute
    cases: Cases = ()  # oldest first
    costs: Costs | None = None
    whole: bool = True  # false once the oldest part of its journal has been dropped

    @classmethod
    def of(cls, asset: Asset) -> "AssetSummary":
        group, decision = asset.group, asset.decision
        index = group.model.health if group.model else None
        counts = not asset.calendar if asset.life else group.clock == "counter"
        sent = sorted((decision or {}).get("signals") or ())
        spelt = {name.lower(): name for name in sent}  # the group may write them in another case
        named = *(spelt.get(name.lower(), name) for name in group.watching.names), *sent
        return cls(
            asset.name,
            group.name,
            decision,
            decision["threshold"] if decision else group.wear.threshold if group.limited else None,
            group.wear.direction,
            group.time_unit,
            group.unit_seconds,
            (asset.silent and timers.last_reading(asset)) or asset.last_received,
            on_demand=group.terms.on_demand,
            cases=asset.cases,
            costs=group.costs,
            label=group.label(asset.name),
            unit=group.unit,
            zone=group.zone,
            counter=asset.line.last if counts else None,
            signals=tuple(index.names if index else group.thresholds),
            units={name: group.unit_of(name) for name in named if name != LONE},
            any_signal=not group.limited,
            any_clock=not asset.life and group.clock == "auto",
            thresholds={
                name: w.threshold for name, w in group.thresholds.items() if not w.relative
            },
            columns=group.facts.get(asset.name, {}),
        )

    @property
    def title(self) -> str:
        return self.label or self.name

    @property
    def health(self) -> str:
        return self.decided("health") or "learning"

    @property
    def state(self) -> str:
        return self.decided("state") or "learning"

    @property
    def ordered(self) -> bool:
        return self.state in status.WORK

    @property
    def retired(self) -> bool:
        return bool(self.decided(retirement.FIELD))

    @property
    def doubted(self) -> bool:
        """Whether its forecast is in doubt."""
        return bool(self.decided("rul_in_doubt"))

    @property
    def overdue(self) -> bool:
        return bool(self.decided("overdue"))

    @property
    def silent(self) -> bool:
        return bool(self.decided("silent"))

    @property
    def calendar(self) -> bool:
        """Whether it goes by dates, and not by a usage counter."""
        return self.counter is None

    @property
    def dated(self) -> bool:
        """Whether its decision has a date. On a calendar it has none until the clock is set."""
        return self.decided("time") is not None

    @property
    def indexed(self) -> bool:
        """Whether its level is a health index of several signals."""
        return bool(self.signals or self.decided("drivers"))

    @property
    def tick(self) -> float:
        """Its clock per unit of age: seconds on a calendar, and 1 on a usage counter."""
        return (self.calendar and self.unit_seconds) or 1.0

    def decided(self, field: str) -> Any:
        """None before the first decision, and where an earlier release made the latest."""
        return self.decision.get(field) if self.decision else None

    def life(self, field: str = "rul") -> status.Life | None:
        """`rul` or `to_alarm`, counted from now."""
        return status.time_left(self.decision, time.time(), field) if self.decision else None

    def span(self, length: float) -> str:
        return words.span(length, self.time_unit, dated=self.dated)

    def urgency(self) -> tuple[float, str, str]:
        """The sort key of every list."""
        return *status.rank(self.decision), self.name
