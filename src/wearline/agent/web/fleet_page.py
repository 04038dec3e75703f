"""The fleet, most urgent first."""

from wearline.agent.web import words
from wearline.agent.web.facts import Listing, Search, iso
from wearline.agent.web.markup import Content, Markup, table, tag
from wearline.agent.web.view import ORDERS, AssetSummary, state

_COLUMNS = ("Asset", "State", "Life left", "Level", "Next step", "Why")


def needing_work(found: Listing) -> int:
    return sum(found.counts[name] for name in ORDERS)


def content(found: Listing, search: Search) -> Content:
    """The parts with an id are refreshed in place; the search box between them is left alone."""
    form = tag(
        "form",
        tag(
            "input",
            type="search",
            name="q",
            value=search.q,
            placeholder="Find an asset or group",
            aria_label="Find an asset or group",
            autocomplete="off",
        ),
        tag("input", type="hidden", name="state", value=search.state) if search.state else None,
        action="./",
        role="search",
    )
    return [
        tag("div.heading", tag("h1", _headline(found), id="headline", data_live=""), form),
        tag("nav.states", _states(found, search), id="states", data_live="", aria_label="States"),
        tag("section", _assets(found, search), id="assets", data_live=""),
    ]


def _headline(found: Listing) -> str:
    total, work = sum(found.counts.values()), needing_work(found)
    unseen = found.counts["overdue"] + found.counts["silent"]
    assets = f"{total:,} asset{'s' * (total != 1)}"
    if not total:
        return "Waiting for the first reading"
    doubted = found.counts["attention"]
    if work:
        more = f", {doubted:,} more need{'s' * (doubted == 1)} attention" if doubted else ""
        return f"{work:,} of {assets} need{'s' * (work == 1)} work{more}"
    if doubted:
        return f"{doubted:,} of {assets} need{'s' * (doubted == 1)} attention"
    if unseen:
        return f"{unseen:,} of {assets} need{'s' * (unseen == 1)} a reading"
    return f"{assets}, no work due"


def _states(found: Listing, search: Search) -> Content:
    counts = {"": sum(found.counts.values()), **found.counts}
    return [
        tag(
            f"a.{name or 'all'}" if count else "a.none",
            tag("b", f"{count:,}"),
            words.STATE_NAMES.get(name, "All"),
            href=search._replace(state=name, offset=0).link(),
            aria_current="true" if name == search.state else None,
        )
        for name, count in counts.items()
    ]


def _assets(found: Listing, search: Search) -> Content:
    if not any(found.counts.values()):
        return tag(
            "p.card.empty",
            "An asset appears here with its first reading or event. If you expected some, ",
            tag("code", "wearline check"),
            " tests the connection and shows how live messages are read.",
        )
    if not found.assets:
        said = "The list is shorter than this. " if found.matched else "No asset matches. "
        return tag("p.card.empty", said, tag("a", "Show the whole fleet", href="./"))
    # Bars share a scale within a group.
    longest: dict[str, float] = {}
    for asset in found.assets:
        life = _life(asset)
        longest[asset.group] = max(longest.get(asset.group, 0), life[1] if life else 0)
    rows = [_row(asset, 1.4 * longest[asset.group]) for asset in found.assets]
    return [tag("div.card", table(_COLUMNS, rows, "fleet")), _pages(found, search)]


def _life(asset: AssetSummary) -> tuple[float, float, float] | None:
    life = asset.decision["rul"] if asset.decision else None
    if life is None or not life["p50"] or state(asset) == "failed" or words.undermined(asset):
        return None
    return life["p05"] or 0.0, life["p50"], life["p95"] or float("inf")


def _bar(asset: AssetSummary, scale: float) -> Content:
    life = _life(asset)
    if life is None:
        return None
    low, middle, high = (f"{100 * min(length / scale, 1):.1f}%" for length in life)
    return tag(
        f"svg.bar.{state(asset)}",
        tag("line.track", x1=0, x2="100%", y1=5, y2=5),
        tag("line.range", x1=low, x2=high, y1=5, y2=5),
        tag("circle", cx=middle, cy=5, r=3.5),
        aria_hidden="true",
    )


def _row(asset: AssetSummary, scale: float) -> Markup:
    median, spread = words.life_left(asset)
    step, due = words.next_step(asset)
    level, limit = words.level(asset)
    name = tag("a", tag("bdi", asset.title), href=words.asset_link(asset.name))
    heard = words.moment(iso(asset.last_received), asset.zone) if asset.silent else None
    return tag(
        "tr",
        tag("td.name", name, tag("small", words.identity(asset))),
        tag("td.state", words.badge(asset), tag("small", words.answered(asset))),
        tag(
            "td.life",
            tag("b", median),
            " ",
            tag("small", spread),
            _bar(asset, scale),
            data_label="Life left",
        ),
        tag(
            "td.level",
            level,
            tag("small", limit),
            tag("small.latest", words.latest(asset)),
            data_label="Level",
        ),
        tag(
            "td.step",
            step,
            tag("small", ["last heard ", heard] if heard else due),
            data_label="Next step",
        ),
        tag("td.why", words.reason(asset)),
    )


def _pages(found: Listing, search: Search) -> Markup:
    last = search.offset + len(found.assets)
    back = search._replace(offset=max(0, search.offset - search.limit))
    return tag(
        "nav.pages",
        tag("p", "Life left is the median and the 90% range, counted from the latest inspection."),
        tag("span", f"{search.offset + 1:,}–{last:,} of {found.matched:,}"),
        tag("a", "Previous", href=back.link(), rel="prev") if search.offset else None,
        tag("a", "Next", href=search._replace(offset=last).link(), rel="next")
        if last < found.matched
        else None,
        aria_label="Pages",
    )
