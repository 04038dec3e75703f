"""The bytes that a host keeps: any number of assets, each in the engine's own versioned form."""

import struct
import zlib
from collections.abc import Mapping
from typing import NamedTuple

from wearline.agent.store.assets import Saved
from wearline.errors import InputError

VERSION = 1
_MAGIC = b"WEAR"
_HEAD = struct.Struct("<4sBI")  # magic, version, checksum of the rest
_ENTRY = struct.Struct("<5I")  # the lengths of the name and of the three parts, and the tail's


class Held(NamedTuple):
    """One asset. Only one that comes from an export has ``recent``, or a ``tail``."""

    state: bytes
    journal: bytes = b""
    recent: bytes = b""
    tail: int = 0  # entries at the journal's end that the state lacks

    def saved(self, name: str) -> Saved:
        return Saved(name, self.state, self.recent or None).with_journal(self.journal, self.tail)

    @classmethod
    def of(cls, saved: Saved) -> "Held":
        return cls(saved.state, saved.packed_journal() or b"", saved.recent or b"", len(saved.tail))


def pack(assets: Mapping[str, Held]) -> bytes:
    pieces = []
    for name, held in sorted(assets.items()):
        parts = name.encode(), *held[:3]
        pieces += [_ENTRY.pack(*map(len, parts), held.tail), *parts]
    body = b"".join(pieces)
    return _HEAD.pack(_MAGIC, VERSION, zlib.crc32(body)) + body


def unpack(state: bytes | None) -> dict[str, Held]:
    if state is None:
        return {}
    data = bytes(state) if isinstance(state, bytes | bytearray | memoryview) else b""
    if len(data) < _HEAD.size or not data.startswith(_MAGIC):
        raise InputError("this is not a state; give None at first, then what the engine returns.")
    _, version, checksum = _HEAD.unpack_from(data)
    if version > VERSION:
        raise InputError("the state was written by a newer Wearline. Upgrade this one.")
    if zlib.crc32(memoryview(data)[_HEAD.size :]) != checksum:
        raise InputError("the state is damaged: it fails its checksum. Restore a backup.")
    assets, place = {}, _HEAD.size
    while place < len(data):
        *lengths, tail = _ENTRY.unpack_from(data, place)
        place += _ENTRY.size
        name, whole, journal, recent = (data[place : (place := place + n)] for n in lengths)
        assets[name.decode()] = Held(whole, journal, recent, tail)
    return assets
