"""The stage's parts as bytes.

Each part is a dataclass that begins with floats and then lists of floats, which are stored in their
order. A field may be added at the end of its kind, and older data then gives it its default. None
may be removed or moved.
"""

import struct
from collections.abc import Callable
from dataclasses import MISSING, fields
from functools import cache, lru_cache
from itertools import accumulate, pairwise
from operator import attrgetter
from typing import Any, NamedTuple

_LAYOUTS = 512  # that are remembered; lists have few lengths, and most are soon full


class _Kind(NamedTuple):
    numbers: Callable[[Any], tuple[float, ...]]  # every part has two or more
    defaults: tuple[float, ...]
    lists: tuple[str, ...]


@cache
def _kind(part: Any) -> _Kind:
    own = [field for field in fields(part) if field.type in (float, list[float])]
    numbers = {field.name: field.default for field in own if field.default is not MISSING}
    lists = tuple(field.name for field in own if field.name not in numbers)
    assert [*numbers, *lists] == [field.name for field in fields(part)][: len(own)]
    return _Kind(attrgetter(*numbers), tuple(numbers.values()), lists)


@lru_cache(maxsize=_LAYOUTS)
def _layout(sizes: tuple[int, ...]) -> tuple[bytes, struct.Struct]:
    """The head, which says how many sizes there are and gives them; and the cells' layout."""
    return struct.pack(f"<B{len(sizes)}H", len(sizes), *sizes), struct.Struct(f"<{sum(sizes)}d")


def pack(parts: list[Any]) -> bytes:
    pieces: list[bytes] = []
    for part in parts:
        numbers, _, lists = _kind(part.__class__)
        cells = numbers(part)
        sizes: tuple[int, ...] = (len(cells),)
        for name in lists:
            items = getattr(part, name)
            cells += tuple(items)
            sizes += (len(items),)
        head, layout = _layout(sizes)
        pieces += head, layout.pack(*cells)
    return b"".join(pieces)


class _Plan(NamedTuple):
    """How to read the cells that follow one head."""

    layout: struct.Struct
    numbers: int
    missing: tuple[float, ...]  # the defaults of numbers that were added since
    lists: tuple[slice, ...]


@lru_cache(maxsize=_LAYOUTS)
def _plan(part: Any, head: bytes) -> _Plan:
    _, defaults, lists = _kind(part)
    sizes = struct.unpack_from(f"<{head[0]}H", head, 1)
    ends = list(accumulate((*sizes, *[0] * len(lists))))[: 1 + len(lists)]
    places = tuple(slice(*pair) for pair in pairwise(ends))
    return _Plan(_layout(sizes)[1], min(sizes[0], len(defaults)), defaults[sizes[0] :], places)


def unpack(kinds: tuple[Any, ...], data: bytes, place: int) -> list[Any]:
    """For each part in turn, the first arguments of its class."""
    found = []
    for kind in kinds:
        start = place + 1 + 2 * data[place]
        layout, numbers, missing, lists = _plan(kind, data[place:start])
        cells, place = layout.unpack_from(data, start), start + layout.size
        own: tuple[Any, ...] = cells[:numbers] + missing
        for items in lists:
            own += (list(cells[items]),)
        found.append(own)
    return found
