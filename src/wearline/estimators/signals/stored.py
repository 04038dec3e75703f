"""The stage's parts as bytes.

Each part is a dataclass of floats and lists of floats, stored in the order of its fields. A field
may be added at the end of its kind, and older data then gives it its default. None may be removed
or moved.
"""

import struct
from collections.abc import Callable
from dataclasses import MISSING, fields
from functools import cache, lru_cache
from operator import attrgetter
from typing import Any


@cache
def _names(kind: Any) -> tuple[list[str], list[str]]:
    own = [field for field in fields(kind) if field.type in (float, list[float])]
    numbers = [field.name for field in own if field.default is not MISSING]
    return numbers, [field.name for field in own if field.default is MISSING]


@cache
def _numbers_of(kind: Any) -> Callable[[Any], tuple[float, ...]]:
    """Every part has two numbers or more, so this gives a tuple."""
    return attrgetter(*_names(kind)[0])


@lru_cache(maxsize=256)
def _layout(sizes: tuple[int, ...]) -> struct.Struct:
    """How many sizes there are, the sizes, and the cells."""
    return struct.Struct(f"<B{len(sizes)}H{sum(sizes)}d")


def pack(part: Any) -> bytes:
    cells = _numbers_of(part.__class__)(part)
    sizes: tuple[int, ...] = (len(cells),)
    for name in _names(part.__class__)[1]:
        items = getattr(part, name)
        cells += tuple(items)
        sizes += (len(items),)
    return _layout(sizes).pack(len(sizes), *sizes, *cells)


class Reader:
    """Takes parts from the data one after another."""

    def __init__(self, data: bytes, place: int) -> None:
        self._data, self._place = data, place

    def take(self, kind: Any) -> dict[str, Any]:
        """The next part's fields, as arguments for its class."""
        data, place = self._data, self._place
        numbers, lists = _names(kind)
        (count,) = struct.unpack_from("B", data, place)
        sizes = struct.unpack_from(f"<{count}H", data, place + 1)
        layout = _layout(sizes)
        cells, self._place = layout.unpack_from(data, place), place + layout.size
        end = 1 + count + sizes[0]
        given: dict[str, Any] = dict(zip(numbers, cells[1 + count : end], strict=False))
        for name, size in zip(lists, sizes[1:], strict=False):
            given[name], end = list(cells[end : end + size]), end + size
        return given
