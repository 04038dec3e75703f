"""An alert as a title and a few lines, for a phone's lock screen: what, which asset, then why."""

import math
import time

from wearline.agent import clock
from wearline.agent.engine import status
from wearline.agent.engine.outcome import Payload
from wearline.agent.text import printable
from wearline.policies import words
from wearline.units import HOUR

_TITLES = {
    "maintain": "Repair {}",
    "replace": "Replace {}",
    "failed": "{} has failed",
    "work_order": "Work order for {}",
    "withdrawn": "Order withdrawn for {}",
    "over_threshold": "{} reads beyond its threshold",
    "too_late": "{} may fail before work can be done",
    "held_back": "Check {}: work may be due",
    "level_shift": "Check {}: its level has jumped",
    "sensor_fault": "Check the sensor of {}",
    "abnormal": "Inspect {}: it is not running as it normally does",
    "bad_clock": "Check the clock or counter of {}",
    "damaged": "Check {}: its stored history is damaged",
    "overdue": "Inspection of {} is overdue",
    "work_overdue": "The work on {} is still to be done",
    "silent": "{} has stopped reporting",
    "test": "Test alert from {}",
}
_STANDING = {
    "maintain": "The order to repair it stands.",
    "replace": "The order to replace it stands.",
    "failed": "It still counts as failed.",
}
_MOST_PARTS = 20
# A work order is named after its job: the next step, or else the work that was done.
_JOBS = {"maintain": "Repair", "maintained": "Repair", "replace": "Replace", "replaced": "Replace"}
_LONGEST_LABEL = 150  # in a work order's title, which many systems limit to 255 characters


def kind_of(alert: Payload) -> str:
    return "work_order" if "parts" in alert else alert.get("notice") or alert["action"]


def _topic(alert: Payload) -> str:
    """As ``kind_of``. Under an order no inspection is asked for, so it is the work that is late."""
    kind = kind_of(alert)
    return "work_overdue" if kind == "overdue" and alert["action"] in status.WORK else kind


def title(alert: Payload) -> str:
    kind = _topic(alert)
    subject = alert["system"] if kind == "work_order" else _label(alert)
    return printable(_TITLES.get(kind, "Alert for {}").format(subject))


def _label(alert: Payload) -> str:
    return str(alert.get("label") or alert["asset"])


def body(alert: Payload, zone: words.TimeZone | None = None) -> str:
    kind = _topic(alert)
    lines = [alert.get("reason") or ""]
    if kind == "work_order":
        parts = alert["parts"]
        lines += [f"- {part['asset']}: {part['action']}" for part in parts[:_MOST_PARTS]]
        if len(parts) > _MOST_PARTS:
            lines.append(f"- and {len(parts) - _MOST_PARTS} more")
    else:
        if kind == "overdue":
            due = _when(alert, "next_inspection", zone)
            lines = [f"Take a reading: it was due {due or 'earlier'}."]
        elif kind == "silent":
            lines.append("Check the sensor and its link: the machine is not being watched.")
        elif kind == "withdrawn":
            lines.append(f"Cancel any work planned under order {alert['alert_id']}.")
        elif kind in ("replace", "maintain", "too_late", "work_overdue"):
            lines.append(_due(alert, zone))
        if "notice" in alert:
            lines.append(_STANDING.get(alert["action"], ""))
        lines += [_life_left(alert), _level(alert)]
    return _joined([*lines, alert.get("link") or ""]) or title(alert)


def _joined(lines: list[str]) -> str:
    return "\n".join(printable(line) for line in lines if line)


def fields(alert: Payload, zone: words.TimeZone | None = None) -> Payload:
    """What a template may use of an alert, or of a change of a case."""
    case, asset = alert.get("case") or {}, alert.get("asset") or alert["system"]
    values = {key: alert.get(key) for key in ("id", "link", "reason", "health", "action", "time")}
    values |= {key: case.get(key) for key in ("state", "step", "outcome", "work_order")}
    values |= {"$": alert, "asset": asset, "label": alert.get("label") or asset}
    values |= {"case": case.get("id"), "due": alert.get("due_time")}
    if "news" not in case:
        return values | {"kind": kind_of(alert), "title": title(alert), "text": body(alert, zone)}
    job = case["work"] if case["step"] in ("wait", "none") else case["step"]
    heading = f"{_JOBS.get(job, 'Inspect')} {printable(_label(alert))[:_LONGEST_LABEL]}"
    told = {"title": heading, "text": _case_text(alert, zone), "reason": case["news"]}
    return values | told | {"kind": "case", "health": case["health"]}


def _case_text(message: Payload, zone: words.TimeZone | None) -> str:
    case = message["case"]
    lines = [case["news"]]
    if case["step"] not in ("wait", "none"):
        summary = (case["diagnosis"] or {}).get("summary", "")
        lines.append("" if summary in case["news"] else summary)
        if case["step"] == "inspect":
            lines.append("Please inspect it, and report what you find.")
        has_date = case["step"] != "inspect" or message.get("next_step") == status.SOONER
        if has_date and message["action"] != "failed":
            lines.append(_due(message, zone))
        lines.append(_life_left(message))
    label, asset = _label(message), message["asset"]
    name = asset if label == asset else f"{label} ({asset})"
    return _joined([*lines, f"{name}: {message['link']}" if message.get("link") else name])


def _due(alert: Payload, zone: words.TimeZone | None) -> str:
    """An alert that an earlier release queued has only the planned time."""
    due = _when(alert, "due" if "due_age" in alert else "replace", zone)
    opening = f"{status.SOONER}: due" if alert.get("next_step") == status.SOONER else "Due"
    return f"{opening} {due}." if due else ""


def _life_left(alert: Payload) -> str:
    life = status.time_left(alert, time.time())
    if not life or life.p50 == math.inf or alert.get("rul_in_doubt") or alert["action"] == "failed":
        return ""
    if not life.p50:
        return "The life that was forecast at the last reading is used up."
    spread = life.spread(alert["time_unit"], dated=bool(alert.get("time")))
    return f"Life left: about {_span(alert, life.p50)} (90% range: {spread})."


def _level(alert: Payload) -> str:
    level, age = alert.get("level"), alert.get("age")
    if level is None or age is None or alert.get("rul_in_doubt"):
        return ""
    name, unit = ("health index", "") if alert.get("drivers") else ("level", alert.get("unit", ""))
    when = _span(alert, age) if alert.get("time") else words.amount(age, alert["time_unit"], 4)
    if (threshold := alert.get("threshold")) is None:
        return f"At age {when}, the {name} is about {words.amount(level, unit)}."
    now, limit = (f"{one} {unit}".rstrip() for one in words.levels(level, threshold))
    return f"At age {when}, the {name} is about {now}, against a threshold of {limit}."


def _span(alert: Payload, length: float) -> str:
    return words.span(length, alert["time_unit"], dated=bool(alert.get("time")))


def _when(alert: Payload, what: str, zone: words.TimeZone | None) -> str | None:
    if alert.get("time") and (moment := alert.get(f"{what}_time")):
        return words.date(clock.epoch(moment), zone, ahead=HOUR)
    known = alert.get(f"{what}_age") is not None
    return f"at {status.counted_to(alert, what, zone)}" if known else None
