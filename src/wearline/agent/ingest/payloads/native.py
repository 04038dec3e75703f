"""Wearline's own payloads: ``{"time": ..., "value": ...}`` and ``{"time": ..., "event": ...}``."""

from collections.abc import Mapping
from datetime import UTC, tzinfo
from typing import Any

from wearline.agent.ingest.payloads.values import Unusable, parse_number, parse_time, shown
from wearline.agent.messages import EVENTS, Message, Skipped

MAX_EVENT_ID = 128


def from_fields(
    fields: Mapping[str, Any],
    asset: str,
    received: float | None = None,
    line: int | None = None,
    zone: tzinfo = UTC,
) -> Message | Skipped:
    """A reading or an event, whichever the fields hold; ``zone`` is for dates that state none."""
    try:
        if fields.get("event") in (None, ""):
            return reading(fields, asset, received, line, zone)
        if fields.get("value") not in (None, ""):
            raise Unusable("bad_event", "An event has no value; give the reading its own line.")
        return event(fields, asset, received, line, zone)
    except Unusable as error:
        return error.skipped._replace(line=line)


def reading(
    fields: Any, asset: str, received: float | None, line: int | None = None, zone: tzinfo = UTC
) -> Message:
    if not isinstance(fields, dict | Mapping):
        return Message(asset, None, parse_number(fields), received=received, line=line)
    if "value" not in fields:
        fix = (
            "events go to the asset's event topic"
            if fields.get("event")
            else 'send {"value": 0.125}, or map other layouts with a [[source]]'
        )
        raise Unusable("no_value", f'There is no "value" field; {fix}.')
    value = parse_number(fields["value"])
    covariate = fields.get("covariate")
    covariate = None if covariate in (None, "") else parse_number(covariate, "covariate")
    time = parse_time(fields.get("time"), zone)
    return Message(asset, time, value, None, None, covariate, received, line)


def event(
    fields: Any, asset: str, received: float | None, line: int | None = None, zone: tzinfo = UTC
) -> Message:
    if not isinstance(fields, Mapping):
        fields = {"event": fields}  # the bare word, as a push button would send it
    raw = fields.get("event")
    kind = raw.strip().lower() if isinstance(raw, str) else None
    if kind not in EVENTS:
        raise Unusable("bad_event", f"The event is {shown(raw)}; use one of {', '.join(EVENTS)}.")
    time = parse_time(fields.get("time"), zone)
    return Message(asset, time, None, kind, _event_id(fields.get("id")), None, received, line)


def _event_id(raw: object) -> str | None:
    if raw is None or raw == "":
        return None
    if type(raw) in (str, int) and len(text := str(raw)) <= MAX_EVENT_ID and text.isprintable():
        return text
    raise Unusable(
        "bad_event",
        f"The event's id is {shown(raw)}; use a whole number or up to {MAX_EVENT_ID} printable "
        "characters.",
    )
