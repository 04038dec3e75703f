"""The round: what somebody should go and read, the most pressing first."""

import math
from collections.abc import Sequence
from typing import NamedTuple
from urllib.parse import urlencode

from wearline.agent.clock import DAY, epoch
from wearline.agent.engine.summary import AssetSummary
from wearline.agent.web import words
from wearline.agent.web.facts import MOST_ROWS, named
from wearline.agent.web.forms import Pad
from wearline.agent.web.frame import Visit
from wearline.agent.web.markup import (
    Content,
    Markup,
    choices,
    part,
    tag,
)
from wearline.errors import InputError
from wearline.policies.words import number

_AHEAD = {"1": "24 hours", "7": "7 days", "30": "30 days", "365": "a year"}  # by their days


class Round(NamedTuple):
    now: list[AssetSummary]  # late, in doubt, or with a sensor gone quiet
    soon: list[AssetSummary]  # due within the period
    by_counter: list[AssetSummary]  # due at a count, and nothing tells when that will be


def _due(asset: AssetSummary) -> float:
    """Epoch seconds; NaN if only a count is known."""
    date = asset.decided("next_inspection_time")
    if date is None and (estimate := asset.decided("next_inspection_date")):
        date = f"{estimate}T00:00:00Z"
    return epoch(date) if date else math.nan


def due_for_inspection(assets: Sequence[AssetSummary], now: float, until: float) -> Round:
    found = Round([], [], [])
    for asset in sorted(assets, key=AssetSummary.urgency):
        if asset.ordered:
            continue
        asked = asset.on_demand and asset.decided("next_inspection_age") is not None
        if asset.state in ("attention", "overdue", "silent") or (asked and _due(asset) <= now):
            found.now.append(asset)
        elif asked and _due(asset) <= until:
            found.soon.append(asset)
        elif asked and math.isnan(_due(asset)):
            found.by_counter.append(asset)
    found.soon.sort(key=_due)
    return found


def _undated(assets: Sequence[AssetSummary], found: Round) -> list[AssetSummary]:
    """Those that no date will ever bring onto the round; the longest unread come first."""
    listed = {asset.name for some in found for asset in some}
    left = (one for one in assets if one.name not in listed and not one.ordered)
    undated = (one for one in left if one.decided("next_inspection_age") is None)
    return sorted(undated, key=lambda one: (one.last_received or 0.0, one.title))


def content(visit: Visit, now: float) -> Content:
    days, text = visit.request.get("days", "1"), visit.request.get("q", "").strip()
    if days not in _AHEAD:
        raise InputError(f"days must be one of {', '.join(_AHEAD)}.")
    assets = named(visit.view.assets(), text)
    found = due_for_inspection(assets, now, now + int(days) * DAY)
    undated = _undated([*named(visit.view.unread(), text), *assets], found)
    unread = [one for one in undated if not one.decided("readings")]
    count, pad = len(found.now) + len(found.soon) + len(unread), visit.pad()
    periods = {
        name: f"round?{urlencode({'days': each, 'q': text} if text else {'days': each})}"
        for each, name in _AHEAD.items()
    }
    search = tag(
        "form",
        tag("input", type="hidden", name="days", value=days),
        tag(
            "input", name="q", value=text, placeholder="Only this group or name", aria_label="Find"
        ),
        action="round",
        role="search",
    )
    parts = {
        "Now": found.now,
        f"Within {_AHEAD[days]}": found.soon,
        "Waiting for a first reading": unread,
        "When the counter gets there": found.by_counter,
        "With no date set": [one for one in undated if one.decided("readings") and one.on_demand],
    }
    sections = [
        [
            part(title, (_stop(asset, pad) for asset in assets[:MOST_ROWS]), kind="ul.card.round"),
            tag("p.hint", f"{len(assets) - MOST_ROWS:,} more; narrow the round by group or name.")
            if len(assets) > MOST_ROWS
            else None,
        ]
        for title, assets in parts.items()
        if assets
    ]
    nothing = tag("p.card.empty", "Nothing needs a reading by hand in this period.")
    log_in = tag("p.hint", tag("a", "Log in", href=visit.login_link()), " to enter readings here.")
    headline = f"{count:,} to inspect" if count else "Inspection round"
    return [
        tag("div.heading", tag("h1", headline), search),
        choices(periods, _AHEAD[days]),
        log_in if visit.writable and pad is None and sections else None,
        # A refresh would wipe what is being typed.
        tag("div", sections or nothing, id="round", data_live=None if pad else ""),
    ]


def _stop(asset: AssetSummary, pad: Pad | None) -> Markup:
    step, due = words.next_step(asset)
    reading, against = words.reading(asset)
    age, now = asset.decided("next_inspection_age"), asset.decided("age")
    if asset.counter is not None and step == "Inspect" and age is not None and asset.counter != now:
        due = [due, f" (counter {number(asset.counter + age - now, 4)})"]
    about = tag(
        "div",
        tag(
            "p.name",
            words.linked(asset),
            " ",
            words.badge(asset) if asset.state != "continue" else None,
        ),
        tag("p", step, " ", due),
        tag(
            "small",
            words.identity(asset),
            None if reading == "-" else f" · last read {reading}",
            against and f" · {against}",
        ),
    )
    return tag("li", about, pad and pad.on_a_round(asset))
