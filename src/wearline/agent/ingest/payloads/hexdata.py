"""One number out of process data sent as hexadecimal text, as IO-Link masters do."""

import struct
from dataclasses import dataclass

from wearline.agent.ingest.payloads.values import Unusable, shown
from wearline.agent.settings.table import Table

_CODES = {
    "int8": "b", "uint8": "B", "int16": "h", "uint16": "H", "int32": "i", "uint32": "I",
    "int64": "q", "uint64": "Q", "float32": "f", "float64": "d",
}  # fmt: skip


@dataclass(frozen=True)
class HexLayout:
    code: str  # for struct
    start: int  # bytes before the number
    shift: int  # low bits that are not part of it, such as a sensor's switching outputs

    def read(self, raw: object) -> float:
        try:
            data = bytes.fromhex(raw.strip().removeprefix("0x"))  # type: ignore[attr-defined]
            (number,) = struct.unpack_from(self.code, data, self.start)
        except (AttributeError, ValueError, struct.error):
            size = self.start + struct.calcsize(self.code)
            raise Unusable(
                "bad_value", f"The value is {shown(raw)}, not {size} or more bytes in hexadecimal."
            ) from None
        return number >> self.shift if self.shift else number


def parse_hex(table: Table) -> HexLayout:
    table.allow("type", "start", "order", "shift").require("type")
    kind = table.text("type", "", _CODES)
    order = "<" if table.text("order", "big", ("big", "little")) == "little" else ">"
    code = order + _CODES[kind]
    shift = table.integer("shift", 0, most=8 * struct.calcsize(code) - 1)
    if shift and kind.startswith("float"):
        raise table.error("shift is for integer types; remove it.")
    return HexLayout(code, table.integer("start", 0, most=4096), shift)
