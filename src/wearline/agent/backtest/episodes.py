"""The warnings and alarms that a history would have raised. It needs no failure and no limit."""

import json
import sys
from collections.abc import Container, Iterable, Iterator, Sequence
from dataclasses import asdict, dataclass, field

from wearline.agent import clock
from wearline.agent.backtest.show import SCHEMA
from wearline.agent.engine.corrected import Corrected
from wearline.agent.engine.engine import Engine
from wearline.agent.engine.health import RAISED
from wearline.agent.engine.outcome import Payload
from wearline.agent.event_kinds import LIFE_EVENTS
from wearline.agent.messages import Message
from wearline.agent.settings.groups import Group, group_of
from wearline.agent.text import counted, figure, printable, table

HEADER = ("asset", "health", "from", "until", "reported meanwhile", "what was seen")


@dataclass
class Episode:
    asset: str
    health: str  # the gravest that it came to
    reason: str  # when it was gravest
    since_age: float
    since_time: str | None
    time_unit: str
    severity: float
    until_age: float | None = None  # None while it stands
    until_time: str | None = None
    events: list[str] = field(default_factory=list)  # work and failures while it stood

    def row(self) -> tuple[str, ...]:
        def said(age: float, time: str | None) -> str:
            return time[:10] if time else f"{figure(age, 6)} {self.time_unit}"

        until = "stands" if self.until_age is None else said(self.until_age, self.until_time)
        events = ", ".join(dict.fromkeys(self.events)) or "-"
        since = said(self.since_age, self.since_time)
        return self.asset, self.health, since, until, events, self.reason


@dataclass
class Watched:
    episodes: list[Episode] = field(default_factory=list)
    assets: int = 0
    learning: int = 0  # assets whose baseline was not complete at the end
    years: float = 0.0  # for which assets were watched, once they had a baseline
    unwarned: int = 0  # failures that were reported while no warning stood

    def verdict(self) -> list[str]:
        count, sick = len(self.episodes), {episode.asset for episode in self.episodes}
        standing = sum(episode.until_age is None for episode in self.episodes)
        said = [f"Wearline would have raised no warning on {counted(self.assets, 'asset')}."]
        if count:
            said = [
                f"Wearline would have raised {counted(count, 'warning')}, on "
                f"{len(sick):,} of {counted(self.assets, 'asset')}.",
                f"{standing:,} would still stand at the end.",
            ]
        if count and self.years >= 1:
            said.append(f"That is {count / self.years:.2g} for each asset and year.")
        if self.unwarned:
            said.append(f"Reported failures that came with no warning: {self.unwarned:,}.")
        if self.learning:
            said.append(
                f"{counted(self.learning, 'asset')} had too few readings to learn what is normal; "
                "a shorter --baseline would judge them."
            )
        if count:
            said.append("Compare them with your work orders: only those tell which were true.")
        return said

    def as_text(self) -> str:
        rows = [[printable(cell) for cell in episode.row()] for episode in self.episodes]
        return " ".join(self.verdict()) + (f"\n\n{table(HEADER, rows)}" if rows else "")

    def as_lines(self) -> Iterator[str]:
        for episode in self.episodes:
            yield json.dumps({"schema": SCHEMA, "kind": "warning", **asdict(episode)})
        totals = {key: value for key, value in vars(self).items() if key != "episodes"}
        totals |= {"warnings": len(self.episodes), "verdict": self.verdict()}
        yield json.dumps({"schema": SCHEMA, "kind": "watched", **totals})


def watch_again(
    batches: Iterable[list[Message]], groups: Sequence[Group], names: Container[str]
) -> Watched:
    """``batches`` each hold whole assets, in order of time. ``names`` are the groups to watch.

    What cannot be used has been reported when the lives were read.
    """
    watched = Watched()
    for batch in batches:
        engine = Engine(groups, max_assets=sys.maxsize, storage=None)
        homes = {name: group_of(groups, name) for name in {row.asset for row in batch}}
        own = [row for row in batch if (home := homes[row.asset]) and home.name in names]
        rows = list(Corrected(own, lambda skipped: None, groups))
        standing: dict[str, Episode] = {}
        latest: dict[str, Payload] = {}
        for row, outcome in zip(rows, engine.process(rows), strict=True):
            if row.event in LIFE_EVENTS and row.asset in standing:
                standing[row.asset].events.append(row.event)
            elif row.event == "failed":
                watched.unwarned += 1
            for decision in filter(None, (effect.decision for effect in outcome.effects())):
                name = decision["asset"]
                watched.years += _years(latest.get(name), decision, engine.assets[name].group)
                latest[name] = decision
                _follow(watched.episodes, standing, decision)
        watched.assets += len(latest)
        watched.learning += sum(decision["health"] == "learning" for decision in latest.values())
    watched.episodes.sort(key=lambda episode: (episode.until_age is not None, -episode.severity))
    return watched


def _years(before: Payload | None, decision: Payload, group: Group) -> float:
    if before is None or before["health"] == "learning" or before["life"] != decision["life"]:
        return 0.0
    return float(decision["age"] - before["age"]) * (group.unit_seconds or 0.0) / clock.YEAR


def _follow(episodes: list[Episode], standing: dict[str, Episode], decision: Payload) -> None:
    name, health, severity = decision["asset"], decision["health"], decision["severity"]
    episode = standing.get(name)
    if decision["health_cause"] == "failed":  # a breakdown is no warning
        return
    if health not in RAISED:
        if episode is not None and health != "unknown":
            episode.until_age, episode.until_time = decision["age"], decision["time"]
            del standing[name]
    elif episode is None:
        moment = decision["age"], decision["time"], decision["time_unit"]
        standing[name] = Episode(name, health, decision["health_reason"], *moment, severity)
        episodes.append(standing[name])
    elif severity > episode.severity:
        episode.health, episode.reason = health, decision["health_reason"]
        episode.severity = severity
