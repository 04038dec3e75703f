"""Reading a work order of another system as events, whether it was polled or posted."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from datetime import tzinfo
from typing import Any, NamedTuple

from wearline.agent.event_kinds import FINDINGS
from wearline.agent.ingest.payloads import native, selectors
from wearline.agent.ingest.payloads.values import Unusable
from wearline.agent.settings.table import Table, suggestion

Field = Callable[[Any], Any]  # a document's plain value at some path; None if it has none
# What a word may be mapped to. A finding stands for `inspected` with that finding.
MEANINGS = (*FINDINGS, "maintained", "replaced", "failed", "recalibrated", "acknowledged")
AMOUNTS = ("cost", "downtime", "cause")  # which may be filled in after the work is reported
_DETAILS = (*AMOUNTS, "time", "by", "note")


class Report(NamedTuple):
    meanings: tuple[str, ...]  # of MEANINGS, in the order in which they happened
    details: dict[str, Any]  # fields for an event, each of them usable


@dataclass(frozen=True)
class Completion:
    fields: Mapping[str, Field]
    events: Mapping[str, tuple[str, ...]]  # by the other system's word, folded

    def value(self, key: str, document: Any) -> Any:
        return self.fields[key](document) if key in self.fields else None

    def report(self, document: Any, zone: tzinfo) -> Report | None:
        """None while the status is not one of the mapped words."""
        by_status = self.events.get(_folded(self.value("status", document)))
        if by_status is None:
            return None
        meanings = self.events.get(_folded(self.value("result", document)), by_status)
        details, unread = {}, []
        for key in _DETAILS:
            if (value := self.value(key, document)) is None:
                continue
            try:
                read = native.event({"event": "note", key: value}, "", None, zone=zone)
                details[key] = (read.details or {}).get(key, value)
            except Unusable as error:  # a mistyped cost must not hold back the work itself
                unread.append(error.skipped.detail)
        if unread:
            details["note"] = " ".join([*unread, str(details.get("note", ""))]).strip()
        return Report(meanings, details)


def _folded(word: Any) -> str:
    return "" if word is None else " ".join(str(word).split()).casefold()


def parse_field(table: Table, key: str) -> Field:
    with table.blamed(key):
        matches = selectors.splitter(table.text(key, ""))

    def first(document: Any) -> Any:
        plain = (one for one, _ in matches(document) if not isinstance(one, dict | list))
        return next((one for one in plain if one not in (None, "")), None)

    return first


def parse_completion(table: Table) -> Completion:
    table.allow("number", "status", "result", "events", *_DETAILS).require("status", "events")
    words = table.table("events")
    events = {_folded(word): words.texts(word) for word in words.data}
    if not events or "" in events or len(events) < len(words.data):
        raise words.error('list each word once, such as Resolved = "maintained"; case is ignored.')
    for meanings in events.values():
        for meaning in meanings or ("",):
            if meaning not in MEANINGS:
                raise words.error(
                    f"a word cannot mean {meaning!r}. {suggestion(meaning, MEANINGS)}"
                )
    return Completion(
        {key: parse_field(table, key) for key in table.data if key != "events"}, events
    )
