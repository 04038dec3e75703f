"""One asset: the decision and its reason, and the readings and forecast behind them."""

from wearline.agent.text import figure
from wearline.agent.web import facts, words
from wearline.agent.web.markup import Content, Markup, table, tag
from wearline.agent.web.plot import legend
from wearline.agent.web.view import AssetDetail, AssetSummary, state
from wearline.agent.web.wear import LEGEND, wear_plot
from wearline.policies.words import per

_LISTED_READINGS = 12


def content(detail: AssetDetail) -> Content:
    asset = detail.summary
    return tag(
        "div",
        tag("a.back", "← Fleet", href="./"),
        tag("div.heading", tag("h1", tag("bdi", asset.name), " ", words.badge(asset))),
        tag(f"p.card.reason.{state(asset)}", words.reason(asset)),
        tag("dl.tiles", _tiles(asset)),
        tag("section.card.padded", _chart(detail)),
        tag(
            "div.columns",
            tag("section.card.padded", tag("h2", "Details"), tag("dl.details", _details(asset))),
            tag("section.card.padded", _readings(detail)),
        ),
        id="asset",
        data_live="",
    )


def _tiles(asset: AssetSummary) -> Content:
    decision = asset.decision or {}
    median, spread = words.life_left(asset)
    age = words.span(asset, decision["age"], 4) if decision else "-"
    count = decision.get("readings", 0)
    tiles: list[tuple[str, Content, Content]] = [
        ("Next step", *words.next_step(asset)),
        ("Life left", median, spread and f"90%: {spread}"),
        ("Level", *words.level(asset)),
        ("Age at last inspection", age, f"{count:,} reading{'s' * (count != 1)} in this life"),
    ]
    return [
        tag("div.card", tag("dt", name), tag("dd", tag("b", main), tag("small", more)))
        for name, main, more in tiles
    ]


def _chart(detail: AssetDetail) -> Content:
    asset, history = detail.summary, detail.history
    decision = asset.decision or {}
    outlook = facts.outlook(detail)
    if outlook is None and not len(history.ages):
        return tag("p.empty", "The chart starts with this life's first reading.")
    until = outlook.ages[-1] if outlook else 1.15 * max(history.ages[-1], decision.get("age", 0))
    plot = wear_plot(
        history.ages,
        history.values,
        [outlook] if outlook else [],
        asset.threshold,
        asset.direction,
        until=until,
    )
    for age in history.repairs:
        plot.moment(age, "repair")
    look = decision.get("next_inspection_age") if asset.on_demand else None
    due = decision.get("replace_age")
    if look is not None:
        plot.moment(look, "plan", "Inspect")
    if due is not None and due != look:
        near = look is not None and abs(due - look) < 0.25 * until
        plot.moment(due, "plan", "Replace", row=near)
    entries = [entry for entry in LEGEND if outlook or entry[0] not in ("median", "band")]
    entries += [("repair", "Repair")] * bool(history.repairs)
    median, spread = words.life_left(asset)
    description = f"Level against age. Life left: {median} {spread}"
    return [
        tag("div.heading", tag("h2", "Wear and forecast"), legend(entries)),
        plot.render(description, f"Age ({asset.time_unit})", "Level"),
    ]


def _details(asset: AssetSummary) -> Content:
    decision = asset.decision or {}
    rate, parameters = decision.get("cost_rate"), decision.get("parameters") or {}
    rows: dict[str, Content] = {
        "Group": asset.group,
        "Life": f"number {decision['life']}" if decision else None,
        "Last message": words.moment(facts.iso(asset.last_received)),
        "Last inspection": words.moment(decision.get("time")),
        "Next inspection" if asset.on_demand else "Next reading expected": words.when(
            asset, "next_inspection"
        ),
        "Replace, unless a reading says otherwise": words.when(asset, "replace")
        if decision.get("action") == "continue"
        else None,
        "Expected cost": None if rate is None else f"{figure(rate)} {per(asset.time_unit)}",
        "Cost of replacing now ÷ later (KC)": _known(decision.get("kc")),
        "Drift": _known(parameters.get("drift")),
        "Shape": _known(parameters.get("shape")),
        "Variance of wear": _known(parameters.get("diffusion_var")),
        "Variance of sensor noise": _known(parameters.get("noise_var")),
    }
    return [[tag("dt", name), tag("dd", value)] for name, value in rows.items() if value]


def _known(value: float | None) -> str | None:
    return None if value is None else figure(value)


def _readings(detail: AssetDetail) -> list[Markup]:
    history = detail.history
    latest = range(len(history.ages))[::-1][:_LISTED_READINGS]
    rows = []
    for place in latest:
        count = 1 if history.counts is None else round(history.counts[place])
        mean = tag("small", f"mean of {count:,} ") if count > 1 else None
        age, value = figure(history.ages[place], 6), figure(history.values[place], 6)
        rows.append(tag("tr", tag("td", age), tag("td", mean, value)))
    parts = [
        tag("h2", "Latest readings"),
        table((f"Age ({detail.summary.time_unit})", "Value"), rows, "figures"),
    ]
    if history.counts is not None and (history.counts > 1).any():
        parts.append(tag("p.hint", "A long life is kept, and drawn, as means of nearby readings."))
    return parts
