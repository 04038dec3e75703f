"""A decision in the plant's words, for both pages."""

import math
from urllib.parse import quote

from wearline.agent.text import figure
from wearline.agent.web.markup import Content, Markup, join, tag
from wearline.agent.web.view import AssetSummary, state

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
_OVERDUE = "The inspection is overdue: take a reading."
_SILENT = "The sensor has gone silent, so the forecast is not being updated."


def asset_link(name: str) -> str:
    return f"asset?name={quote(name, safe='', errors='replace')}"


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
        said = f"{doubt} {said}"
    return " ".join([*[_OVERDUE] * asset.overdue, *[_SILENT] * asset.silent, said])


def moment(iso: str | None) -> Content:
    """In UTC; the page's script turns it into the reader's own zone."""
    return iso and tag("time", f"{iso[:10]} {iso[11:16]} UTC", datetime=iso)


def span(asset: AssetSummary, length: float, digits: int = 3) -> str:
    return f"{figure(length, digits)} {asset.time_unit}"


def level(asset: AssetSummary) -> tuple[str, str]:
    """The level, in as many digits as tell it from the threshold; and the threshold."""
    limit = f"fails at {figure(asset.threshold, 6)}"
    value = asset.decision["level"] if asset.decision else None
    if value is None:
        return "-", limit
    size = max(abs(value), abs(asset.threshold))
    step = min(size / 100, max(abs(value - asset.threshold) / 10, size / 1e6))
    return figure(round(value, -math.floor(math.log10(step))) + 0.0 if step else value, 7), limit


def life_left(asset: AssetSummary) -> tuple[str, str]:
    """The median, and the 90 % range."""
    life = asset.decision["rul"] if asset.decision else None
    if state(asset) == "failed":
        return "None", ""
    if life is None:
        return "Not known yet", ""
    median = "No end in sight" if life["p50"] is None else span(asset, life["p50"])
    if life["p05"] is None:
        return median, ""
    if life["p95"] is None:
        return median, f"{span(asset, life['p05'])} or more"
    return median, f"{figure(life['p05'], 3)} to {span(asset, life['p95'])}"


def when(asset: AssetSummary, what: str) -> Content:
    """The date or age of the decision's `next_inspection` or `replace`; None if it has none."""
    decision = asset.decision
    if decision is None or decision[f"{what}_age"] is None:
        return None
    return moment(decision[f"{what}_time"]) or f"at age {span(asset, decision[f'{what}_age'], 4)}"


def next_step(asset: AssetSummary) -> tuple[str, Content]:
    """What to do, and when."""
    decision = asset.decision
    if decision is None:
        return "Take a reading", None
    if decision["action"] in ("failed", "maintain"):
        return "Replace" if decision["action"] == "failed" else "Repair", "now"
    if decision["action"] == "replace":
        notice = (decision["replace_age"] or 0) > decision["age"]
        return "Replace", when(asset, "replace") if notice else "now"
    if doubt := asset.decided("attention"):
        return ATTENTION[doubt][1], "now"
    if asset.silent:
        return "Check the sensor", "now"
    look, due = when(asset, "next_inspection"), when(asset, "replace")
    if look and not (asset.on_demand or asset.overdue):
        return "Keep running", due and join("replacement planned ", due)
    if look:
        return "Inspect", join("was due ", look) if asset.overdue else look
    if due:
        return "Replace", due
    return "Keep running", None
