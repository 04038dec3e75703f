"""Numbers, times and JSON as devices send them. Every format reads its values through here."""

import json
import math
import re
from contextlib import suppress
from datetime import UTC, datetime, tzinfo
from typing import Any

import orjson

from wearline.agent.ingest.payloads.date_strings import program_date
from wearline.agent.messages import Skipped

MAX_ITEMS = 10_000  # records, lines or metrics in one message
FLAGS = {
    **dict.fromkeys(("true", "on", "yes", "run", "running", "active", "wahr", "ein"), 1.0),
    **dict.fromkeys(("false", "off", "no", "stop", "stopped", "inactive", "falsch", "aus"), 0.0),
}

# Stricter than float(), which also takes "nan", "1_000" and digits of other scripts.
_NUMBER = re.compile(r"[+-]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][+-]?[0-9]+)?")
_PRINTED_NAN = re.compile(r"[-+]?(?:nan(?:\(\w*\))?|inf(?:inity)?|ovf)", re.IGNORECASE)
_OUTSIDE_STRINGS = re.compile(rf"""("(?:[^"\\]++|\\.)*+"?)|{_PRINTED_NAN.pattern}""", re.I | re.S)
_LONG = 2**16  # bytes
_LAST_EPOCH = 253_370_764_800  # the year 9999 begins: later dates overflow when a zone is applied


class Unusable(ValueError):
    """Raised deep in a decoder, and turned into a Skipped where its message or item ends."""

    def __init__(self, reason: str, detail: str) -> None:
        super().__init__(detail)
        self.skipped = Skipped(reason, detail)


def shown(raw: object) -> str:
    """A sender's value, short and escaped, to quote in a log line."""
    if isinstance(raw, dict | list):
        return "an object" if isinstance(raw, dict) else "a list"
    if raw is None or isinstance(raw, bool):
        return json.dumps(raw)
    text = repr(raw[:61] if isinstance(raw, str | bytes) else raw)
    return text if len(text) <= 60 else text[:57] + "..."


def check_batch(count: int) -> None:
    if count > MAX_ITEMS:
        raise Unusable(
            "too_large", f"The message holds more than {MAX_ITEMS:,} items; send smaller batches."
        )


def parse_number(raw: object, what: str = "value") -> float:
    """A finite number, sent as one or as text. True is not 1, and "2,45" is not guessed at."""
    if type(raw) is float:
        number = raw
    elif type(raw) is int:
        number = float(raw) if raw.bit_length() < 1000 else math.inf
    elif isinstance(raw, str) and len(raw) < 400 and _NUMBER.fullmatch(raw.strip()):
        number = float(raw.strip())
    else:
        comma = isinstance(raw, str) and re.fullmatch(r"[+-]?[0-9.]{1,30},[0-9.]{1,30}", raw)
        fix = "; send it with a decimal point and no separators." if comma else "."
        raise Unusable("bad_value", f"The {what} is {shown(raw)}, not a number{fix}")
    if not math.isfinite(number):
        raise Unusable("bad_value", f"The {what} is {shown(raw)}, not a finite number.")
    return number


def parse_condition(raw: object, what: str) -> float:
    """A number, or a running flag as 1 or 0."""
    flag = FLAGS.get(str(raw).strip().lower()) if isinstance(raw, str | bool) else None
    return parse_number(raw, what) if flag is None else flag


def parse_time(
    raw: object, zone: tzinfo | None, near: float | None = None, pattern: str | None = None
) -> datetime | float | None:
    """A date (ISO 8601, a language's default, or ``pattern``), a number as it was sent, or None.

    ``zone`` is for dates that state none; without it they are refused. Of the hour that comes twice
    when summer time ends, the one closer to the epoch ``near`` is taken. Raises Unusable.
    """
    if raw is None or raw == "":
        return None
    try:
        if pattern is not None:
            date = datetime.strptime(str(raw).strip(), pattern)
        elif isinstance(raw, str) and not _NUMBER.fullmatch(raw.strip()):
            date = _date(raw.strip(), zone)
        else:
            return parse_number(raw)
    except ValueError:
        wanted = repr(pattern) if pattern else "2026-03-02T08:00:00Z, an epoch or a usage counter"
        raise Unusable("bad_time", f"The time is {shown(raw)}; expected {wanted}.") from None
    if not 1900 <= date.year < 9999:
        raise Unusable("bad_time", f"The time {shown(raw)} is not a real date; set the clock.")
    if date.tzinfo is None:
        if zone is None:
            raise Unusable(
                "bad_time",
                f"The time {shown(raw)} has no UTC offset; give the source a time_zone, such as "
                '"Europe/Berlin" or "UTC".',
            )
        date = date.replace(tzinfo=zone)
        if near is not None and date.utcoffset() != (other := date.replace(fold=1)).utcoffset():
            date = min(date, other, key=lambda one: abs(one.timestamp() - near))
    return date.astimezone(UTC)


def _date(text: str, zone: tzinfo | None) -> datetime:
    try:
        return datetime.fromisoformat(text.upper())
    except ValueError:
        date, unknown_zone = program_date(text) or (None, None)
        # CST or IST may be any of several zones, so it needs one that the user has named.
        if date is None or (unknown_zone and zone is UTC):
            raise
        return date


def from_epoch(seconds: float) -> datetime:
    if not 0 <= seconds < _LAST_EPOCH:
        raise Unusable("bad_time", f"The time {seconds:g} s after 1970 is not a real date.")
    return datetime.fromtimestamp(seconds, UTC)


def parse_text(payload: bytes) -> str:
    try:
        text = payload.decode()
    except UnicodeDecodeError:
        raise Unusable("malformed", "The payload is not UTF-8 text.") from None
    # Windows tools put a byte-order mark first, and C firmware often sends the closing NUL.
    return text.strip("\ufeff\0 \t\r\n")


def parse_json(payload: bytes, max_depth: int) -> Any:
    """A JSON document; a payload such as ``+063.4`` or ``replaced`` comes back as text."""
    # Thousands of numbers in a few lists are a waveform's samples, which orjson reads ten times
    # as fast. It is not used for the rest, because it rounds the longest ids.
    if len(payload) > _LONG and payload.count(b"{") + payload.count(b"[") <= max_depth:
        with suppress(orjson.JSONDecodeError):
            return orjson.loads(payload)
    text = parse_text(payload)
    try:
        document = _loads(text)
    except RecursionError:
        raise _too_deep(max_depth) from None
    except ValueError as error:
        if text.startswith(("{", "[")):
            why = error if isinstance(error, json.JSONDecodeError) else "a number is too long"
            raise Unusable("malformed", f"The payload is not valid JSON: {why}.") from None
        return text
    if text.count("{") + text.count("[") > max_depth:  # else it cannot be that deep
        _check_depth(document, max_depth)
    return document


def _loads(text: str) -> Any:
    try:
        return json.loads(text)
    except json.JSONDecodeError as error:
        mended = with_json_constants(text, error.pos) if error.pos else None
        if mended is None:
            raise
        return json.loads(mended)


def with_json_constants(text: str, fault: int) -> str | None:
    """The text with NaN for what C's printf makes of a failed sensor, if that is at ``fault``.

    It keeps its length, and no such value is ever taken for a number.
    """
    if not _PRINTED_NAN.match(text, fault):
        return None
    return _OUTSIDE_STRINGS.sub(lambda found: found[1] or "NaN".ljust(len(found[0])), text)


def _check_depth(document: Any, max_depth: int) -> None:
    level = [document] if isinstance(document, dict | list) else []
    for _ in range(max_depth):
        level = [
            child
            for parent in level
            for child in (parent.values() if type(parent) is dict else parent)
            if type(child) in (dict, list)
        ]
        if not level:
            return
    raise _too_deep(max_depth)


def _too_deep(max_depth: int) -> Unusable:
    return Unusable("too_deep", f"The JSON is nested more than {max_depth} levels deep.")
