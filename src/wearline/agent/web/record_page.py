"""The track record: how far this plant's own history says that Wearline can be trusted."""

from collections import Counter
from collections.abc import Mapping, Sequence
from datetime import tzinfo
from typing import Any

from wearline.agent.engine.journal.entries import Entry
from wearline.agent.engine.status import Life
from wearline.agent.engine.summary import AssetSummary
from wearline.agent.record import worth
from wearline.agent.record.keeper import TrackRecord
from wearline.agent.record.lives import EndedLife, share_early
from wearline.agent.web import facts, report_page, words
from wearline.agent.web.markup import (
    Content,
    cards,
    items,
    listing,
    part,
    range_bar,
    story,
    tag,
)
from wearline.agent.web.zoom import Zoom

_FEW = 20  # lives with a forecast, below which one early failure more or less is mostly luck
_NOTICES = 30
_COLUMNS = ("Asset", "What happened", "Forecast life", "Against the forecast", "Order")
_VERDICTS = {
    "within": "Failed within the range",
    "early": "Failed before the range",
    "late": "Outlasted the range",
    "untested": "Taken out before failing",
}


def totals(record: TrackRecord) -> dict[str, Any]:
    failures = [life for life in record.lives if life.failed]
    return {
        "lives": len(record.lives),
        "failures": len(failures),
        "failures_with_no_order": sum(life.watched and life.warning is None for life in failures),
        "failures_not_watched": sum(not life.watched for life in failures),
        "forecast": sum(life.forecast is not None for life in record.lives),
        "share_early": share_early(record.lives),
        "verdicts": dict(Counter(life.verdict for life in record.lives)),
        "orders": record.orders,
        "notices": dict(Counter(entry.field("notice") for _, entry in record.notices)),
    }


def as_json(record: TrackRecord) -> dict[str, Any]:
    kept = ("asset", "life", "age", "failed", "forecast_age", "forecast", "warning", "verdict")
    lives = [{key: getattr(life, key) for key in kept} for life in record.lives]
    return worth.as_json(worth.figures(record)) | {"totals": totals(record), "lives": lives}


def content(record: TrackRecord, zone: tzinfo) -> Content:
    assets, found = record.assets, worth.figures(record)
    withdrawn = [pair for pair in record.notices if pair[1].field("notice") == "withdrawn"]
    notices = [pair for pair in record.notices if pair[1].field("notice") != "withdrawn"]
    rows = [_row(life, assets[life.asset]) for life in record.lives[: facts.MOST_ROWS]]
    printable = tag("a", "A report to print", href="report")
    parts = [
        tag("div.heading", tag("h1", "Track record"), printable),
        report_page.summary(found),
        report_page.troubles(found.outcomes, facts.MOST_ROWS, zone, linked=True),
        report_page.assumptions(found),
        tag("h2.part", "Forecasts against what happened"),
        cards(_tiles(totals(record), len(withdrawn), len(notices))),
        tag("div.card", listing(_COLUMNS, rows))
        if rows
        else tag("p.card.empty", "A life appears here once it has failed or been replaced."),
        tag(
            "p.hint",
            f"These are the latest {len(rows)}. " if len(rows) < len(record.lives) else None,
            "Each life is judged by the first forecast which said that half of it was gone, or by "
            "its last if none did. The bar is that forecast's 90% range, and the mark is the end.",
        ),
        _notices("Withdrawn orders", withdrawn, assets),
        _notices("Notices", notices, assets),
    ]
    return tag("div", parts, id="record", data_live="")


def _tiles(
    counts: dict[str, Any], withdrawn: int, notices: int
) -> list[tuple[str, Content, Content]]:
    failures, judged = counts["failures"], counts["forecast"]
    unwarned = f"{counts['failures_with_no_order']:,} with no order beforehand"
    if loaded := counts["failures_not_watched"]:
        unwarned += f"; {loaded:,} not watched at the time"
    early = f"{counts['verdicts'].get('early', 0):,} of {judged:,}" if judged else "-"
    return [
        (
            "Lives ended",
            f"{counts['lives']:,}",
            f"{counts['lives'] - failures:,} taken out before failing",
        ),
        ("Failures", f"{failures:,}", unwarned if failures else None),
        (
            "Failed sooner than forecast",
            early,
            "too few to judge by"
            if judged < _FEW
            else f"{counts['share_early']:.0%}, allowing for parts taken out early; the aim is 5%",
        ),
        (
            "Orders withdrawn",
            f"{withdrawn:,} of {counts['orders']:,}",
            f"other notices: {notices:,}",
        ),
    ]


def _row(life: EndedLife, asset: AssetSummary) -> Sequence[Content]:
    name, span = words.linked(asset, Zoom(life.life).link(asset.name)), asset.span
    outcome = "Failed" if life.failed else "Retired" if life.retired else "Replaced"
    outcome += f" after {span(life.age)}" if life.age else ""
    forecast: Content = "None" if life.watched else "Not watched at the time"
    if life.forecast is not None and life.forecast_age is not None:
        said = f"said at {span(life.forecast_age)}"
        spread = Life.of(life.forecast).spread(asset.time_unit, dated=asset.dated)
        forecast = spread or "No end in sight", tag("small", said)
    order = "None" if life.watched else "-"
    if life.warning is not None:
        order = f"{span(life.warning)} before" if life.warning else "Done at once"
    return (
        [name, tag("small", f"life {life.life}")],
        [
            tag("b.missed", outcome) if life.failed else outcome,
            tag("small", words.moment(life.date or None, asset.zone, day_only=True)),
        ],
        forecast,
        [_VERDICTS.get(life.verdict, "-"), _bar(life)],
        order,
    )


def _bar(life: EndedLife) -> Content:
    if life.forecast is None or life.forecast["p05"] is None:
        return None
    low, high = life.forecast["p05"], life.forecast["p95"]
    scale = 1.1 * max(life.age, min(high or 3 * low, 3 * low), low) or 1.0
    mark = "circle.failed" if life.failed else "circle.all"
    return range_bar("continue", (low, life.age, high or scale), scale, mark)


def _notices(
    title: str, notices: list[tuple[str, Entry]], assets: Mapping[str, AssetSummary]
) -> Content:
    if not notices:
        return None
    kinds = Counter(words.published(entry.extra or {}) for _, entry in notices)
    stories = []
    for name, entry in notices[:_NOTICES]:
        heading = words.linked(assets[name]), " ", tag("b", words.published(entry.extra or {}))
        when = words.on_its_clock(assets[name], entry.at)
        stories.append(story(heading, when, entry.field("reason")))
    tally = " · ".join(f"{kind}: {count:,}" for kind, count in kinds.most_common())
    cut = f" · The latest {_NOTICES} are listed." if len(notices) > _NOTICES else None
    listed = tag("ul.journal", items(stories))
    return part(title, tag("p.hint", tally, cut), listed, kind="div.card.padded")
