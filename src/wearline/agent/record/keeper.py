"""The record of a whole plant, kept up to date without reading every journal every time."""

from collections.abc import Callable, Iterable, Mapping
from typing import NamedTuple

from wearline.agent.engine import casework, retirement
from wearline.agent.engine.engine import Engine
from wearline.agent.engine.journal.entries import Entry
from wearline.agent.engine.summary import AssetSummary
from wearline.agent.event_kinds import EVENTS
from wearline.agent.record import chronicle
from wearline.agent.record.chronicle import Chronicle, Job
from wearline.agent.record.lives import EndedLife
from wearline.agent.record.outcomes import Outcome, outcomes, with_older_cases


class TrackRecord(NamedTuple):
    assets: Mapping[str, AssetSummary]
    lives: list[EndedLife]  # latest first
    outcomes: list[Outcome]  # the same
    jobs: list[Job]
    orders: int
    notices: list[tuple[str, Entry]]  # with their assets, latest first; withdrawals among them
    unread: int  # assets whose journals are not in it yet


def subjects(engine: Engine) -> dict[str, AssetSummary]:
    """From any thread."""
    assets = engine.roster.retired.copy() | engine.assets.copy()
    short = {name for name, journal in engine.roster.journals.copy().items() if not journal.whole}
    return {
        name: AssetSummary.of(one)._replace(whole=name not in short) for name, one in assets.items()
    }


def _is_news(notice: Entry) -> bool:
    """An order that ends with its asset, or with work that helped, was not a wrong one."""
    return not notice.field(retirement.FIELD) and notice.field("reason") != casework.RECOVERED


class Keeper:
    """Reads an asset's whole journal again only when its events, orders or cases have changed."""

    def __init__(self) -> None:
        self._known: dict[str, tuple[list[object], Chronicle]] = {}

    def update(
        self,
        assets: Mapping[str, AssetSummary],
        notable: Iterable[tuple[str, Entry]],
        entries: Callable[[str], Iterable[Entry]],
        has_time: Callable[[], bool] = lambda: True,
    ) -> TrackRecord:
        """Once ``has_time`` is false, the remaining assets are left for the next call."""
        events: dict[str, list[Entry]] = {name: [] for name, one in assets.items() if one.cases}
        orders, notices = set(), []
        for name, entry in notable:
            if name not in assets:  # no group takes it any more
                continue
            if entry.kind == "notice" and _is_news(entry):
                notices.append((name, entry))
            elif entry.kind == "alert" and entry.field("action") != "failed":
                orders.add((name, entry.field("id"), entry.at))
            if entry.kind in (*EVENTS, "alert") or entry.field("alert_id"):
                events.setdefault(name, []).append(entry)
        self._known = {name: known for name, known in self._known.items() if name in events}
        unread = sum(not self._read(assets[n], e, entries, has_time) for n, e in events.items())

        found = {name: with_older_cases(assets[name], one[1]) for name, one in self._known.items()}
        lives = [life for known in found.values() for life in known.lives]
        lives.sort(key=lambda life: (life.date, life.life), reverse=True)
        troubles = [one for name, known in found.items() for one in outcomes(assets[name], known)]
        troubles.sort(key=lambda one: one.date or 0.0, reverse=True)
        jobs = [job for known in found.values() for job in known.jobs]
        notices.sort(key=lambda pair: pair[1].received or pair[1].at, reverse=True)
        return TrackRecord(assets, lives, troubles, jobs, len(orders), notices, unread)

    def _read(
        self,
        asset: AssetSummary,
        events: list[Entry],
        entries: Callable[[str], Iterable[Entry]],
        has_time: Callable[[], bool],
    ) -> bool:
        """Whether what is known of the asset is now up to date."""
        mark: list[object] = [(entry.serial, entry.status, entry.life) for entry in events]
        mark += [
            asset.tick,
            asset.health,
            asset.retired,
            asset.whole,
            *((case.id, case.state) for case in asset.cases),
        ]
        if asset.name in self._known and self._known[asset.name][0] == mark:
            return True
        if not has_time():
            return False
        found = chronicle.read(asset.name, asset.tick, asset.calendar, events, entries(asset.name))
        self._known[asset.name] = mark, found
        return True
