"""From a form to an ordinary message, as MQTT or the command line could have sent it."""

import re
import secrets
from datetime import UTC, datetime, tzinfo
from typing import Any, NamedTuple

from wearline.agent import clock
from wearline.agent.ingest.payloads import native
from wearline.agent.ingest.payloads.values import Unusable, parse_number
from wearline.agent.messages import Message, Skipped
from wearline.agent.web import forms, words
from wearline.agent.web.forms import Fields
from wearline.agent.web.view import ORDERS, AssetSummary
from wearline.errors import InputError

_COMMA = re.compile(r"[+-]?\d*,\d+")  # all that many phones' keypads offer
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")


class Action(NamedTuple):
    message: Message
    done: str  # a sentence for when it is recorded
    undo: Fields  # the form that takes it back; empty if there is none


def read(form: Fields, asset: AssetSummary, user: str, zone: tzinfo, now: float) -> Action:
    """``zone`` is that of a typed date. Raises InputError, with a sentence for the user."""
    do = form.get("do")
    fields: dict[str, Any]
    if do == "reading":
        fields, done = _reading(form, asset)
        fields["time"] = _time(form, asset, zone, now)
        if fields["time"] is None:
            raise InputError(f"Enter the counter, in {asset.time_unit}, at this reading.")
        undo = {"do": "void", "time": str(fields["time"])}
    else:
        fields, done = _event(form, asset, zone, now)
        fields |= {"id": f"page-{secrets.token_hex(6)}", "by": user}
        undo = {} if do == "undo" else {"do": "undo", "of": fields["id"]}
    message = native.from_fields(fields, asset.name, now)
    if isinstance(message, Skipped):
        raise InputError(message.detail)
    details = {**(message.details or {}), "by": user}
    return Action(message._replace(details=details), f"{asset.title}: {done}.", undo)


def _reading(form: Fields, asset: AssetSummary) -> tuple[dict[str, Any], str]:
    if not asset.signals:
        value = _number(form.get("value", ""), "reading")
        return {"value": value}, f"recorded a reading of {words.measured(asset, value, 9)}"
    typed = {name: form.get(forms.SIGNAL + name, "").strip() for name in asset.signals}
    values = {name: _number(text, name) for name, text in typed.items() if text}
    if not values:
        raise InputError("Enter a reading for at least one signal.")
    return {"values": values}, f"recorded {', '.join(values)}"


def _event(
    form: Fields, asset: AssetSummary, zone: tzinfo, now: float
) -> tuple[dict[str, Any], str]:
    do, note = form.get("do"), form.get("note", "").replace("\r\n", "\n").strip()
    if len(note) > native.MAX_NOTE:
        raise InputError(f"A note may have {native.MAX_NOTE} characters; this has {len(note)}.")
    if do == "work":
        if (event := form.get("event", "")) not in forms.WORK:
            raise InputError("Choose what happened.")
        fields = {"event": event, "time": _time(form, asset, zone, now), "note": note}
        return fields, f"recorded “{forms.WORK[event]}”"
    if do == "note":
        if not note:
            raise InputError("The note is empty.")
        return {"event": "note", "note": note}, "added the note"
    if do in ("acknowledge", "snooze"):
        if asset.decided("action") not in ORDERS or form.get("order") != forms.order_of(asset):
            raise InputError("That order has changed or ended since the page was shown.")
        if do == "acknowledge":
            return {"event": "acknowledged"}, "acknowledged the order"
        if (days := form.get("days", "")) not in forms.SNOOZES:
            raise InputError("Choose for how long to snooze the order.")
        until = clock.iso(round(now) + int(days) * clock.DAY)
        return {"event": "snoozed", "until": until}, f"snoozed the order for {forms.SNOOZES[days]}"
    if do == "undo" and form.get("of"):
        return {"event": "undo", "of": form["of"]}, "undone"
    if do == "void" and form.get("time"):
        return {"event": "void", "from": form["time"], "to": form["time"]}, "took the reading back"
    raise InputError("The form is incomplete. Load the page again.")


def _number(typed: str, what: str) -> float:
    text = typed.strip().replace("−", "-")
    if not text:
        raise InputError(f"Enter the {what}.")
    if _GROUPED.fullmatch(text):
        whole, fraction = text.replace(",", ""), text.replace(",", ".")
        raise InputError(f"{text} could mean {whole} or {fraction}. Write {whole}, or {text}0.")
    try:
        return parse_number(text.replace(",", ".") if _COMMA.fullmatch(text) else text, what)
    except Unusable as error:
        raise InputError(error.skipped.detail) from None


def _time(form: Fields, asset: AssetSummary, zone: tzinfo, now: float) -> str | float | None:
    typed = form.get("time", "").strip()
    if asset.counter is not None:
        count = _number(typed, "counter") if typed else None
        if count is not None and count < 0:
            raise InputError("The counter cannot be below 0.")
        return count
    if not typed:
        return clock.iso(now)
    try:
        date = datetime.fromisoformat(typed)
        moment = (date if date.tzinfo else date.replace(tzinfo=zone)).astimezone(UTC).timestamp()
    except (ValueError, OverflowError):
        raise InputError("Write the time as 2026-03-02 14:30, or leave it empty.") from None
    if moment > now + clock.IN_STEP:
        raise InputError("That time is in the future. Correct it, or leave it empty for now.")
    if moment < clock.YEAR:
        raise InputError("That time is before 1971. Check its year.")
    return clock.iso(moment)
