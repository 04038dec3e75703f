"""InfluxDB line protocol, one point a line:

    measurement,tag=text,tag=text field=1.5,field=3i,field="text" 1772438400000000000

Each line becomes ``{"name", "tags", "fields", "timestamp"}``, the layout of Telegraf's JSON.
"""

import re
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar

from wearline.agent.ingest.payloads.formats.base import Format, Parsed
from wearline.agent.ingest.payloads.values import check_batch, parse_text, shown
from wearline.agent.messages import Skipped

# Possessive repeats (++, *+) keep the time linear in the length of a broken line.
_KEY = r"(?:[^\\, =\n]++|\\[^\n])++"
_TEXT = r"(?:[^\\, \n]++|\\[^\n])++"
_VALUE = r'"(?:[^"\\]++|\\.)*+"|[^", \r\n]++'  # only a quoted string may hold a line break
_PAIR = rf"{_KEY}=(?:{_VALUE})"
_POINT = re.compile(
    rf"({_TEXT})((?:,{_KEY}={_TEXT})*+) ++({_PAIR}(?:,{_PAIR})*+)"
    r"(?: ++(-?[0-9]{1,19}))?[ \t\r]*+(?:\n|\Z)",
    re.DOTALL,
)
_TAG = re.compile(rf"({_KEY})=({_TEXT})")
_FIELD = re.compile(rf"({_KEY})=({_VALUE})", re.DOTALL)
_BLANK = re.compile(r"(?:[ \t\r\n]++|#[^\n]*+)*+")
_ESCAPE = re.compile(r"\\([, =])")
_STRING_ESCAPE = re.compile(r'\\(["\\])')
_INTEGER = re.compile(r"-?[0-9]{1,20}[iu]")
_MOST_BAD_LINES = 100  # one with an open quote can cost a pass over the whole payload
_FLAGS = {
    **dict.fromkeys(("t", "T", "true", "True", "TRUE"), True),
    **dict.fromkeys(("f", "F", "false", "False", "FALSE"), False),
}


class Influx(Format):
    required = ("value",)
    defaults: ClassVar[Mapping[str, Any]] = {
        "metric_name": "@.name",
        "time": "@.timestamp",
        "time_format": "epoch",
    }

    def parse(
        self, levels: Sequence[str], payload: bytes, received: float, retained: bool
    ) -> Parsed:
        text = parse_text(payload)
        points: list[dict[str, Any]] = []
        notes: list[Skipped] = []
        at = 0
        while (at := _BLANK.match(text, at).end()) < len(text):  # type: ignore[union-attr]
            check_batch(len(points) + 1)
            if found := _POINT.match(text, at):
                points.append(_point(*found.groups()))
                at = found.end()
            else:
                end = text.find("\n", at) + 1 or len(text)
                line = shown(text[at:end].rstrip())
                if len(notes) == _MOST_BAD_LINES:
                    notes.append(Skipped("malformed", f"Too many bad lines; gave up at {line}."))
                    break
                notes.append(Skipped("malformed", f"{line} is not Influx line protocol."))
                at = end
        return Parsed(points, notes)


def _point(name: str, tags: str, fields: str, stamp: str | None) -> dict[str, Any]:
    return {
        "name": _plain(name),
        "tags": {_plain(tag[1]): _plain(tag[2]) for tag in _TAG.finditer(tags)},
        "fields": {_plain(field[1]): _value(field[2]) for field in _FIELD.finditer(fields)},
        "timestamp": None if stamp is None else int(stamp),
    }


def _plain(text: str) -> str:
    return _ESCAPE.sub(r"\1", text) if "\\" in text else text


def _value(text: str) -> Any:
    if text[0] == '"':
        return _STRING_ESCAPE.sub(r"\1", text[1:-1])
    if _INTEGER.fullmatch(text):
        return int(text[:-1])
    try:
        return text if "_" in text else float(text)
    except ValueError:
        return _FLAGS.get(text, text)
