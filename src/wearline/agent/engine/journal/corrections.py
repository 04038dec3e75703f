"""`void` and `undo`. They erase nothing: an entry that is struck out names its correction."""

from collections.abc import Iterator
from itertools import islice, takewhile

from wearline.agent import clock
from wearline.agent.engine.asset import Asset
from wearline.agent.engine.journal import recording
from wearline.agent.engine.journal.entries import STRUCK, USED, Entry, entry_of
from wearline.agent.engine.journal.journal import Journal, Sweep
from wearline.agent.engine.outcome import Payload
from wearline.agent.engine.timeline import jumps
from wearline.agent.messages import EVENTS, Message, Skipped

_UNDOABLE = (*USED, "pending", recording.DOUBTED, recording.REFUTED)  # but no repeat
# Entries that a correction goes through before it leaves the rest to the rebuild. More holds up
# other assets for longer.
SWEPT_AT_ONCE = 1024
_SEARCHED = 20_000  # of the latest entries, for the one reading that an `undo` names


def span_of(message: Message, counts: bool) -> tuple[float, float] | None:
    """Of a `void`. With ``counts`` its numbers are taken as they are, and never as epochs."""
    details = message.details or {}
    if "from" not in details or "to" not in details:
        return None
    start, end = (details[key] if counts else clock.seconds(details[key]) for key in ("from", "to"))
    return (start, end) if start <= end else None


def note(journal: Journal, asset: Asset, message: Message, **facts: object) -> Entry:
    """Write down a correction that is being made, with ``facts`` about what it does."""
    place = journal.run, journal.head, journal.next_serial()
    entry = entry_of(message, *place, asset.life, asset.track.age, "used")
    entry = entry._replace(extra=(entry.extra or {}) | facts or None)
    journal.note_correction(entry)
    return entry


def void(journal: Journal, asset: Asset, message: Message) -> Skipped | None:
    line = asset.line
    span = span_of(message, line.is_counter)
    if span is None:
        detail = (
            "`void` needs `from` and `to`, the first and last time to strike out, in that order"
        )
        return Skipped("bad_event", detail, message.line)
    shown = " to ".join(jumps.show(line, time) for time in span)
    serial = None
    # On a counter that restarts every life has those counts, so only the latest such is meant.
    for run in _runs(journal):
        if (run, span[0], 0) <= journal.floor and (serial is None or not line.unit):
            detail = f"{shown} cannot be voided: {recording.beyond_reach(journal, asset)}"
            return Skipped("late", detail, message.line)
        if (first := next(readings_between(journal, run, *span), None)) is not None:
            serial = serial or note(journal, asset, message).serial
            journal.sweeps.append(Sweep(run, first.at, -1.0, span[1], serial, "voided"))
            journal.disturb(first.key)
        if serial is not None and not line.unit:
            break
    if serial is None:
        return Skipped("bad_event", f"there is no reading to void from {shown}", message.line)
    journal.sweep(SWEPT_AT_ONCE)
    return None


def _between(journal: Journal, run: int, start: float, end: float) -> Iterator[Entry]:
    found = journal.storage.after(max((run, start, -1.0), journal.floor))
    return takewhile(lambda entry: entry[:2] <= (run, end), found)


def readings_between(journal: Journal, run: int, start: float, end: float) -> Iterator[Entry]:
    within = _between(journal, run, start, end)
    return (entry for entry in within if entry.kind == "reading" and entry.status not in STRUCK)


def target(journal: Journal, asset: Asset, message: Message) -> Entry | Skipped:
    """The event that an `undo` means: by its id, by its number as in "#12", or the latest."""
    name = (message.details or {}).get("of")
    standing = [
        entry
        for entry in journal.storage.notable()
        if entry.kind in EVENTS and entry.kind != "undo" and entry.status not in STRUCK
    ]
    if name is None:
        # What the agent itself has noted about a case is nobody's mistake.
        by_people = (e for e in standing if e.kind != "note" or "case" not in e.details)
        found = [entry for entry in by_people if entry.status in _UNDOABLE]
    else:
        found = [entry for entry in standing if name in (entry.field("id"), f"#{entry.serial}")]
    if name is not None and not found:  # it may name one reading
        recent = islice(journal.storage.before(), _SEARCHED)
        read = (e for e in recent if e.kind == "reading" and e.status not in STRUCK)
        found = list(islice((e for e in read if name in (e.field("id"), f"#{e.serial}")), 1))
    latest = max(found, key=lambda entry: entry.serial, default=None)
    if latest is not None and _within_reach(journal, asset, latest):
        return latest
    what = "event" if name is None else f"event with the id {name!r}"
    if latest is None and journal.whole:
        detail = f"there is no {what} to undo; `wearline history` lists this asset's"
        return Skipped("bad_event", detail, message.line)
    detail = f"no {what} can be undone: {recording.beyond_reach(journal, asset)}"
    return Skipped("late", detail, message.line)


def _within_reach(journal: Journal, asset: Asset, entry: Entry) -> bool:
    if entry.kind == "void" and not journal.whole:
        return bool(_sweeps_of(journal, asset, entry, "pending"))
    return entry.key > journal.floor


def _runs(journal: Journal) -> range:
    """Those within reach, the latest first."""
    first = next(journal.storage.after(), None)
    return range(journal.run, max(first.run if first else journal.run, journal.floor[0]) - 1, -1)


def _sweeps_of(journal: Journal, asset: Asset, void: Entry, status: str) -> list[Sweep]:
    """What gives this status to the readings of a `void`, in each run where it struck some out."""
    span = span_of(void.message(asset.name), asset.line.is_counter)
    assert span is not None
    return [
        Sweep(run, span[0], -1.0, span[1], void.serial, status)
        for run in range(void.run, _runs(journal).stop, -1)
        if any(entry.struck_by == void.serial for entry in _between(journal, run, *span))
    ]


def undo(journal: Journal, asset: Asset, message: Message, entry: Entry) -> Payload:
    """Returns what was undone, as the journal and the receipt give it."""
    undid = {
        "kind": entry.kind,
        "number": entry.serial,
        "id": entry.field("id"),
        "sent": entry.time,
    }
    undid |= {"time": entry.date(dated=True) if asset.calendar else entry.at, "value": entry.value}
    by = note(journal, asset, message, undid=undid).serial
    journal.strike(entry, "voided" if entry.kind == "reading" else "undone", by)
    if entry.kind == "void":
        journal.sweeps += _sweeps_of(journal, asset, entry, "pending")
        # A later void may cover some of the same readings, which must then stay struck out.
        for other in journal.storage.notable():
            if other.kind == "void" and other.status in USED and other.serial > entry.serial:
                journal.sweeps += _sweeps_of(journal, asset, other, "voided")
        journal.disturb(min([entry.key, *(sweep[:3] for sweep in journal.sweeps)]))
        journal.sweep(SWEPT_AT_ONCE)
    return undid


def from_file(
    journal: Journal, asset: Asset, row: Entry, undone: Entry | None, matched: bool
) -> tuple[int, Message | None]:
    """The serial of a file's `undo` or `void`, and the message that makes it, if that is needed.

    ``undone`` is the event that it takes back within the file. If it has ``matched`` something
    there and finds nothing here, it is only written down, so that a second load knows it.
    """
    message, known = row.message(asset.name), journal.storage.notable()
    details = row.details | ({"was": [undone.kind, undone.time]} if undone else {})
    for entry in known:
        same = all(entry.details.get(key) == details.get(key) for key in ("from", "to", "was"))
        same &= undone is not None or entry.details.get("of") == details.get("of")
        if same and (entry.kind, entry.time, entry.received) == (row.kind, row.time, None):
            return entry.serial, None
    found = not matched
    if undone is not None:
        alike = (e for e in known if (e.kind, e.time) == (undone.kind, undone.time))
        if twin := next((e for e in alike if e.status not in STRUCK), None):
            found, details = True, details | {"of": f"#{twin.serial}"}
    elif matched and (span := span_of(message, asset.line.is_counter)):
        found = any(readings_between(journal, journal.run, *span))
    message = message._replace(details=details or None)
    if found:
        return journal.serial + 1, message
    return note(journal, asset, message).serial, None
