"""The Protocol Buffers wire format: just enough to walk one message's fields.

Sparkplug needs a dozen fields of one schema. The protobuf package with generated classes would add
a native dependency for those, and pysparkplug cannot be installed beside paho-mqtt 2.
"""

from collections.abc import Iterator

from wearline.agent.ingest.payloads.values import Unusable


def fields(data: bytes) -> Iterator[tuple[int, int | bytes]]:
    """(number, value): an int for a varint, bytes for the rest. Nested messages stay bytes."""
    at = 0
    while at < len(data):
        key, at = _varint(data, at)
        number, wire = key >> 3, key & 7
        if number == 0 or wire not in (0, 1, 2, 5):
            raise broken()
        if wire == 0:
            value, at = _varint(data, at)
            yield number, value
            continue
        size, at = _varint(data, at) if wire == 2 else (8 if wire == 1 else 4, at)
        if at + size > len(data):
            raise broken()
        yield number, data[at : at + size]
        at += size


def _varint(data: bytes, at: int) -> tuple[int, int]:
    if at < len(data) and data[at] < 0x80:
        return data[at], at + 1
    value = 0
    for place, byte in enumerate(data[at : at + 10]):
        value |= (byte & 0x7F) << 7 * place
        if byte < 0x80:
            return value & (2**64 - 1), at + place + 1
    raise broken()


def field(number: int, value: int | bytes) -> bytes:
    """One encoded field: a varint for an int, length-delimited for bytes."""
    if isinstance(value, int):
        return _encoded(number << 3) + _encoded(value)
    return _encoded(number << 3 | 2) + _encoded(len(value)) + value


def _encoded(value: int) -> bytes:
    out = bytearray()
    while value >= 0x80:
        out.append(value & 0x7F | 0x80)
        value >>= 7
    return bytes([*out, value])


def broken() -> Unusable:
    return Unusable("malformed", "The payload is not a Sparkplug B message, or is cut short.")
