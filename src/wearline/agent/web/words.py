"""A decision's status in the plant's words, for the pages and for `wearline status`."""

import math
import time
from collections.abc import Mapping
from datetime import UTC, tzinfo
from urllib.parse import quote

from wearline.agent import clock
from wearline.agent.clock import epoch, local
from wearline.agent.engine import status
from wearline.agent.engine.health import CAUSES, HEALTH_NAMES, RAISED
from wearline.agent.engine.outcome import Payload
from wearline.agent.engine.summary import AssetSummary
from wearline.agent.settings.watching import LONE
from wearline.agent.settings.zones import Zone
from wearline.agent.text import counted, figure, signal_label
from wearline.agent.web.markup import Content, Markup, join, tag
from wearline.policies import words as spoken

_PUBLISHED = {
    "replace": "Replacement ordered",
    "maintain": "Repair ordered",
    "failed": "Failure alert",
    "withdrawn": "Order withdrawn",
    "overdue": "Inspection overdue",
    "silent": "Sensor silent",
}
_SET_ASIDE = {"standstill": "stopped", "start_up": "starting up", "error_code": "an error code"}


def headline(health: Mapping[str, int]) -> str:
    """How some assets stand, from their number in each health."""
    assets, unknown = counted(sum(health.values()), "asset"), health["unknown"]
    if raised := sum(health[name] for name in RAISED):
        more = f", {unknown:,} unknown" if unknown else ""
        return f"{raised:,} of {assets} {'is' if raised == 1 else 'are'} abnormal{more}"
    if unknown:
        return f"The health of {unknown:,} of {assets} is unknown"
    if health["learning"]:
        return f"{assets}, {health['learning']:,} still learning"
    return f"{assets}, all normal" if health["normal"] else "No assets"


def subsets(states: Mapping[str, int]) -> dict[str, str]:
    """The counts that stand beside those by health, such as "Silent: 2", by their state."""
    shown = (name for name in (*status.WORK, "overdue", "silent") if states.get(name))
    return {name: f"{status.STATES[name]}: {states[name]:,}" for name in shown}


def asset_link(name: str) -> str:
    return f"asset?name={quote(name, safe='', errors='replace')}"


def linked(asset: AssetSummary, link: str = "") -> Markup:
    """Its title, which leads to its page. A retired asset has none."""
    title = tag("bdi", asset.title)
    return title if asset.retired else tag("a", title, href=link or asset_link(asset.name))


def identity(asset: AssetSummary) -> Content:
    """Its group; and its id, where a display name stands in for that."""
    return (
        asset.group if asset.title == asset.name else [tag("bdi", asset.name), " · ", asset.group]
    )


def labels(asset: AssetSummary) -> list[str]:
    """Its order, or else its health; and then each thing that is wrong, even beside an order."""
    first = status.STATES[asset.state] if asset.ordered else HEALTH_NAMES[asset.health]
    return list(dict.fromkeys([first, *status.causes(asset.decision or {})]))


def badge(asset: AssetSummary) -> Markup:
    first, *others = labels(asset)
    return join(
        tag(f"span.badge.{asset.health}", first),
        ([" ", tag("span.cause", name)] for name in others),
    )


def reason(asset: AssetSummary) -> str:
    return status.explained(asset.decision) if asset.decision else "It has had no reading yet."


def day(at: float, zone: tzinfo | None) -> str:
    return spoken.date(at, Zone(zone or UTC))


def moment(
    at: str | float | None, zone: tzinfo | None = None, *, day_only: bool = False
) -> Content:
    """In the plant's zone; or else in UTC, which the page's script turns into the reader's own."""
    if not (iso := at if isinstance(at, str) else clock.iso(at)):
        return None
    text = day(epoch(iso), zone)
    if not day_only:
        text += f", {local(epoch(iso), zone or UTC):%H:%M %Z}"
    form = None if zone else "day" if day_only else "minute"
    return tag("time", text, datetime=iso, data_local=form)


def on_its_clock(asset: AssetSummary, at: float) -> Content:
    """The time of an entry in the asset's journal."""
    if asset.counter is None:
        return moment(at, asset.zone)
    return f"counter at {spoken.number(at, 5)} {asset.time_unit}"


def period(start: float, end: float, zone: tzinfo) -> str:
    days = " to ".join(dict.fromkeys((day(start, zone), day(end, zone))))
    return f"{days} ({local(end, zone):%Z})" if end - start < spoken.NEAR else days


def published(payload: Payload) -> str:
    """The name of an order or a notice."""
    kind: str = payload.get("notice") or payload.get("action", "")
    return _PUBLISHED.get(kind) or (CAUSES[kind].name if kind in CAUSES else kind)


def measured(asset: AssetSummary, value: float, digits: int = 6) -> str:
    """A health index has no unit, whatever its signals have."""
    unit = "" if asset.indexed else asset.unit
    return f"{figure(value, digits)} {unit}".rstrip()


def level(asset: AssetSummary) -> tuple[str, str]:
    """The estimated level, in as many digits as tell it from the threshold; and the threshold."""
    value, threshold = asset.decided("level"), asset.threshold
    if threshold is None:
        return "-" if value is None else measured(asset, value, 3), "no limit set"
    limit = f"fails at {measured(asset, threshold)}"
    if value is None:
        return "-", limit
    size = max(abs(value), abs(threshold))
    step = min(size / 100, max(abs(value - threshold) / 10, size / 1e6))
    value = round(value, -math.floor(math.log10(step))) + 0.0 if step else value
    return measured(asset, value, 7), limit


def signal_names(asset: AssetSummary) -> list[str]:
    """First the signals that are away from normal, then those that drive a forecast."""
    listed = (asset.decided(field) or () for field in ("levels_passed", "deviations", "drivers"))
    names = [one["signal"] for some in listed for one in some]
    return list(dict.fromkeys([*names, *(asset.decided("signals") or ())]))


def signal_title(name: str) -> str:
    return "Readings" if name == LONE else signal_label(name)


def reading(asset: AssetSummary) -> tuple[str, str]:
    """What the leading signal last read, never an estimate; and what to set that against."""
    name = next(iter(signal_names(asset)), LONE)
    watched = (asset.decided("signals") or {}).get(name, {})
    value = watched.get("reading", None if asset.indexed else asset.decided("reading"))
    if value is None and asset.indexed and asset.decided("level") is None:
        return "-", ""
    if value is None:
        estimate, limit = level(asset)
        return "-", f"health index {estimate}, {limit}" if asset.indexed else limit
    unit = asset.unit if name == LONE else asset.units.get(name, "")
    threshold = asset.threshold if name == LONE else asset.thresholds.get(name)
    against = [] if name == LONE else [name.replace("_", " ")]
    if aside := asset.decided("set_aside"):
        against.append(_SET_ASIDE.get(aside, "set aside"))
        unit = "" if aside == "error_code" else unit
    elif watched.get("low") is not None and watched.get("high") is not None:
        against.append(
            "normal {} to {}".format(*spoken.levels(watched["low"], watched["high"], limit=False))
        )
    elif watched.get("alarm") is not None:
        against.append(f"alarm at {figure(watched['alarm'], 6)}")
    elif threshold is not None:
        against.append(f"fails at {figure(threshold, 6)}")
    return f"{figure(value, 5)} {unit}".rstrip(), ", ".join(against)


def time_to_alarm(asset: AssetSummary) -> tuple[str, str] | None:
    """As ``life_left``; None where no alarm level is in sight."""
    left = asset.life("to_alarm")
    if left is None or not 0 < left.p50 < math.inf:
        return None
    return asset.span(left.p50), left.spread(asset.time_unit, dated=asset.dated)


def life_left(asset: AssetSummary) -> tuple[str, str]:
    """The median from now, and the 90 % range."""
    left = asset.life()
    if asset.state == "failed":
        return "None", ""
    if left is None or left.p05 == math.inf:
        if to_alarm := time_to_alarm(asset):
            return f"Alarm in {to_alarm[0]}", to_alarm[1]
        if asset.health == "normal":
            return "No end in sight" if asset.decided("rate") else "No wear seen", ""
        return "No forecast" if asset.health in RAISED else "Not known", ""
    median = "No end in sight" if left.p50 == math.inf else asset.span(left.p50)
    if asset.doubted:
        return "In doubt", f"{median} on the trend so far" if 0 < left.p50 < math.inf else ""
    if not left.p50:
        end = asset.decided("end_time")
        return "Used up", f"expected to fail on {day(epoch(end), asset.zone)}" if end else ""
    return median, left.spread(asset.time_unit, dated=asset.dated)


def when(asset: AssetSummary, what: str, *, by: bool = False) -> Content:
    """The date or age of the decision's `next_inspection`, `replace` or `due`, if it has one."""
    if asset.decision is None or asset.decided(f"{what}_age") is None:
        return None
    if asset.dated and (iso := asset.decided(f"{what}_time")):
        far = abs(epoch(iso) - time.time()) > spoken.NEAR
        return join("by " * by, moment(iso, asset.zone, day_only=far))
    count = status.counted_to(asset.decision, what, Zone(asset.zone or UTC))
    return f"{'by' if by else 'at'} {count}"


def answered(asset: AssetSummary) -> Content:
    """What people have said about the order that stands."""
    if until := asset.decided("snoozed_until"):
        return join("snoozed until ", moment(until, asset.zone))
    return "acknowledged" if asset.decided("acknowledged") else None


def _work_due(asset: AssetSummary, decision: Payload) -> tuple[Content, bool]:
    """When the work is due, if any is planned; and whether it is late."""
    age, iso, now = decision.get("due_age"), decision.get("due_time"), time.time()
    if late := status.late_by(decision, now):
        then = moment(iso, asset.zone, day_only=True) if asset.dated else when(asset, "due")
        return join("was due ", then, f", {late} ago"), True
    if age is not None and (epoch(iso) <= now if iso and asset.dated else age <= decision["age"]):
        return "now", False
    return when(asset, "due", by=decision.get("next_step") == status.SOONER), False


def next_step(asset: AssetSummary) -> tuple[str, Content]:
    """What to do, and when."""
    if (decision := asset.decision) is None:
        return status.READ, None
    step, timed = decision.get("next_step", status.READ), status.step_time(decision)
    due, late = _work_due(asset, decision)
    if timed == "due":
        return step, due
    first: Content = timed
    if timed == "next_inspection":
        iso = decision["next_inspection_time"]
        missed = asset.overdue or (iso and epoch(iso) < time.time())
        first = join("was due " if missed else None, when(asset, timed))
    if not due or asset.doubted or step in (status.AWAIT, status.READ):
        return step, first
    return step, join(first and [first, "; "], "work " if late else "work planned ", due)
