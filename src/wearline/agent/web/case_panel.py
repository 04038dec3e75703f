"""An asset's open case, with its evidence and what to do next; and its earlier cases."""

from collections.abc import Iterator

from wearline.agent.engine.case import CLOSED, VERIFYING, Case, Level, Moment, open_case
from wearline.agent.engine.summary import AssetSummary
from wearline.agent.event_kinds import FINDING_WORDS, KINDS
from wearline.agent.settings.watching import LONE
from wearline.agent.text import figure
from wearline.agent.web import words
from wearline.agent.web.journal_list import work_details
from wearline.agent.web.markup import (
    Content,
    Markup,
    story,
    tag,
)
from wearline.policies.words import amount

_STATES = {
    "open": "Open",
    "confirmed": "Fault confirmed",
    "verifying": "Work done, readings awaited",
    "not_recovered": "Not recovered after the work",
}
_OUTCOMES = {
    "fixed": "Put right",
    "no_fault": "False alarm",
    "new_normal": "A new normal",
    "cleared": "Went back by itself",
    "retired": "Retired",
}
_STEPS = {  # what to do, and the form that reports it
    "inspect": ("Inspect it, then ", "report what you found", "#inspected"),
    "maintain": ("Repair it, then ", "report the work", "#work"),
    "replace": ("Replace it, then ", "report the work", "#work"),
}


def present(asset: AssetSummary, *, may_act: bool) -> Content:
    if (case := open_case(asset.cases)) is None:
        return None
    step: Content = "Nothing to do: the case closes once the running machine reads normal."
    if case.calm is not None:
        step = "It reads normal again. The case closes by itself if that lasts."
    elif case.step in _STEPS:
        do, report, form = _STEPS[case.step]
        step = [do, tag("a", report, href=form) if may_act else report, "."]
    tone = "learning" if case.state == VERIFYING else case.health
    title = tag("h2", "Case ", tag(f"span.badge.{tone}", _STATES[case.state]))
    return tag(
        "section.card.padded.case",
        tag("div.heading", title, tag("small", _references(case))),
        tag("ul.journal", _story(asset, case)),
        tag("p.next", step),
        id="case",
    )


def earlier(asset: AssetSummary) -> Content:
    items = [
        tag(
            "details",
            tag("summary", _when(asset, case.opened), ": ", _OUTCOMES[case.outcome or "fixed"]),
            tag("small", _references(case)),
            tag("ul.journal", _story(asset, case)),
            id=f"case-{case.id}",
        )
        for case in asset.cases[::-1]
        if case.state == CLOSED
    ]
    return tag("section.card.padded.case", tag("h2", "Closed cases"), items) if items else None


def _references(case: Case) -> Content:
    return [case.id, [[" · ", detail] for detail in work_details(case._asdict())]]


def _story(asset: AssetSummary, case: Case) -> list[Markup]:
    """What happened, in order. The reason for opening is told once it is no longer the present."""
    reason = None if case.reason in words.reason(asset) else case.reason
    shown = (case.diagnosis or {}).get("summary", "")
    evidence = [reason, None if shown in case.reason else shown]
    steps: list[tuple[Moment | None, str, tuple[Level, ...], list[str | None]]] = [
        (case.opened, "Opened", case.evidence, evidence),
        (case.inspected, FINDING_WORDS[case.finding][0] if case.finding else "", case.found, []),
        (case.failed, KINDS["failed"].mark, (), []),
        (case.worked, KINDS[case.work].label if case.work else "", (), []),
        (case.closed, "Closed", (), [case.news]),
    ]
    happened = [(step[0], *step[1:]) for step in steps if step[0] is not None]
    if all(step[0].time is not None for step in happened):
        happened.sort(key=lambda step: step[0].time or 0.0)
    return [
        tag("li", story(tag("b", name), [_when(asset, moment), _levels(asset, levels)], *said))
        for moment, name, levels, said in happened
    ]


def _when(asset: AssetSummary, moment: Moment) -> Content:
    if moment.time is None:
        return f"at age {amount(moment.age, asset.time_unit, 4)}"
    return words.moment(moment.time, asset.zone, day_only=True)


def _levels(asset: AssetSummary, levels: tuple[Level, ...]) -> Iterator[Content]:
    for name, observed, expected in levels:
        if name == LONE:
            yield f" · at {words.measured(asset, observed, 3)}"
        else:
            yield " · ", tag("bdi", name), f" {figure(observed, 3)}"
        yield None if expected is None else f" (normal: {figure(expected, 3)})"
