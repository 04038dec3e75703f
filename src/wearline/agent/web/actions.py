"""From a form to an ordinary message, as MQTT or the command line could have sent it."""

import hashlib
import secrets
from collections.abc import Sequence
from datetime import tzinfo
from typing import Any, NamedTuple

import numpy as np

from wearline.agent import clock
from wearline.agent.clock import local
from wearline.agent.engine.summary import AssetSummary
from wearline.agent.event_kinds import AMOUNT_DETAILS
from wearline.agent.ingest.payloads import native
from wearline.agent.messages import Message, Skipped
from wearline.agent.text import figure
from wearline.agent.web import forms, journal_list, questions, typed, words
from wearline.agent.web.forms import Fields
from wearline.agent.web.view import AssetDetail
from wearline.agent.web.words import day
from wearline.errors import InputError

_MINUTE = 60.0  # to which a phone's date box rounds


class Action(NamedTuple):
    message: Message
    done: str  # a sentence for when it is recorded
    undo: Fields  # the form that takes it back; empty if there is none
    questions: Sequence[str] = ()  # to be answered before it is recorded

    @property
    def answer(self) -> str:
        """What a form sends to say yes to these very questions, and to no others."""
        return hashlib.sha256(ascii(self.questions).encode()).hexdigest()[:16]


class _Entry(NamedTuple):
    fields: dict[str, Any]  # as in a payload
    done: str
    questions: tuple[str, ...] = ()


def read(form: Fields, detail: AssetDetail, user: str, zone: tzinfo, now: float) -> Action:
    """``zone`` is that of a typed date. Raises InputError, with a sentence for the user."""
    asset, do = detail.summary, form.get("do")
    if do == "reading":
        entry = _reading(form, asset, zone, now)
    elif do in forms.CHOICES:
        entry = _report(form, detail, zone, now)
    elif do == "void":
        entry = _void(form, asset, zone, now)
    elif do == "undo" and form.get("of"):
        entry = _undo(form["of"], detail)
    else:
        entry = _remark(form, asset, now)
    message = native.from_fields(entry.fields, asset.name, now)
    if isinstance(message, Skipped):
        raise InputError(message.detail)
    # Its id lets Undo name this very entry, though another may share its time.
    name = f"page-{secrets.token_hex(6)}"
    message = message._replace(id=name, details={**(message.details or {}), "by": user})
    count = _typed_count(form, asset)
    asked = [*entry.questions, *questions.about(message, detail, count, zone, now)]
    undo = {} if do == "undo" else {"do": "undo", "of": name}
    return Action(message, f"{asset.title}: {entry.done}.", undo, asked)


def _typed_count(form: Fields, asset: AssetSummary) -> str:
    return form.get("counter" if asset.counter is None else "time", "").strip()


def _reading(form: Fields, asset: AssetSummary, zone: tzinfo, now: float) -> _Entry:
    named = {
        key.removeprefix(forms.SIGNAL): text
        for key, text in form.items()
        if key.startswith(forms.SIGNAL) and text.strip()
    }
    if (new := form.get("new_signal", "").strip()) or form.get("new_value", "").strip():
        if not new:
            raise InputError("Give the new signal a name.")
        named[new] = form.get("new_value", "")
    values = {name: typed.number(text, name) for name, text in named.items()}
    fields: dict[str, Any] = {"values": values or None}
    said = [f"{name} {figure(value, 9)}" for name, value in values.items()]
    if form.get("value", "").strip() or not (values or asset.signals):
        fields["value"] = typed.number(form.get("value", ""), "reading")
        said.insert(0, f"a reading of {words.measured(asset, fields['value'], 9)}")
    if not said:
        raise InputError("Enter a reading for at least one signal.")
    done = f"recorded {', '.join(said)}"
    if (count := typed.amount(_typed_count(form, asset), "counter")) is not None:
        return _Entry(fields | {"time": count}, f"{done} at {questions.counted(asset, count)}")
    if asset.counter is not None:
        raise InputError(f"Enter the counter, in {asset.time_unit}, at this reading.")
    date = typed.moment(form.get("time", ""), zone, now)
    return _Entry(fields | {"time": clock.iso(date or now)}, done)


def _report(form: Fields, detail: AssetDetail, zone: tzinfo, now: float) -> _Entry:
    """Work that was done, or an inspection."""
    asset, choice = detail.summary, forms.CHOICES[form["do"]]
    if (chosen := form.get(choice.field, "")) not in choice.options:
        raise InputError(f"Choose {choice.legend.lower()}.")
    # The form for work chooses the event itself, and so replaces "inspected".
    fields: dict[str, Any] = {"event": "inspected", choice.field: chosen, "note": _note(form)}
    fields |= {key: typed.amount(form.get(key, ""), key) for key in AMOUNT_DETAILS}
    fields |= {key: form.get(key, "").strip() for key in ("cause", "work_order")}
    done, asked = f"recorded “{choice.options[chosen]}”", []
    if whole := typed.as_thousands(form.get("cost", "")):
        cost = figure(fields["cost"])
        asked.append(f"The cost reads as {cost}. If you mean {whole}, leave out the point.")
    count = typed.amount(_typed_count(form, asset), "counter")
    date = typed.moment(form.get("time" if asset.counter is None else "date", ""), zone, now)
    if asset.counter is None and count is None:
        fields["time"] = clock.iso(date or now)
    else:
        if count is None and date is not None and (count := _count_on(date, detail)) is not None:
            asked.append(
                f"You gave no counter. By the readings around {day(date, zone)}, it was "
                f"about {questions.counted(asset, count)}. Is that near enough?"
            )
        # With no reading since, the work is counted at the latest one.
        known = count if count is not None or date is None else asset.counter
        fields |= {"time": known, "date": clock.iso(date)}
    return _Entry(fields, done, tuple(asked))


def _count_on(date: float, detail: AssetDetail) -> float | None:
    """The counter at a date between two readings; None if there has been no reading since."""
    known = [(one.received, one.at) for one in questions.standing_readings(detail) if one.received]
    if not known or date >= max(known)[0]:
        return None
    if date < min(known)[0]:
        raise InputError(
            "There have been readings since that date. Enter the counter at the time as well, "
            "or your best guess at it, so that they go to the right part."
        )
    dates, counts = zip(*sorted(known), strict=True)
    return float(f"{np.interp(date, dates, counts):.6g}")


def _void(form: Fields, asset: AssetSummary, zone: tzinfo, now: float) -> _Entry:
    ends = [form.get(key) or form.get("time", "") for key in ("from", "to")]
    if asset.counter is None:
        start, end = (typed.moment(text, zone, now) for text in ends)
    else:
        start, end = (typed.amount(text, "counter") for text in ends)
    if start is None or end is None or start > end:
        raise InputError("Enter where the wrong readings begin, and then where they end.")
    if asset.counter is None:
        span = " to ".join(f"{day(at, zone)}, {local(at, zone):%H:%M}" for at in (start, end))
        end += _MINUTE - 0.001  # the whole of its last minute
    else:
        span = " to ".join(questions.counted(asset, count) for count in (start, end))
    asked = (f"This takes back every reading from {span}. Is that right?",) if start < end else ()
    fields = {"event": "void", "from": start, "to": end}
    return _Entry(fields, f"took back the readings from {span}", asked)


def _undo(name: str, detail: AssetDetail) -> _Entry:
    shown = (*detail.past.listed, *detail.past.latest)
    meant = next((one for one in shown if name in (one.field("id"), f"#{one.serial}")), None)
    done = f"undid “{journal_list.title(detail.summary, meant)}”" if meant else "undone"
    return _Entry({"event": "undo", "of": name}, done)


def _note(form: Fields) -> str:
    note = form.get("note", "").replace("\r\n", "\n").strip()
    if len(note) > native.MAX_NOTE:
        raise InputError(f"A note may have {native.MAX_NOTE} characters; this has {len(note)}.")
    return note


def _remark(form: Fields, asset: AssetSummary, now: float) -> _Entry:
    do = form.get("do")
    if do == "note":
        if not (note := _note(form)):
            raise InputError("The note is empty.")
        return _Entry({"event": "note", "note": note}, "added the note")
    if do not in ("acknowledge", "snooze"):
        raise InputError("The form is incomplete. Load the page again.")
    if not asset.ordered or form.get("order") != forms.order_of(asset):
        raise InputError("That order has changed or ended since the page was shown.")
    if do == "acknowledge":
        return _Entry({"event": "acknowledged"}, "acknowledged the order")
    if (days := form.get("days", "")) not in forms.SNOOZES:
        raise InputError("Choose for how long to snooze the order.")
    until = clock.iso(round(now) + int(days) * clock.DAY)
    done = f"snoozed the order for {forms.SNOOZES[days]}"
    return _Entry({"event": "snoozed", "until": until}, done)
