"""The stage's parts as bytes.

Each part is a dataclass of floats and lists of floats, stored in the order of its fields. A field
may be added at the end of its kind, and older data then gives it its default. None may be removed
or moved.
"""

import struct
from dataclasses import MISSING, fields
from functools import cache
from typing import Any, TypeVar

Part = TypeVar("Part")


@cache
def _names(kind: Any) -> tuple[list[str], list[str]]:
    own = [field for field in fields(kind) if field.type in (float, list[float])]
    numbers = [field.name for field in own if field.default is not MISSING]
    return numbers, [field.name for field in own if field.default is MISSING]


def pack(part: Any) -> bytes:
    numbers, lists = _names(part.__class__)
    cells, sizes = [getattr(part, name) for name in numbers], [len(numbers)]
    for name in lists:
        items = getattr(part, name)
        cells += items
        sizes.append(len(items))
    return struct.pack(f"<B{len(sizes)}H{len(cells)}d", len(sizes), *sizes, *cells)


def unpack(kind: type[Part], data: bytes, place: int) -> tuple[Part, int]:
    """The part that begins at ``place``, and where the next begins."""
    numbers, lists = _names(kind)  # type: ignore[arg-type]
    (count,) = struct.unpack_from("<B", data, place)
    sizes = struct.unpack_from(f"<{count}H", data, place + 1)
    place += 1 + 2 * count
    cells = struct.unpack_from(f"<{sum(sizes)}d", data, place)
    given: dict[str, Any] = dict(zip(numbers, cells[: sizes[0]], strict=False))
    start = sizes[0]
    for name, size in zip(lists, sizes[1:], strict=False):
        given[name], start = list(cells[start : start + size]), start + size
    return kind(**given), place + 8 * len(cells)
