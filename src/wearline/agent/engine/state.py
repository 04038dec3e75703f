"""An asset as bytes, in two parts: the whole, and the little that a plain reading changes.

The whole is a version byte, a JSON record, the recent part, and the track. The recent part is a
fixed record, the marks of the latest readings, and the track's own recent part.
"""

import json
import math
import struct
import sys
from datetime import UTC, datetime
from typing import TYPE_CHECKING, Any

from wearline.agent.engine.timeline.state import Quarantined
from wearline.agent.messages import Message
from wearline.errors import InputError
from wearline.estimators.track import Track

if TYPE_CHECKING:
    from wearline.agent.engine.asset import Asset

VERSION = 1
_HEAD = struct.Struct("<BI")  # version, length of the JSON record
_RECENT = struct.Struct("<QQdddd?B")  # the last field is the length of the marks
_OF_ASSET = ("decision", "inspections", "inspected", "worn_share", "archived", "prompt")
_OF_LINE = (
    *("life", "unit", "sure", "origin", "opened", "floor", "previous_length", "resets"),
    *("stepped", "offset", "failed", "repaired"),
)
_encode = json.JSONEncoder(separators=(",", ":"), check_circular=False).encode


def dump(asset: "Asset") -> bytes:
    line = asset.line
    record = [
        asset.group.time_unit,
        [getattr(asset, key) for key in _OF_ASSET],
        [getattr(line, key) for key in _OF_LINE],
        *(
            asset.order,
            line.head,
            line.events,
            line.tail.hex(),
            _dump_quarantined(line.quarantined),
        ),
    ]
    text = _encode(record).encode()
    return _HEAD.pack(VERSION, len(text)) + text + _own_recent(asset) + asset.track.dump()


def dump_recent(asset: "Asset") -> bytes:
    return _own_recent(asset) + asset.track.dump_recent()


def _own_recent(asset: "Asset") -> bytes:
    line = asset.line
    received = math.nan if asset.last_received is None else asset.last_received
    fixed = asset.serial, line.count, received, line.last, line.gap, line.widest, line.live
    return _RECENT.pack(*fixed, len(line.marks)) + line.marks


def _dump_quarantined(quarantined: Quarantined | None) -> list[Any] | None:
    if quarantined is None:
        return None
    message = quarantined.message
    dated = isinstance(message.time, datetime)
    time = message.time.timestamp() if isinstance(message.time, datetime) else message.time
    return [quarantined.why, quarantined.time, quarantined.echoes, dated, time, *message[2:7]]


def load(asset: "Asset", whole: bytes, recent: bytes | None) -> None:
    """Fill a blank asset. Raises InputError for damaged state, or state of a newer version."""
    try:
        _load(asset, whole, recent)
    except (ValueError, TypeError, IndexError, KeyError, OverflowError, struct.error) as error:
        raise InputError(
            f"the stored state of {asset.name!r} cannot be read: {error}. Restore a backup."
        ) from None


def _load(asset: "Asset", whole: bytes, recent: bytes | None) -> None:
    version, size = _HEAD.unpack_from(whole)
    if version > VERSION:
        raise InputError(
            f"the state of {asset.name!r} was stored by a newer Wearline. Upgrade this one."
        )
    end = _HEAD.size + size
    unit, of_asset, of_line, order, head, events, tail, quarantined = json.loads(
        whole[_HEAD.size : end]
    )
    if unit != asset.group.time_unit:
        raise InputError(
            f"the ages of {asset.name!r} are stored in {unit!r}, but group {asset.group.name!r} "
            f"now has time_unit = {asset.group.time_unit!r}. Set it back, or start a new database."
        )
    line = asset.line
    for owner, keys, values in ((asset, _OF_ASSET, of_asset), (line, _OF_LINE, of_line)):
        for key, value in zip(keys, values, strict=True):
            setattr(owner, key, value)
    if asset.decision is not None:
        asset.decision = _shared_keys(asset.decision)
    asset.order = order and tuple(order)
    line.head, line.events, line.tail = tuple(map(tuple, head)), tuple(events), bytes.fromhex(tail)
    if quarantined is not None:
        why, time, echoes, dated, sent, *rest = quarantined
        sent = datetime.fromtimestamp(sent, UTC) if dated else sent
        line.quarantined = Quarantined(why, time, Message(asset.name, sent, *rest), echoes)
    track = _load_recent(asset, whole[end:])
    newer = recent is not None and _RECENT.unpack_from(recent)[0] > asset.serial
    asset.track = Track.load(track, _load_recent(asset, recent) if recent and newer else None)


def _load_recent(asset: "Asset", data: bytes) -> bytes:
    """Returns the rest of ``data``, which is the track's."""
    line = asset.line
    asset.serial, line.count, received, line.last, line.gap, line.widest, line.live, size = (
        _RECENT.unpack_from(data)
    )
    asset.last_received = None if math.isnan(received) else received
    line.marks = data[_RECENT.size : _RECENT.size + size]
    return data[_RECENT.size + size :]


def _shared_keys(record: dict[str, Any]) -> dict[str, Any]:
    """Ten thousand restored decisions need not each own a copy of every key."""
    return {
        sys.intern(key): _shared_keys(value) if isinstance(value, dict) else value
        for key, value in record.items()
    }
