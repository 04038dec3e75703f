"""One asset: the decision and its reason, what can be done about it, and the evidence."""

import math

import numpy as np

from wearline.agent.engine.summary import AssetSummary
from wearline.agent.text import figure
from wearline.agent.web import case_panel, spectra, words
from wearline.agent.web.chart import charts
from wearline.agent.web.frame import Visit
from wearline.agent.web.journal_list import journal, latest_readings
from wearline.agent.web.markup import (
    Content,
    cards,
    panel,
    tag,
)
from wearline.agent.web.view import AssetDetail
from wearline.agent.web.zoom import Zoom
from wearline.policies import words as spoken

# The pace counts as changing where its growth, as a share, is this many times the age's. On a
# curve t^α that is α - 1. Less would call a straight line's noise a trend.
_BENT = 0.25


def content(detail: AssetDetail, visit: Visit) -> Content:
    """The forms lie between the parts that are refreshed, so that typing is never lost."""
    asset, pad = detail.summary, visit.pad()
    answers = pad.answers(asset) if pad and asset.ordered else None
    answered = words.answered(asset)
    name = tag("h1", tag("bdi", asset.title), " ", words.badge(asset))
    top = [
        tag("div.heading", name, tag("small", words.identity(asset))),
        tag(
            f"div.card.verdict.{asset.health}",
            tag("p.reason", words.reason(asset)),
            answered and tag("p.answered", "This order is ", answered, "."),
            answers and tag("div.answers", answers),
        ),
        cards(_tiles(detail)),
        case_panel.present(asset, may_act=pad is not None),
    ]
    evidence = [
        spectra.section(detail),
        charts(detail, Zoom.of(visit.request), visit.request.zone()),
        tag(
            "div.columns",
            tag(
                "div",
                case_panel.earlier(asset),
                panel(journal(detail, pad)),
                panel(_details(asset)),
            ),
            panel(latest_readings(detail, pad)),
        ),
    ]
    return [
        tag("div", top, id="asset", data_live=""),
        _actions(asset, visit),
        tag("div", evidence, id="evidence", data_live=""),
    ]


def _actions(asset: AssetSummary, visit: Visit) -> Content:
    if pad := visit.pad():
        return pad.all_forms(asset)
    link = tag("a", "Log in", href=visit.login_link())
    offer = tag(
        "p.offer", link, " to enter a reading, report an inspection or work, or add a note."
    )
    return offer if visit.writable else None


def _tiles(detail: AssetDetail) -> list[tuple[str, Content, Content]]:
    asset = detail.summary
    median, spread = words.life_left(asset)
    ranged = spread[:1].isdigit() and not asset.doubted
    tiles: list[tuple[str, Content, Content]] = [
        ("Next step", *words.next_step(asset)),
        ("Reading last judged", *words.reading(asset)),
        ("Life left", median, f"90%: {spread}" if ranged else spread),
    ]
    if (to_alarm := words.time_to_alarm(asset)) and to_alarm[0] not in median:
        tiles.append(("Time to alarm", to_alarm[0], f"90%: {to_alarm[1]}"))
    if (wears := trend(detail))[0] != "-":
        tiles.append(("Health index rises" if asset.indexed else "Wears", *wears))
    return tiles


def trend(detail: AssetDetail) -> tuple[str, str]:
    """Such as "0.2 mm/s a month" and "speeding up"."""
    asset, age = detail.summary, detail.summary.decided("age")
    life = asset.life()
    if not (age and life and life.p05 < math.inf) or asset.state == "failed":
        return "-", ""
    step = 0.05 * age
    with np.errstate(all="ignore"):
        now, soon = np.diff(detail.outlook(age + step * np.arange(3.0))[1]) / step
        bend = (soon / now - 1) * age / step
    rate = now if asset.decided("rate") is None else asset.decided("rate")
    if not np.isfinite(rate):
        return "-", ""
    toward = rate if asset.direction == "rising" else -rate
    if toward <= 0 or asset.decided("rul")["p50"] is None:
        return "Not measurably", "on the earlier trend" * asset.doubted
    unit = "" if asset.indexed else asset.unit
    pace = "speeding up" if bend > _BENT else "slowing down" if bend < -_BENT else "steadily"
    said = spoken.rate(toward, unit, asset.time_unit, age, dated=asset.dated)
    if not asset.dated and age >= 100:  # the wear of one hour or cycle is too small to picture
        count = 10.0 ** math.floor(math.log10(age))
        said = (
            f"{spoken.amount(toward * count, unit, 2)} in {spoken.number(count)} {asset.time_unit}"
        )
    return said, "on the earlier trend" if asset.doubted else pace


def _details(asset: AssetSummary) -> Content:
    age, cost, use = map(asset.decided, ("age", "cost_rate", "use_per_day"))
    plain: dict[str, Content] = {
        "Life": None if age is None else f"number {asset.decided('life')}",
        "Age when last judged": None if age is None else asset.span(age),
        "Readings in this life": f"{asset.decided('readings') or 0:,}",
        "Health index" if asset.indexed else "Estimated level": None
        if asset.decided("level") is None
        else ", ".join(words.level(asset)),
        "Recent use": use and f"{spoken.number(use)} {asset.time_unit} a day",
        "Last message": words.moment(asset.last_received, asset.zone),
        "Last judged": words.moment(asset.decided("time"), asset.zone),
        "Next inspection" if asset.on_demand else "Next reading expected": words.when(
            asset, "next_inspection"
        ),
        "Replace, unless a reading says otherwise": words.when(asset, "replace")
        if asset.decided("action") == "continue" and not asset.doubted
        else None,
        "Expected cost": cost and spoken.rate(cost, "", asset.time_unit, age, dated=asset.dated),
    }
    plain |= {
        heading.capitalize(): text
        for heading, text in asset.columns.items()
        if heading.capitalize() not in plain
    }
    parameters = asset.decided("parameters") or {}
    numbers = {
        "Cost of replacing now ÷ later (KC)": asset.decided("kc"),
        "Drift": parameters.get("drift"),
        "Shape": parameters.get("shape"),
        "Variance of wear": parameters.get("diffusion_var"),
        "Variance of sensor noise": parameters.get("noise_var"),
    }
    raw: dict[str, Content] = {"Wear curve": asset.decided("family")}
    raw |= {name: figure(value) for name, value in numbers.items() if value is not None}
    folded = tag("details", tag("summary", "Model parameters"), _rows(raw), id="parameters")
    return tag("h2", "Details"), _rows(plain), folded if any(raw.values()) else None


def _rows(rows: dict[str, Content]) -> Content:
    pairs = [[tag("dt", name), tag("dd", value)] for name, value in rows.items() if value]
    return tag("dl.details", pairs)
