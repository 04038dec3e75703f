"""A search of the fleet, and a page of what it finds, for the pages and the JSON routes alike."""

from collections import Counter
from collections.abc import Collection, Sequence
from typing import NamedTuple
from urllib.parse import urlencode

from wearline.agent.engine.health import HEALTH_NAMES
from wearline.agent.engine.status import STATES
from wearline.agent.engine.summary import AssetSummary
from wearline.errors import InputError

COLUMN = "register."  # begins a query's key that is a heading of the register
PAGE = 50
MOST = 1000
MOST_ROWS = 200  # of a list that has no pages; more is slow on a phone


class Search(NamedTuple):
    """The query of a request for the fleet."""

    q: str = ""
    state: str = ""
    offset: int = 0
    limit: int = PAGE
    health: str = ""
    group: str = ""
    columns: tuple[tuple[str, str], ...] = ()  # headings of the register, and the values wanted

    @classmethod
    def of(cls, query: dict[str, str]) -> "Search":
        return cls(
            query.get("q", "").strip()[:300],
            _one_of(query, "state", STATES),
            _whole(query, "offset", 0, range(10**9)),
            _whole(query, "limit", PAGE, range(1, MOST + 1)),
            _one_of(query, "health", HEALTH_NAMES),
            query.get("group", ""),
            tuple(
                (key.removeprefix(COLUMN).lower(), value)
                for key, value in query.items()
                if key.startswith(COLUMN) and value
            ),
        )

    def link(self) -> str:
        """Relative, as all our links are, so that a proxy may serve the page under any path."""
        given = {k: v for k, v in self._asdict().items() if v != self._field_defaults[k]}
        given |= {COLUMN + heading: value for heading, value in given.pop("columns", ())}
        return f"./?{urlencode(given, errors='replace')}" if given else "./"


def _one_of(query: dict[str, str], name: str, allowed: Collection[str]) -> str:
    if (wanted := query.get(name, "")) and wanted not in allowed:
        raise InputError(f"{name} must be one of {', '.join(allowed)}.")
    return wanted


def _whole(query: dict[str, str], name: str, default: int, allowed: range) -> int:
    text = query.get(name) or str(default)
    if not (text.isdecimal() and len(text) < 12 and int(text) in allowed):
        raise InputError(f"{name} must be a whole number from {allowed[0]} to {allowed[-1]}.")
    return int(text)


class Listing(NamedTuple):
    total: int
    counts: dict[str, int]  # by state, of the whole fleet
    scope: Sequence[AssetSummary]  # what the text, the group and the register's columns select
    matched: int
    assets: list[AssetSummary]  # this page, most urgent first


def named(assets: Sequence[AssetSummary], text: str) -> Sequence[AssetSummary]:
    """Those with each word in their id, display name, group, or a column of the register."""
    if not (wanted := text.casefold().split()):
        return assets

    def matches(one: AssetSummary) -> bool:
        known = "\n".join((one.name, one.label, one.group, *one.columns.values())).casefold()
        return all(word in known for word in wanted)

    return list(filter(matches, assets))


def states(asset: AssetSummary) -> set[str]:
    """Its state; and silence or a missed inspection, which an order must not hide."""
    return {asset.state, *["silent"] * asset.silent, *["overdue"] * asset.overdue}


def by_state(assets: Sequence[AssetSummary]) -> dict[str, int]:
    counts = Counter(name for asset in assets for name in states(asset))
    return {name: counts[name] for name in STATES}


def by_health(assets: Sequence[AssetSummary]) -> dict[str, int]:
    counts = Counter(asset.health for asset in assets)
    return {name: counts[name] for name in HEALTH_NAMES}


def listing(assets: Sequence[AssetSummary], search: Search) -> Listing:
    scope = [
        one
        for one in named(assets, search.q)
        if search.group in ("", one.group)
        and all(one.columns.get(heading) == value for heading, value in search.columns)
    ]
    found = [
        one
        for one in scope
        if search.health in ("", one.health) and (not search.state or search.state in states(one))
    ]
    found.sort(key=AssetSummary.urgency)
    page = found[search.offset : search.offset + search.limit]
    return Listing(len(assets), by_state(assets), scope, len(found), page)
