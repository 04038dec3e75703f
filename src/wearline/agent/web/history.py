"""An asset's journal for people and programs, as `wearline history` and /api/history give it."""

import csv
import io
import json
from collections.abc import Callable, Iterable, Iterator
from datetime import UTC, datetime
from typing import Any
from urllib.parse import quote

from wearline.agent import clock
from wearline.agent.engine.journal.entries import IMPOSED, MEASURED, PUBLISHED, USED, Entry
from wearline.agent.ingest.files.cells import guarded
from wearline.agent.messages import CORRECTIONS
from wearline.agent.store.reader import JournalReader
from wearline.agent.web.exchange import HEADERS, Response, as_json

Record = dict[str, Any]
MOST_ENTRIES = 20_000  # the latest, over HTTP: an answer is built in memory. The command gives all.
_FORMATS = ("json", "jsonl", "csv")
_INTERNAL = ("details", "final", "clock_set")
_TEXT = ("id", "by", "note")
OF_WORK = ("finding", "cost", "downtime", "cause", "work_order")  # details that few events have
_OF_DECISION = ("action", "attention", "level", "rul_p05", "rul_p50", "rul_p95", "reason")


def _moment(seconds: float) -> str:
    """To the microsecond, so that it reads back as the same time."""
    return datetime.fromtimestamp(seconds, UTC).isoformat().replace("+00:00", "Z")


def _time(entry: Entry, dated: bool) -> str | float | None:
    """The time that was sent, or else that of its arrival or its place."""
    time = entry.date(dated=True) or entry.at if dated else entry.at
    if entry.time is not None:
        time = clock.seconds(entry.time) if dated else entry.time
        dated = entry.dated or (dated and entry.time != 0)
    elif time == clock.FIRST:
        return None
    return _moment(time) if dated and clock.FIRST <= time <= clock.LAST else time


def is_dated(entries: Iterable[Entry]) -> bool:
    """Whether the asset's times are dates. Its first usable reading tells."""
    for entry in entries:
        if entry.kind == "reading" and entry.status in (*USED, "pending", "voided"):
            return entry.dated or entry.time is None or entry.at >= clock.EPOCH_FROM
    return False


def records(asset: str, entries: Iterable[Entry], dated: bool) -> Iterator[Record]:
    """A reading or an event has the fields that it was sent with, and a decision its own."""
    for entry in entries:
        if entry.kind in IMPOSED:
            continue
        kind = entry.kind if entry.kind in (*MEASURED, *PUBLISHED) else "event"
        record: Record = {"kind": kind, "number": entry.serial}
        if entry.kind in PUBLISHED:
            yield record | (entry.extra or {}) | {"published": clock.iso(entry.received)}
            continue
        record |= {"asset": asset, "time": _time(entry, dated)}
        if kind == "event":
            record["event"] = entry.kind
        elif entry.value is not None:
            record["value"] = entry.value
        record |= {k: v for k, v in (entry.extra or {}).items() if k not in _INTERNAL}
        for key, value in entry.details.items():
            is_time = key in ("until", "date") or (dated and key in ("from", "to", "sent"))
            usable = is_time and clock.FIRST <= clock.seconds(value) <= clock.LAST
            record[key] = _moment(clock.seconds(value)) if usable else value
        record |= {"life": entry.life, "age": entry.age, "status": entry.status}
        record["received"] = clock.iso(entry.received)
        if entry.struck_by is not None:
            record["struck_by"] = entry.struck_by
        yield record


def csv_lines(asset: str, read: Callable[[], Iterable[Entry]], dated: bool) -> Iterator[str]:
    """The history as corrected, each decision beside the row that it answered."""
    named: dict[str, None] = {}
    detailed: set[str] = set()
    for entry in read():
        if entry.kind in MEASURED and entry.extra:
            named |= dict.fromkeys(_numbers(entry.extra))
        elif entry.kind not in PUBLISHED:
            detailed.update(entry.details)
    columns = ["asset", "time", "value", *named, "event", *_TEXT, "until"]
    columns += ["life", "age", "status", *_OF_DECISION, "received"]
    columns += [key for key in OF_WORK if key in detailed]
    typed = ("asset", *_TEXT, "reason", "cause", "work_order")
    buffer = io.StringIO()
    writer = csv.DictWriter(buffer, columns, extrasaction="ignore", lineterminator="\n")
    writer.writeheader()
    for row in _rows(records(asset, read(), dated)):
        text = {key: guarded(row[key]) for key in typed if row.get(key)}
        writer.writerow(row | _numbers(row) | text)
        yield buffer.getvalue()
        buffer.seek(0)
        buffer.truncate()
    yield buffer.getvalue()


def _numbers(fields: Record) -> Record:
    found = {"covariate": fields["covariate"]} if "covariate" in fields else {}
    for kind in ("values", "conditions"):
        found |= {f"{kind}.{name}": number for name, number in fields.get(kind, {}).items()}
    return found


def _rows(found: Iterable[Record]) -> Iterator[Record]:
    row, answered = None, False
    for record in found:
        if record["kind"] == "decision" and row is not None and not answered:
            life = {f"rul_{key}": value for key, value in (record["rul"] or {}).items()}
            row |= {key: (record | life).get(key) for key in _OF_DECISION}
            answered = True
        elif record["kind"] not in PUBLISHED:
            if row is not None:
                yield row
            stands = record["status"] in (*USED, "pending")
            row = record if stands and record.get("event") not in CORRECTIONS else None
            answered = False
    if row is not None:
        yield row


def respond(query: dict[str, str], reader: JournalReader) -> Response:
    name, form = query.get("name", ""), query.get("format", "json")
    if form not in _FORMATS:
        return as_json(400, {"error": f"format must be one of {', '.join(_FORMATS)}."})
    if name not in reader.names():
        return as_json(404, {"error": "The agent knows no asset of this name."})
    latest = reader.latest(name, MOST_ENTRIES + 1)
    whole = len(latest) <= MOST_ENTRIES
    dated, headers = is_dated(latest), {} if whole else {"Wearline-History": "latest part only"}
    if form == "json":
        entries = list(records(name, latest, dated))
        body = json.dumps({"asset": name, "whole": whole, "entries": entries}) + "\n"
        return Response(200, "application/json", body.encode(), HEADERS)
    if form == "jsonl":
        lines = (json.dumps(record) + "\n" for record in records(name, latest, dated))
        return Response(200, "application/jsonl", "".join(lines).encode(), HEADERS | headers)
    headers["Content-Disposition"] = f"attachment; filename*=UTF-8''{quote(name, safe='')}.csv"
    text = "".join(csv_lines(name, lambda: latest, dated))
    return Response(200, "text/csv; charset=utf-8", text.encode(), HEADERS | headers)
