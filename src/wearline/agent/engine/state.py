"""An asset as bytes: a version byte, a JSON record, a fixed record, the track, and the watch.

Version 1 also stored a *recent* part between inspections: the fixed record and the track's tail.
"""

import json
import math
import struct
from datetime import UTC, datetime
from operator import attrgetter
from typing import Any, NamedTuple

from wearline.agent import json_text
from wearline.agent.clock import Pace
from wearline.agent.engine import case
from wearline.agent.engine.estimates import Estimates
from wearline.agent.engine.order import Call, Order
from wearline.agent.engine.timeline.feed import Feed, Suspect
from wearline.agent.engine.timeline.state import Quarantined, Timeline
from wearline.agent.engine.usage import Usage
from wearline.agent.engine.watch import state as watch_state
from wearline.agent.engine.waveforms import Findings
from wearline.agent.messages import Message, Reading
from wearline.errors import InputError
from wearline.estimators.signals.evidence import Grounds
from wearline.estimators.track import Track

VERSION = 4  # it rises with the track's, so that an earlier release says why it cannot read it
_HEAD = struct.Struct("<BI")  # version, length of the JSON record
_RECENT = struct.Struct("<QQdddd?B")  # the last field is the length of the marks
NEWER = b"\xff" * 8  # begins a whole state that stands in for a recent part
_ADDED = ("withdrawals", "held_back", "episodes", "snoozed_until")  # since version 2
_IN_RECORD = ("decision", "inspections", "inspected", "worn_share", "archived", "prompt")
_OF_LINE = (  # the first fields of a Timeline, in their order
    *("life", "unit", "sure", "origin", "opened", "floor", "previous_length", "resets"),
    *("stepped", "offset", "failed", "repaired"),
)
_in_record, _added, _of_line = (attrgetter(*names) for names in (_IN_RECORD, _ADDED, _OF_LINE))
_OF_FEED = (
    *("shift", "former", "stopped_at", "suspects", "unreadable"),
    *("trouble", "told", "withdrawn", "unannounced"),
)
_of_feed = attrgetter(*_OF_FEED)
_QUIET = _of_feed(Feed())
_with_nan = json.JSONEncoder(separators=(",", ":")).encode

Fields = dict[str, Any]


class Stored(NamedTuple):
    time_unit: str
    fields: Fields  # the asset's others
    line: Timeline
    estimates: Estimates


def dump(asset: Any, time_unit: str) -> bytes:
    """Of an Asset, whose module imports this one."""
    line = asset.line
    added = dict(zip(_ADDED, _added(asset), strict=True), conditions=line.conditions, use=asset.use)
    added["heard"] = line.arrived, line.pace, line.paced_for
    if asset.calls:
        added["calls"] = asset.calls
    if (feed := _of_feed(asset.feed)) != _QUIET:
        suspects = [(*one[:3], _dump_message(one.message)) for one in asset.feed.suspects]
        added["feed"] = dict(zip(_OF_FEED, feed, strict=True), suspects=suspects)
    if asset.damaged:
        added["damaged"] = True
    if asset.cases:
        added["cases"] = asset.cases
    if asset.waveforms:
        added["waveforms"] = asset.waveforms
    track, watched = asset.estimates.dump()
    added["watch"] = len(watched)  # its bytes come last
    record = [
        time_unit,
        _in_record(asset),
        _of_line(line),
        asset.orders,
        [(time, *reading) for time, reading in line.head],
        line.events,
        line.tail.hex(),
        _dump_quarantined(line.quarantined),
        added,
    ]
    # The grounds of an order may hold NaN, which only the standard library writes.
    text = _with_nan(record).encode() if asset.orders else json_text.dumps(record)
    received = math.nan if asset.last_received is None else asset.last_received
    fixed = asset.serial, line.count, received, line.last, line.gap, line.widest, line.live
    head, recent = _HEAD.pack(VERSION, len(text)), _RECENT.pack(*fixed, len(line.marks))
    return b"".join((head, text, recent, line.marks, track, watched))


def _dump_quarantined(held: Quarantined | None) -> list[Any] | None:
    return (
        None if held is None else [held.why, held.time, held.echoes, *_dump_message(held.message)]
    )


def _dump_message(message: Message) -> list[Any]:
    dated = isinstance(message.time, datetime)
    time = message.time.timestamp() if isinstance(message.time, datetime) else message.time
    return [dated, time, *message[2:7], None, False, *message[9:]]


def load(name: str, whole: bytes, recent: bytes | None) -> Stored:
    """Raises InputError for damaged state, or state of a newer version."""
    try:
        if recent is None or not recent.startswith(NEWER):
            return _load(name, whole, recent)
        both = (_load(name, data, None) for data in (whole, recent[len(NEWER) :]))
        return max(both, key=lambda stored: stored.fields["serial"])
    except (ValueError, TypeError, IndexError, KeyError, OverflowError, struct.error) as error:
        raise InputError(
            f"the stored state of {name!r} cannot be read: {error}. Restore a backup."
        ) from None


def _load(name: str, whole: bytes, recent: bytes | None) -> Stored:
    version, size = _HEAD.unpack_from(whole)
    if version > VERSION:
        raise InputError(f"the state of {name!r} was stored by a newer Wearline. Upgrade this one.")
    end = _HEAD.size + size
    record = json_text.loads(whole[_HEAD.size : end])
    if version == 1:  # it had one order at most, and no added fields
        record[3] = [record[3]] if record[3] else []
        record.append({})
    unit, of_asset, of_line, orders, head, events, tail, held, added = record
    last_part = len(whole) - added.get("watch", 0)
    fixed, marks, track = _split_recent(whole[end:last_part])
    later = None
    if recent is not None and _RECENT.unpack_from(recent)[0] > fixed[0]:
        fixed, marks, later = _split_recent(recent)
    serial, count, received, last, gap, widest, live, _ = fixed
    fields: Fields = dict(zip(_IN_RECORD, of_asset, strict=True))
    for key in (*_ADDED, "damaged"):
        if key in added:
            fields[key] = added[key]
    fields["orders"] = tuple(map(_load_order, orders))
    fields["cases"] = tuple(map(case.load, added.get("cases", ())))
    fields["waveforms"] = added.get("waveforms") and Findings(*added["waveforms"])
    fields["use"] = added.get("use") and Usage(*added["use"])
    fields["serial"], fields["last_received"] = serial, None if math.isnan(received) else received
    of_line += tuple([(one[0], Reading(*one[1:])) for one in head]), added.get("conditions")
    of_line += tuple(events), bytes.fromhex(tail), held and _load_quarantined(name, held)
    arrived, pace, paced_for = added.get("heard", (fields["last_received"], None, 0.0))
    of_line += last, count, gap, widest, live, marks, arrived, pace and Pace(*pace), paced_for
    fields["calls"] = tuple(Call(*call) for call in added.get("calls", ()))
    watch = watch_state.load(whole[last_part:]) if added.get("watch") else None
    if "feed" in added:
        fields["feed"] = _load_feed(name, added["feed"])
    return Stored(unit, fields, Timeline(*of_line), Estimates(Track.load(track, later), watch))


def _load_order(record: list[Any]) -> Order:
    order = Order(*record)
    return order._replace(grounds=order.grounds and Grounds(*order.grounds))


def _load_quarantined(name: str, record: list[Any]) -> Quarantined:
    why, time, echoes, *message = record
    return Quarantined(why, time, _load_message(name, message), echoes)


def _load_message(name: str, record: list[Any]) -> Message:
    dated, sent, *rest = record
    return Message(name, datetime.fromtimestamp(sent, UTC) if dated else sent, *rest)


def _load_feed(name: str, record: Fields) -> Feed:
    feed = Feed(**record)
    feed.former, feed.withdrawn = tuple(map(tuple, record["former"])), tuple(feed.withdrawn)
    feed.trouble = record["trouble"] and tuple(record["trouble"])
    feed.suspects = tuple(
        Suspect(time, look, pace and Pace(*pace), _load_message(name, message))
        for time, look, pace, message in record["suspects"]
    )
    return feed


def _split_recent(data: bytes) -> tuple[tuple[Any, ...], bytes, bytes]:
    """The fixed record, the timeline's marks, and the rest, which is the track's."""
    fixed = _RECENT.unpack_from(data)
    end = _RECENT.size + fixed[-1]
    return fixed, data[_RECENT.size : end], data[end:]
