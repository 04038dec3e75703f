"""What the pages and the JSON routes both say: a page of the fleet, and one asset's outlook."""

from collections import Counter
from collections.abc import Sequence
from datetime import UTC, datetime
from typing import NamedTuple
from urllib.parse import urlencode

import numpy as np

from wearline.agent.web.view import STATES, AssetDetail, AssetSummary, state, urgency
from wearline.agent.web.wear import Outlook
from wearline.errors import InputError
from wearline.estimators.history import Array

Points = tuple[Array, Array]  # ages and values

PAGE = 50
MOST = 1000
MOST_ROWS = 200  # of a list that has no pages; more is slow on a phone


class Search(NamedTuple):
    """The query of a request for the fleet."""

    q: str = ""
    state: str = ""
    offset: int = 0
    limit: int = PAGE

    @classmethod
    def of(cls, query: dict[str, str]) -> "Search":
        wanted = query.get("state", "")
        if wanted and wanted not in STATES:
            raise InputError(f"state must be one of {', '.join(STATES)}.")
        offset = _whole(query, "offset", 0, range(10**9))
        limit = _whole(query, "limit", PAGE, range(1, MOST + 1))
        return cls(query.get("q", "").strip()[:300], wanted, offset, limit)

    def link(self) -> str:
        """Relative, as all our links are, so that a proxy may serve the page under any path."""
        given = {k: v for k, v in self._asdict().items() if v != self._field_defaults[k]}
        return f"./?{urlencode(given, errors='replace')}" if given else "./"


def _whole(query: dict[str, str], name: str, default: int, allowed: range) -> int:
    text = query.get(name) or str(default)
    if not (text.isdecimal() and len(text) < 12 and int(text) in allowed):
        raise InputError(f"{name} must be a whole number from {allowed[0]} to {allowed[-1]}.")
    return int(text)


class Listing(NamedTuple):
    counts: dict[str, int]  # of the whole fleet, whatever is searched for
    matched: int
    assets: list[AssetSummary]  # this page, most urgent first


def named(assets: Sequence[AssetSummary], text: str) -> Sequence[AssetSummary]:
    """Those with this text in their id, display name or group."""
    if not (text := text.casefold()):
        return assets
    return [one for one in assets if text in f"{one.name}\n{one.label}\n{one.group}".casefold()]


def listing(assets: Sequence[AssetSummary], search: Search) -> Listing:
    found = [
        one for one in named(assets, search.q) if not search.state or state(one) == search.state
    ]
    found.sort(key=urgency)
    counts = Counter(map(state, assets))
    page = found[search.offset : search.offset + search.limit]
    return Listing({name: counts[name] for name in STATES}, len(found), page)


def readings(detail: AssetDetail) -> tuple[Points, Points]:
    """The present life's ages and values: those that are used, and those set aside.

    The estimator's summary stands in where the journal does not reach, and for a health index.
    """
    asset, history = detail.summary, detail.history
    life = detail.past.lives.get(asset.decided("life"))
    if life is None or asset.indexed:
        return (history.ages, history.values), (np.empty(0), np.empty(0))
    ages, values = life.used.arrays()
    before = history.ages < (life.first.age or 0.0) * (1 - 1e-9)
    used = np.r_[history.ages[before], ages], np.r_[history.values[before], values]
    return used, life.set_aside.arrays()


def outlook(detail: AssetDetail) -> Outlook | None:
    """The fan from the latest reading to a little past the likely failure."""
    decision = detail.summary.decision
    if decision is None or decision["rul"] is None or decision["action"] == "failed":
        return None
    life, ages = decision["rul"], detail.history.ages
    start = max(decision["age"], ages[-1] if len(ages) else 0.0)
    # A long tail, or a failure far beyond anything seen, would squeeze the readings into a corner.
    ahead = min(1.1 * (life["p95"] or np.inf), 2.5 * (life["p50"] or np.inf))
    if not np.isfinite(ahead):
        ahead = max(start, 1.3 * (life["p05"] or 0.0)) or 1.0
    if start > 0 and len(ages) > 2:
        ahead = min(ahead, 5 * start)
    future = start + np.linspace(0, max(ahead, 0.08 * start), 61)
    found = Outlook(future, *detail.outlook(future))
    return found if np.isfinite(found.p50).any() else None


def iso(epoch: float | None) -> str | None:
    return None if epoch is None else f"{datetime.fromtimestamp(epoch, UTC):%Y-%m-%dT%H:%M:%SZ}"
