"""The fields of Sparkplug B's protobuf schema that carry a reading."""

import struct
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple, TypeVar

from wearline.agent.ingest.payloads.formats.protobuf import broken, field, fields
from wearline.agent.ingest.payloads.selectors import MAX_NAME
from wearline.agent.ingest.payloads.values import Unusable, check_batch

T = TypeVar("T", int, bytes)

# Metric's value fields
_INT, _LONG, _FLOAT, _DOUBLE, _BOOLEAN, _STRING, _TEMPLATE = 10, 11, 12, 13, 14, 15, 18
# DataType: Int8 to Int64 travel as two's complement in unsigned fields; 5 to 8 are unsigned.
_SIGNED_BITS = {1: 8, 2: 16, 3: 32, 4: 64}
_FIELDS_OF_TYPE = {
    **dict.fromkeys(range(1, 9), (_INT, _LONG)),
    **dict.fromkeys((9, 10), (_FLOAT, _DOUBLE)),
    11: (_BOOLEAN,),
    12: (_STRING,),
    14: (_STRING,),
}


class Metric(NamedTuple):
    name: str | None
    alias: int | None
    stamp: int | None  # ms since 1970
    datatype: int | None
    raw: dict[int, int | bytes]

    @property
    def is_instance(self) -> bool:
        """Of a template, and with an alias that will stand for its name in its members' names."""
        return self.datatype == 19 and self.alias is not None

    @property
    def is_historical(self) -> bool:
        return bool(self.raw.get(5))

    def value(self, datatype: int | None) -> Any:
        """Data messages leave the type out: it comes from the birth."""
        number = next((one for one in range(_INT, _STRING + 1) if one in self.raw), None)
        if self.raw.get(7) or number is None:  # is_null
            return None
        if datatype is None and number in (_INT, _LONG):
            raise Unusable(
                "unknown_alias", "An integer metric came before its birth, which gives its sign."
            )
        if datatype is not None and number not in _FIELDS_OF_TYPE.get(datatype, ()):
            raise Unusable(
                "bad_value", f"A metric's value is not a number of its declared type, {datatype}."
            )
        if number in (_INT, _LONG):
            whole = _typed(self.raw[number], int)
            bits = _SIGNED_BITS.get(datatype or 0)
            return (whole + 2 ** (bits - 1)) % 2**bits - 2 ** (bits - 1) if bits else whole
        if number == _BOOLEAN:
            return bool(self.raw[number])
        data = _typed(self.raw[number], bytes)
        return data.decode(errors="replace") if number == _STRING else _real(data)

    def quality(self) -> int | None:
        """The Quality property: 192 is good, 0 bad and 500 stale."""
        properties = list(fields(_typed(self.raw.get(9, b""), bytes)))
        keys = [value for number, value in properties if number == 1]
        values = [value for number, value in properties if number == 2]
        for key, value in zip(keys, values, strict=False):
            if key == b"Quality":
                parts = dict(fields(_typed(value, bytes)))
                code = parts.get(3, parts.get(4))  # int_value, long_value
                return None if code is None else _typed(code, int)
        return None


class Payload(NamedTuple):
    stamp: int | None
    sequence: int | None
    metrics: list[Metric]


def read_payload(data: bytes, max_depth: int, keep: Callable[[Metric], bool]) -> Payload:
    """Only the metrics to ``keep`` count as a batch: a birth may name a whole plant's tags."""
    top: dict[int, int] = {}
    metrics: list[Metric] = []
    for number, value in fields(data):
        if number == 2:
            for metric in filter(keep, _metrics(_typed(value, bytes), "", None, max_depth)):
                metrics.append(metric)
                check_batch(len(metrics))
        elif number in (1, 3):
            top[number] = _typed(value, int)
    return Payload(top.get(1), top.get(3), metrics)


def _metrics(data: bytes, folder: str, stamp: int | None, depth: int) -> Iterator[Metric]:
    """The metric, and if it is a template instance (a UDT) its members, as ``instance/member``."""
    if depth == 0:
        raise Unusable("too_deep", "The Sparkplug templates are nested too deep.")
    raw = {number: value for number, value in fields(data) if number <= _TEMPLATE}
    alias, own_stamp, datatype = (_typed(raw[n], int) if n in raw else None for n in (2, 3, 4))
    name = folder + _typed(raw[1], bytes).decode(errors="replace") if raw.get(1) else None
    if name is not None and len(name) > MAX_NAME:
        return  # no source can ask for it
    stamp = own_stamp or stamp
    template = _typed(raw.pop(_TEMPLATE, b""), bytes)
    yield Metric(name, alias, stamp, datatype, raw)
    if template and not any(number == 5 and flag for number, flag in fields(template)):
        # An instance sent by alias alone: its members' names are completed from the birth.
        inside = f"{name}/" if name else f"\0{alias}\0/"
        for number, member in fields(template):
            if number == 2:
                yield from _metrics(_typed(member, bytes), inside, stamp, depth - 1)


def rebirth_command(now: float) -> bytes:
    stamp = max(0, int(now * 1000))
    metric = field(1, b"Node Control/Rebirth") + field(3, stamp) + field(4, 11) + field(_BOOLEAN, 1)
    return field(1, stamp) + field(2, metric)


def _real(data: bytes) -> float:
    if len(data) == 8:
        return struct.unpack("<d", data)[0]
    if len(data) != 4:
        raise broken()
    # The sender's 0.35 would otherwise arrive as 0.3499999940, just short of a threshold.
    exact = struct.unpack("<f", data)[0]
    short = float(f"{exact:.7g}")
    return short if abs(short) < 3e38 and struct.pack("<f", short) == data else exact


def _typed(value: int | bytes, kind: type[T]) -> T:
    if not isinstance(value, kind):
        raise broken()
    return value
