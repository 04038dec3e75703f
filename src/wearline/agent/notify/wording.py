"""An alert as a title and a few lines, for a phone's lock screen: what, which asset, then why."""

from datetime import datetime

from wearline.agent.engine.outcome import Payload
from wearline.agent.text import figure, printable

_TITLES = {
    "maintain": "Repair {}",
    "replace": "Replace {}",
    "failed": "{} has failed",
    "overdue": "Inspection of {} is overdue",
    "silent": "{} has stopped reporting",
    "work_order": "Work order for {}",
    "test": "Test alert from {}",
}
_MOST_PARTS = 20


def kind_of(alert: Payload) -> str:
    return "work_order" if "parts" in alert else alert.get("notice") or alert["action"]


def title(alert: Payload) -> str:
    kind = kind_of(alert)
    subject = alert["system"] if kind == "work_order" else alert["asset"]
    return printable(_TITLES.get(kind, "Alert for {}").format(subject))


def body(alert: Payload) -> str:
    kind = kind_of(alert)
    lines = [alert.get("reason") or ""]
    if kind == "work_order":
        parts = alert["parts"]
        lines += [f"- {part['asset']}: {part['action']}" for part in parts[:_MOST_PARTS]]
        if len(parts) > _MOST_PARTS:
            lines.append(f"- and {len(parts) - _MOST_PARTS} more")
    else:
        if kind == "overdue":
            lines = [f"Take a reading: it was due {_when(alert, 'next_inspection') or 'earlier'}."]
        elif kind == "silent":
            lines = ["Check the sensor and its link: the forecast is no longer being updated."]
        elif kind == "replace" and (due := _when(alert, "replace")):
            lines.append(f"Due {due}.")
        lines += _state(alert, kind)
    return "\n".join(printable(line) for line in lines if line) or title(alert)


def _state(alert: Payload, kind: str) -> list[str]:
    lines = []
    life = alert.get("rul") or {}
    if life.get("p50") is not None and kind != "failed":
        low, high = figure(life.get("p05"), 3), life.get("p95")
        spread = f"{low} or more" if high is None else f"{low} to {figure(high, 3)}"
        lines.append(f"Life left: about {_span(alert, life['p50'], 3)} (90% range: {spread}).")
    if alert.get("level") is not None and alert.get("age") is not None:
        limit = f" (limit {figure(alert['threshold'])})" if "threshold" in alert else ""
        lines.append(f"Level {figure(alert['level'])}{limit} at age {_span(alert, alert['age'])}.")
    return lines


def _span(alert: Payload, value: float, digits: int = 4) -> str:
    return f"{figure(value, digits)} {alert.get('time_unit', '')}".rstrip()


def _when(alert: Payload, what: str) -> str | None:
    if time := alert.get(f"{what}_time"):
        return f"{datetime.fromisoformat(time):%Y-%m-%d %H:%M} UTC"
    age = alert.get(f"{what}_age")
    return None if age is None else f"at age {_span(alert, age)}"
