"""The fleet: first what is abnormal today, most urgent first, and then the rest."""

import math
from collections.abc import Sequence

from wearline.agent.engine.health import HEALTH_NAMES, RAISED
from wearline.agent.engine.status import Life
from wearline.agent.engine.summary import AssetSummary
from wearline.agent.text import counted
from wearline.agent.web import facts, words
from wearline.agent.web.facts import Listing, Search
from wearline.agent.web.markup import (
    Content,
    Markup,
    choices,
    part,
    range_bar,
    table,
    tag,
)
from wearline.agent.web.view import FleetView

_COLUMNS = ("Asset", "Health", "Last reading", "Life left", "Next step", "Why")
_CALM = ("normal", "learning")
# A column of the register gets a list to choose from if it has at most so many values. One with
# more, such as a serial number, is found by the search box.
_MOST_CHOICES, _MOST_LISTS = 60, 5


def content(view: FleetView, search: Search) -> tuple[str, Content]:
    """The title and the page. Parts with an id are refreshed in place, and the form is not."""
    fleet = view.assets()
    found = facts.listing(fleet, search)
    health = facts.by_health(found.scope)
    raised = sum(health[name] for name in RAISED)
    said = words.headline(health) if found.total else "Waiting for the first reading"
    headline = tag("h1", said, id="headline", data_live="")
    return f"({raised:,}) Fleet" if raised else "Fleet", [
        tag("div.heading", headline, _form(fleet, search)),
        tag("div", _counts(found, health, search), id="states", data_live=""),
        tag("section", _assets(found, search), _unread(view), id="assets", data_live=""),
    ]


def _form(fleet: Sequence[AssetSummary], search: Search) -> Markup:
    values: dict[str, set[str]] = {}
    for asset in fleet:
        for heading, value in asset.columns.items():
            values.setdefault(heading, set()).add(value)
    chosen = dict(search.columns)
    useful = [
        h for h, held in values.items() if 1 < len(held) <= min(_MOST_CHOICES, len(fleet) - 1)
    ]
    lists = [
        _list(facts.COLUMN + heading, heading, values.get(heading, set()), chosen.get(heading, ""))
        for heading in dict.fromkeys([*useful[:_MOST_LISTS], *chosen])
    ]
    if len(groups := {asset.group for asset in fleet}) > 1 or search.group:
        lists.append(_list("group", "group", groups, search.group))
    kept = {"state": search.state, "health": search.health}
    return tag(
        "form.filters",
        tag(
            "input", type="search", name="q", value=search.q, placeholder="Find", aria_label="Find"
        ),
        lists,
        (tag("input", type="hidden", name=key, value=one) for key, one in kept.items() if one),
        tag("noscript", tag("button", "Show")),
        action="./",
        role="search",
    )


def _list(name: str, heading: str, values: set[str], chosen: str) -> Markup:
    options = [
        tag(
            "option",
            value or f"Any {heading}",
            value=value,
            selected="" if value == chosen else None,
        )
        for value in sorted({"", chosen, *values}, key=lambda value: (value.casefold(), value))
    ]
    return tag("select", options, name=name, aria_label=heading)


def _counts(found: Listing, health: dict[str, int], search: Search) -> Content:
    plain = search._replace(state="", health="", offset=0)
    tiles = [
        tag(
            f"a.{name or 'all'}" if count else "a.none",
            tag("b", f"{count:,}"),
            HEALTH_NAMES.get(name, "All"),
            href=plain._replace(health=name).link(),
            aria_current="true" if name == search.health and not search.state else None,
        )
        for name, count in {"": len(found.scope), **health}.items()
    ]
    names = words.subsets(facts.by_state(found.scope))
    links = {text: plain._replace(state=name).link() for name, text in names.items()}
    return [
        tag("nav.states", tiles, aria_label="Health"),
        tag("div.subsets", choices(links, names.get(search.state))) if links else None,
    ]


def _unread(view: FleetView) -> Content:
    if not (count := len(view.unread())):
        return None
    said = f"The register lists {counted(count, 'asset')} more, with no reading yet: "
    return tag("p.hint", said, tag("a", "see the round", href="round"), ".")


def _assets(found: Listing, search: Search) -> Content:
    if not found.total:
        return tag(
            "p.card.empty",
            "An asset appears here with its first reading or event. If you expected some, ",
            tag("code", "wearline check"),
            " tests the connection and shows how live messages are read.",
        )
    if not found.assets:
        said = "The list is shorter than this. " if found.matched else "No asset matches. "
        return tag("p.card.empty", said, tag("a", "Show the whole fleet", href="./"))
    longest: dict[str, float] = {}  # bars share a scale within a group
    for asset in found.assets:
        life = _life(asset)
        longest[asset.group] = max(longest.get(asset.group, 0), life[1] if life else 0)
    parts = {
        ("To look at", "fleet"): [a for a in found.assets if a.health not in _CALM],
        ("Nothing abnormal", "fleet.calm"): [a for a in found.assets if a.health in _CALM],
    }
    tables = [
        part(title, table(_COLUMNS, (_row(a, 1.4 * longest[a.group]) for a in some), kind))
        for (title, kind), some in parts.items()
        if some
    ]
    return [tables, _pages(found, search)]


def _life(asset: AssetSummary) -> Life | None:
    """As its bar shows it; None if it has no bar."""
    life = None if asset.doubted or asset.state == "failed" else asset.life()
    return life if life and 0 < life.p50 < math.inf else None


def _row(asset: AssetSummary, scale: float) -> Markup:
    median, spread = words.life_left(asset)
    step, due = words.next_step(asset)
    reading, against = words.reading(asset)
    heard = words.moment(asset.last_received, asset.zone) if asset.silent else None
    return tag(
        "tr",
        tag("td.name", words.linked(asset), tag("small", words.identity(asset))),
        tag("td.state", words.badge(asset), tag("small", words.answered(asset))),
        tag(
            "td.level",
            reading,
            tag("small", against),
            heard and tag("small", "last heard ", heard),
            data_label="Last reading",
        ),
        tag(
            "td.life",
            tag("b" if spread else "span", median),
            " ",
            tag("small", spread),
            (life := _life(asset)) and range_bar(asset.health, life, scale),
            data_label="Life left",
        ),
        tag("td.step", step, tag("small", due), _work_order(asset), data_label="Next step"),
        tag("td.why", tag("p", words.reason(asset))),
    )


def _work_order(asset: AssetSummary) -> Content:
    number = (asset.decided("case") or {}).get("work_order")
    return number and tag("small", "work order ", tag("bdi", number))


def _pages(found: Listing, search: Search) -> Markup:
    last = search.offset + len(found.assets)
    back = search._replace(offset=max(0, search.offset - search.limit))
    return tag(
        "nav.pages",
        tag("p", "Life left is the median and the 90% range, from now or from the latest count."),
        tag("span", f"{search.offset + 1:,}–{last:,} of {found.matched:,}"),
        tag("a", "Previous", href=back.link(), rel="prev") if search.offset else None,
        tag("a", "Next", href=search._replace(offset=last).link(), rel="next")
        if last < found.matched
        else None,
        aria_label="Pages",
    )
