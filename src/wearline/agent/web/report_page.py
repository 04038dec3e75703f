"""`wearline report` and /report: a period on one sheet of paper, for a manager."""

from collections.abc import Sequence
from datetime import date, datetime, time, timedelta, tzinfo

from wearline.agent.clock import local
from wearline.agent.record import wording
from wearline.agent.record.outcomes import VERDICTS, Outcome
from wearline.agent.record.worth import Figures
from wearline.agent.web import words
from wearline.agent.web.markup import (
    Content,
    Markup,
    cards,
    items,
    listing,
    part,
    tag,
    verdict,
)
from wearline.agent.web.words import day
from wearline.errors import InputError

MOST_ROWS = 10  # that fit on the sheet, at two lines each
_MOST_NOTES = 7  # that fit below them; each further one takes the place of a row
COLUMNS = ("Machine", "Date", "What happened", "Warning time", "Cost")
_USUAL = timedelta(days=365)


def period(since: str, until: str, zone: tzinfo, now: float) -> tuple[float, float]:
    """Whole days, both included, as epoch seconds. By default it is the year up to now."""
    last = _day(until, "until") if until else local(now, zone).date()
    first = _day(since, "since") if since else last - _USUAL
    if first > last:
        raise InputError(f"since, {first}, is after {'until' if until else 'today'}, {last}.")
    start, end = (datetime.combine(d, time(), zone) for d in (first, last + timedelta(days=1)))
    return start.timestamp(), end.timestamp()


def _day(text: str, name: str) -> date:
    try:
        found = date.fromisoformat(text.strip())
    except ValueError:
        found = date.min
    if not 1971 <= found.year < 3000:
        raise InputError(f"write {name} as year-month-day, such as 2026-03-31.")
    return found


def dates(found: Figures, zone: tzinfo) -> str:
    return f"{day(found.since, zone)} to {day(found.until - 1, zone)}"


def weightiest(found: Figures) -> list[Outcome]:
    """If not all fit, failures are the last to be left out."""
    return sorted(found.outcomes, key=lambda one: list(VERDICTS).index(one.verdict))


def cells(one: Outcome, zone: tzinfo) -> tuple[str, ...]:
    cost = one.case.cost if one.case else None
    return (
        one.asset.title,
        "-" if one.date is None else day(one.date, zone),
        wording.happened(one),
        wording.warning_time(one),
        "-" if cost is None else wording.money(cost),
    )


def _row(one: Outcome, zone: tzinfo, linked: bool) -> Sequence[Content]:
    title, when, happened, notice, cost = cells(one, zone)
    name = words.linked(one.asset) if linked else tag("bdi", title)
    order = one.case and one.case.work_order
    more = " · ".join(filter(None, (order and f"Work order {order}", one.cause)))
    said = tag("b.missed", happened) if one.verdict in ("missed", "failed") else happened
    return name, when, [said, tag("small", more)], notice, cost


def summary(found: Figures) -> Content:
    waiting = (
        f"Still reading the journals of {found.unread:,} assets, so these figures are partial."
    )
    return [
        tag("p.banner.attention", waiting) if found.unread else None,
        verdict(wording.headline(found)),
        tag("div.worth", cards(wording.tiles(found))),
    ]


def troubles(outcomes: list[Outcome], most: int, zone: tzinfo, *, linked: bool) -> Content:
    if not outcomes:
        return None
    rows = [_row(one, zone, linked) for one in outcomes[:most]]
    left = len(outcomes) - len(rows)
    return [
        part("Warnings and failures", listing(COLUMNS, rows, ".outcomes")),
        tag("p.hint", f"{left:,} more are in the figures, but not listed.") if left else None,
    ]


def assumptions(found: Figures) -> Content:
    return part("What these figures assume", items(wording.assumptions(found)), kind="ul.notes")


def sheet(found: Figures, zone: tzinfo, *, linked: bool = False) -> Markup:
    title = tag("h1", "Condition monitoring: what it found, and what that was worth")
    room = MOST_ROWS - max(len(wording.assumptions(found)) - _MOST_NOTES, 0)
    return tag(
        "article.sheet",
        tag("div.heading", title, tag("p", dates(found, zone))),
        summary(found),
        troubles(weightiest(found), room, zone, linked=linked),
        assumptions(found),
    )


def chooser(found: Figures, zone: tzinfo, failure_cost: str) -> Markup:
    """On the status page, and left off the paper."""

    def box(label: str, name: str, value: str, kind: str = "date") -> Markup:
        return tag("label", label, tag("input", type=kind, name=name, value=value))

    first, last = (local(at, zone).date().isoformat() for at in (found.since, found.until - 1))
    asks = failure_cost or found.saved.unvalued
    return tag(
        "form.period",
        box("From", "since", first),
        box("To", "until", last),
        box("Cost of a failure", "failure_cost", failure_cost, "text") if asks else None,
        tag("button", "Show"),
        tag("small", "Print this page to get one sheet."),
        action="report",
    )
