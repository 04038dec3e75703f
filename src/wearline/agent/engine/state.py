"""An asset as bytes: a version byte, a JSON record, a fixed record, and the track.

Version 1 also stored a *recent* part between inspections: the fixed record and the track's tail.
"""

import json
import math
import struct
from datetime import UTC, datetime
from functools import lru_cache
from typing import Any, NamedTuple

from wearline.agent.engine.order import Grounds, Order
from wearline.agent.engine.timeline.state import Quarantined, Timeline
from wearline.agent.engine.usage import Usage
from wearline.agent.messages import Message, Reading
from wearline.errors import InputError
from wearline.estimators.track import Track

VERSION = 2
_HEAD = struct.Struct("<BI")  # version, length of the JSON record
_RECENT = struct.Struct("<QQdddd?B")  # the last field is the length of the marks
NEWER = b"\xff" * 8  # begins a whole state that stands in for a recent part
_ADDED = ("withdrawals", "held_back", "episodes", "snoozed_until")  # since version 2
_IN_RECORD = ("decision", "inspections", "inspected", "worn_share", "archived", "prompt")
OF_ASSET = (*_IN_RECORD, *_ADDED, "orders", "serial", "last_received", "use")
_OF_LINE = (
    *("life", "unit", "sure", "origin", "opened", "floor", "previous_length", "resets"),
    *("stepped", "offset", "failed", "repaired"),
)
_encode = json.JSONEncoder(separators=(",", ":"), check_circular=False).encode

Fields = dict[str, Any]


class Stored(NamedTuple):
    time_unit: str
    fields: Fields  # OF_ASSET
    line: Timeline
    track: Track


def dump(stored: Stored) -> bytes:
    unit, fields, line, track = stored
    record = [
        unit,
        [fields[key] for key in _IN_RECORD],
        [getattr(line, key) for key in _OF_LINE],
        *(
            fields["orders"],
            [(time, *reading) for time, reading in line.head],
            line.events,
            line.tail.hex(),
        ),
        _dump_quarantined(line.quarantined),
        {"conditions": line.conditions, "use": fields["use"]}
        | {key: fields[key] for key in _ADDED},
    ]
    text = _encode(record).encode()
    recent = _own_recent(fields["serial"], fields["last_received"], line)
    return _HEAD.pack(VERSION, len(text)) + text + recent + track.dump()


def _own_recent(serial: int, received: float | None, line: Timeline) -> bytes:
    received = math.nan if received is None else received
    fixed = serial, line.count, received, line.last, line.gap, line.widest, line.live
    return _RECENT.pack(*fixed, len(line.marks)) + line.marks


def _dump_quarantined(held: Quarantined | None) -> list[Any] | None:
    if held is None:
        return None
    message = held.message
    dated = isinstance(message.time, datetime)
    time = message.time.timestamp() if isinstance(message.time, datetime) else message.time
    return [held.why, held.time, held.echoes, dated, time, *message[2:7], None, False, *message[9:]]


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
    record = json.loads(whole[_HEAD.size : end]) + [{}] * (version == 1)
    unit, of_asset, of_line, orders, head, events, tail, held, added = record
    fields: Fields = dict(zip(_IN_RECORD, of_asset, strict=True))
    fields |= {key: added[key] for key in _ADDED if key in added}
    orders = [orders] if version == 1 and orders else orders or []
    fields["orders"] = tuple(_load_order(Order(*record)) for record in orders)
    fields["decision"] = fields["decision"] and _shared_keys(fields["decision"])
    fields["use"] = added.get("use") and Usage(*added["use"])
    own, latest, track = _load_recent(whole[end:])
    later = None
    if recent is not None and _RECENT.unpack_from(recent)[0] > own["serial"]:
        own, latest, later = _load_recent(recent)
    line = Timeline(
        **dict(zip(_OF_LINE, of_line, strict=True)),
        **latest,
        head=tuple((time, Reading(*reading)) for time, *reading in head),
        conditions=added.get("conditions"),
        events=tuple(events),
        tail=bytes.fromhex(tail),
        quarantined=held and _load_quarantined(name, held),
    )
    return Stored(unit, fields | own, line, Track.load(track, later))


def _load_order(order: Order) -> Order:
    return order._replace(grounds=order.grounds and Grounds(*order.grounds))


def _load_quarantined(name: str, record: list[Any]) -> Quarantined:
    why, time, echoes, dated, sent, *rest = record
    sent = datetime.fromtimestamp(sent, UTC) if dated else sent
    return Quarantined(why, time, Message(name, sent, *rest), echoes)


def _load_recent(data: bytes) -> tuple[Fields, Fields, bytes]:
    """The asset's fields, the timeline's, and the rest of ``data``, which is the track's."""
    serial, count, received, last, gap, widest, live, size = _RECENT.unpack_from(data)
    end = _RECENT.size + size
    own = {"serial": serial, "last_received": None if math.isnan(received) else received}
    line = {"count": count, "last": last, "gap": gap, "widest": widest, "live": live}
    return own, line | {"marks": data[_RECENT.size : end]}, data[end:]


def _shared_keys(record: dict[str, Any]) -> dict[str, Any]:
    """Ten thousand restored decisions need not each own a copy of every key."""
    values = [_shared_keys(one) if type(one) is dict else one for one in record.values()]
    return dict(zip(_first_seen(tuple(record)), values, strict=True))


@lru_cache(maxsize=16)
def _first_seen(keys: tuple[str, ...]) -> tuple[str, ...]:
    return keys
