"""The bytes that a host keeps: any number of assets, each in the engine's own versioned form."""

import struct
import zlib
from collections.abc import Mapping

from wearline.errors import InputError

VERSION = 1
_MAGIC = b"WEAR"
_HEAD = struct.Struct("<4sBI")  # magic, version, checksum of the rest
_ENTRY = struct.Struct("<HI")  # lengths of the asset's name and of its state


def pack(assets: Mapping[str, bytes]) -> bytes:
    named = sorted((name.encode(), state) for name, state in assets.items())
    body = b"".join(_ENTRY.pack(len(name), len(state)) + name + state for name, state in named)
    return _HEAD.pack(_MAGIC, VERSION, zlib.crc32(body)) + body


def unpack(state: bytes | None) -> dict[str, bytes]:
    if state is None:
        return {}
    data = bytes(state) if isinstance(state, bytes | bytearray | memoryview) else b""
    if len(data) < _HEAD.size or not data.startswith(_MAGIC):
        raise InputError("this is not a state; give None at first, then what the engine returns.")
    _, version, checksum = _HEAD.unpack_from(data)
    if version > VERSION:
        raise InputError("the state was written by a newer Wearline. Upgrade this one.")
    if zlib.crc32(data[_HEAD.size :]) != checksum:
        raise InputError("the state is damaged: it fails its checksum. Restore a backup.")
    assets, place = {}, _HEAD.size
    while place < len(data):
        name_size, size = _ENTRY.unpack_from(data, place)
        start = place + _ENTRY.size + name_size
        place = start + size
        assets[data[start - name_size : start].decode()] = data[start:place]
    return assets
