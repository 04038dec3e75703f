"""The outlook: the work to expect in a period, what it will cost, and the spares to hold."""

from collections.abc import Sequence
from datetime import UTC, tzinfo
from urllib.parse import urlencode

from wearline.agent.engine import status
from wearline.agent.engine.health import RAISED
from wearline.agent.outlook.plan import Job, Need, Outlook
from wearline.agent.text import capitalised
from wearline.agent.web import words
from wearline.agent.web.facts import MOST_ROWS
from wearline.agent.web.markup import (
    Content,
    Markup,
    cards,
    choices,
    items,
    listing,
    part,
    tag,
)
from wearline.agent.web.words import day
from wearline.policies.words import chance, number

USUAL = "90d"
_PERIODS = {"30d": "30 days", USUAL: "90 days", "180d": "180 days", "365d": "A year"}
_NEEDS = ("Group", "Replacements expected", "Spares for 95%", "Failures expected", "Cost")
_JOBS = ("Asset", "Work", "When", "Chance in this period", "Expected cost")
_NO_WORK = "No work is expected on the assets that have a forecast."


def content(outlook: Outlook, within: str, calendar_key: str = "") -> Content:
    zone = getattr(outlook.zone, "info", UTC)
    query = urlencode({"within": within})
    periods = {name: f"outlook?within={period}" for period, name in _PERIODS.items()}
    feed = f"{query}&{urlencode({'key': calendar_key})}" if calendar_key else query
    files = {"Download CSV": f"outlook.csv?{query}", "Calendar feed": f"outlook.ics?{feed}"}
    jobs = [_job(job, zone) for job in outlook.jobs[:MOST_ROWS]]
    more = len(outlook.jobs) - len(jobs)
    parts = [
        tag("div.heading", tag("h1", f"Outlook to {day(outlook.end, zone)}")),
        tag("div.tools.lead", choices(periods, _PERIODS.get(within)), choices(files)),
        cards(_tiles(outlook)),
        tag("ul.notes", items(outlook.notes)),
        part("Work, by date", listing(_JOBS, jobs) if jobs else tag("p.empty", _NO_WORK)),
        tag("p.hint", f"The CSV file has {more:,} more.") if more else None,
        part("Spares", listing(_NEEDS, map(_need, outlook.groups))) if outlook.groups else None,
        _unplanned(outlook),
    ]
    return tag("div", parts, id="outlook", data_live="")


def _tiles(outlook: Outlook) -> list[tuple[str, Content, Content]]:
    groups, ordered = outlook.groups, outlook.orders
    replacements = sum(need.replacements for need in groups)
    return [
        ("Replacements expected", f"{replacements:,.1f}", f"orders standing now: {ordered:,}"),
        (
            "Spares to hold",
            f"{sum(need.spares for need in groups):,}",
            "enough 95% of the time, in each group",
        ),
        ("Expected cost", number(outlook.cost), f"95%: up to {number(outlook.cost_p95)}"),
        (
            "No wear seen",
            f"{outlook.unworn:,}",
            f"no forecast or no dates: {len(outlook.unplanned):,} more",
        ),
    ]


def _job(job: Job, zone: tzinfo) -> Sequence[Content]:
    likely, first, last = (day(at, zone) for at in (job.time, job.earliest, job.latest))
    work = status.WORK[job.action]
    again = f"{job.replacements:.1f} replacements expected" if job.replacements > 1.05 else None
    risk = f"failure: {chance(job.failure_chance)}" if job.failure_chance >= 0.01 else None
    return (
        [_link(job.asset, job.label), tag("small", job.group)],
        [
            tag(f"span.badge.{job.health}", work + ": ordered" * job.ordered)
            if job.health in RAISED
            else work,
            tag("small.latest", capitalised(job.remarks)),
            tag("small", again),
        ],
        [
            "by " * (job.next_step == status.SOONER) + likely,
            " (shutdown)" * job.in_window,
            tag("small", f"{first} to {last}" * (first != last)),
        ],
        ["certain" if job.ordered and job.chance == 1 else chance(job.chance), tag("small", risk)],
        number(job.cost),
    )


def _need(need: Need) -> Sequence[Content]:
    return (
        [need.group, tag("small", f"assets: {need.assets:,}")],
        f"{need.replacements:,.1f}",
        tag("b", f"{need.spares:,}"),
        f"{need.failures:,.1f}",
        [number(need.cost), tag("small", f"95%: up to {number(need.cost_p95)}")],
    )


def _unplanned(outlook: Outlook) -> Content:
    by_cause: dict[str, list[str]] = {}
    for name, cause in outlook.unplanned:
        by_cause.setdefault(cause, []).append(name)
    found = []
    for cause, names in by_cause.items():
        links = [[_link(name, name), " "] for name in names[:MOST_ROWS]]
        more = f"and {len(names) - len(links):,} more" if len(names) > len(links) else None
        found.append(tag("div", tag("p", capitalised(cause)), tag("p.names", links, more)))
    listed = tag("ul.journal", items(found))
    return part("Not in these figures", listed, kind="div.card.padded") if found else None


def _link(name: str, label: str) -> Markup:
    return tag("a", tag("bdi", label), href=words.asset_link(name))
