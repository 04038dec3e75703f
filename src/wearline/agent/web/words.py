"""A decision in the plant's words, for both pages."""

import math
import time
from datetime import UTC, datetime, tzinfo
from urllib.parse import quote

from wearline.agent import clock
from wearline.agent.engine.outcome import Payload
from wearline.agent.text import figure
from wearline.agent.web.calendar_axis import day, local
from wearline.agent.web.markup import Content, Markup, join, tag
from wearline.agent.web.view import ORDERS, AssetSummary, state
from wearline.policies import words as spoken

STATE_NAMES = {
    "failed": "Failed",
    "replace": "Replace",
    "maintain": "Repair",
    "attention": "Attention",
    "overdue": "Overdue",
    "silent": "Silent",
    "continue": "Running",
    "learning": "Learning",
}
# For each value of `attention`: its name, and what to do about it.
ATTENTION = {
    "over_threshold": ("Over threshold", "Take another reading"),
    "too_late": ("May fail first", "Bring the work forward"),
    "held_back": ("In doubt", "Check the machine"),
    "level_shift": ("Level jumped", "Check machine and sensor"),
    "sensor_fault": ("Sensor fault", "Check the sensor"),
}
_PUBLISHED = {
    "replace": "Replacement ordered",
    "maintain": "Repair ordered",
    "failed": "Failure alert",
    "withdrawn": "Order withdrawn",
    "overdue": "Inspection overdue",
    "silent": "Sensor silent",
}
_DATE_ALONE = 3 * clock.DAY  # a moment further off is given without its time of day
_OVERDUE = "The inspection is overdue: take a reading."
_SILENT = "The sensor has gone silent, so the forecast is not being updated."


def asset_link(name: str) -> str:
    return f"asset?name={quote(name, safe='', errors='replace')}"


def identity(asset: AssetSummary) -> Content:
    """Its group; and its id, where a display name stands in for that."""
    return (
        asset.group if asset.title == asset.name else [tag("bdi", asset.name), " · ", asset.group]
    )


def badge(asset: AssetSummary) -> Markup:
    """The state; and the doubt, which an order does not hide."""
    shown, doubt = state(asset), asset.decided("attention")
    return join(
        None if shown == "attention" else tag(f"span.badge.{shown}", STATE_NAMES[shown]),
        doubt and [" ", tag("span.badge.attention", ATTENTION[doubt][0])],
    )


def reason(asset: AssetSummary) -> str:
    said = asset.decision["reason"] if asset.decision else "No decision has been made yet."
    if (doubt := asset.decided("attention_reason")) and doubt not in said:
        unheeded = undermined(asset) and asset.decided("set_aside")
        said = f"{doubt} Without that reading: {said}" if unheeded else f"{doubt} {said}"
    return " ".join([*[_OVERDUE] * asset.overdue, *[_SILENT] * asset.silent, said])


def moment(iso: str | None, zone: tzinfo | None = None, *, day_only: bool = False) -> Content:
    """In the plant's zone; or else in UTC, which the page's script turns into the reader's own."""
    if not iso:
        return None
    date = local(epoch(iso), zone or UTC)
    text = day(date) if day_only else f"{day(date)}, {date:%H:%M %Z}"
    form = None if zone else "day" if day_only else "minute"
    return tag("time", text, datetime=iso, data_local=form)


def epoch(iso: str) -> float:
    return datetime.fromisoformat(iso).timestamp()


def on_its_clock(asset: AssetSummary, at: float) -> Content:
    """The time of an entry in the asset's journal."""
    if asset.counter is None:
        return moment(clock.iso(at), asset.zone)
    return f"counter at {spoken.number(at, 5)} {asset.time_unit}"


def period(start: float, end: float, zone: tzinfo) -> str:
    first, last = local(start, zone), local(end, zone)
    days = day(first) if first.date() == last.date() else f"{day(first)} to {day(last)}"
    return f"{days} ({last:%Z})" if end - start < _DATE_ALONE else days


def published(payload: Payload) -> str:
    """The name of an order or a notice."""
    kind: str = payload.get("notice") or payload.get("action", "")
    return ATTENTION[kind][0] if kind in ATTENTION else _PUBLISHED.get(kind, kind)


def span(asset: AssetSummary, length: float) -> str:
    return spoken.span(length, asset.time_unit, dated=asset.dated)


def at_age(asset: AssetSummary, age: float) -> str:
    """With digits enough to tell it from the age at the latest inspection."""
    now = asset.decided("age") or 0.0
    return f"at age {spoken.age_after(now, age - now, asset.time_unit)}"


def measured(asset: AssetSummary, value: float, digits: int = 6) -> str:
    """A health index has no unit, whatever its signals have."""
    unit = "" if asset.indexed else asset.unit
    return f"{figure(value, digits)} {unit}".rstrip()


def level(asset: AssetSummary) -> tuple[str, str]:
    """The level, in as many digits as tell it from the threshold; and the threshold."""
    limit = f"fails at {measured(asset, asset.threshold)}"
    value = asset.decided("level")
    if value is None:
        return "-", limit
    size = max(abs(value), abs(asset.threshold))
    step = min(size / 100, max(abs(value - asset.threshold) / 10, size / 1e6))
    value = round(value, -math.floor(math.log10(step))) + 0.0 if step else value
    return measured(asset, value, 7), limit


def latest(asset: AssetSummary) -> str | None:
    """The latest reading, where it raises doubt and the level does not stand for it."""
    reading = asset.decided("reading")
    doubt = asset.decided("attention")
    differs = doubt == "over_threshold" or (doubt and asset.decided("set_aside"))
    return f"last read {measured(asset, reading, 5)}" if differs and reading is not None else None


def undermined(asset: AssetSummary) -> bool:
    """Whether readings that the forecast has not believed would make nonsense of it."""
    doubt = asset.decided("attention")
    blind = doubt == "sensor_fault" and not asset.indexed  # it has no other sensor to go by
    return state(asset) == "attention" and (blind or doubt in ("over_threshold", "level_shift"))


def life_left(asset: AssetSummary) -> tuple[str, str]:
    """The median, and the 90 % range."""
    life = asset.decided("rul")
    if state(asset) == "failed":
        return "None", ""
    if life is None:
        return "Not known yet", ""
    median = "No end in sight" if life["p50"] is None else span(asset, life["p50"])
    if undermined(asset):
        return "In doubt", "" if life["p50"] is None else f"{median} on the earlier trend"
    return median, spread(life, asset.time_unit, asset.dated)


def spread(life: Payload, time_unit: str, dated: bool) -> str:
    if life["p05"] is None:
        return ""
    if life["p95"] is None:
        return f"{spoken.span(life['p05'], time_unit, dated=dated)} or more"
    return spoken.span_range(life["p05"], life["p95"], time_unit, dated=dated)


def when(asset: AssetSummary, what: str) -> Content:
    """The date or age of the decision's `next_inspection` or `replace`; None if it has none."""
    age, date = asset.decided(f"{what}_age"), asset.decided(f"{what}_time")
    if age is None:
        return None
    if date:
        far = asset.dated and epoch(date) - epoch(asset.decided("time")) > _DATE_ALONE
        return moment(date, asset.zone, day_only=far)
    if estimate := asset.decided(f"{what}_date"):  # of a usage counter
        return f"{at_age(asset, age)}, about {day(datetime.fromisoformat(estimate))}"
    return at_age(asset, age)


def answered(asset: AssetSummary) -> Content:
    """What people have said about the order that stands."""
    if until := asset.decided("snoozed_until"):
        return join("snoozed until ", moment(until, asset.zone))
    return "acknowledged" if asset.decided("acknowledged") else None


def next_step(asset: AssetSummary) -> tuple[str, Content]:
    """What to do, and when."""
    decision = asset.decision
    if decision is None:
        return "Take a reading", None
    if decision["action"] == "failed":
        return "Replace", "now"
    if decision["action"] in ORDERS:
        notice = (decision["replace_age"] or 0) > decision["age"]
        return STATE_NAMES[decision["action"]], when(asset, "replace") if notice else "now"
    if doubt := asset.decided("attention"):
        return ATTENTION[doubt][1], "now"
    if asset.silent:
        return "Check the sensor", "now"
    look, due = when(asset, "next_inspection"), when(asset, "replace")
    if look and not (asset.on_demand or asset.overdue):
        return "Keep running", due and join("replacement planned ", due)
    if look:
        date = asset.decided("next_inspection_time")  # after old history, past but never overdue
        late = asset.overdue or (date and epoch(date) < time.time())
        return "Inspect", join("was due ", look) if late else look
    if due:
        return "Replace", due
    return "Keep running", None
