"""Nested JSON as rows, whichever way an API or a library has folded the table.

An inner object's fields become columns such as ``data.rms``. A list of objects gives a row each,
with the fields around it repeated. Where the keys are names, as in ``{"Fan A": [...]}``, they
become the column ``key``.
"""

import re
from collections.abc import Iterator
from typing import Any

from wearline.agent.ingest.files import names
from wearline.agent.ingest.files.dates import is_date

KEY = "key"
_MAX_DEPTH = 12
_WRAPPER = re.compile(  # a key that names no asset
    r"data(points)?|series|history|entries|payload"
    r"|(result|item|value|reading|record|row|measurement|point|sample|event|message|feed)s?",
    re.IGNORECASE,
)
_OPENING = re.compile(r"\{[^{\[]{1,2000}\[")

Fields = dict[str, Any]


def rows(record: Fields, depth: int = 0) -> Iterator[Fields]:
    inner = {key: it for key, it in record.items() if isinstance(it, dict | list)}
    if not inner or depth > _MAX_DEPTH:
        yield from _by_time(record) or [record]
        return
    if _is_reading(record):
        yield _flat(record)
        return
    table, used = _parallel(inner)
    used = used or [key for key, it in inner.items() if _is_series(it)]
    if not used and len(inner) == len(record) and all(map(_is_dated, inner.values())):
        used = list(inner)
    around = _flat({key: it for key, it in record.items() if key not in used})
    if table or not used:
        yield from (around | row for row in table or [{}])
        return
    for key in used:
        named = {} if _WRAPPER.fullmatch(key) else {KEY: key}
        for row in _items(inner[key], depth + 1):
            if named and KEY in row:
                row[KEY] = f"{key}-{row[KEY]}"
            yield around | named | row


def past_wrapper(text: str, place: int) -> int | None:
    """Where the list starts in ``{"status": "ok", "data": [``, if nothing before it matters."""
    found = _OPENING.match(text, place)
    keys = re.findall(r'"([^"]*)"\s*:', found[0]) if found else []
    harmless = not any(names.fit(key, "asset") or key in names.MAYBE_ASSET for key in keys)
    return found.end() if found and keys and harmless and _WRAPPER.fullmatch(keys[-1]) else None


def _is_reading(record: Fields) -> bool:
    """Whether it is one row as it stands, so that a list in it is only an attachment."""
    return "event" in record or any(
        not isinstance(it, dict | list) and names.fit(key, "value") >= names.SYNONYM
        for key, it in record.items()
    )


def _flat(record: Fields, prefix: str = "", depth: int = 0) -> Fields:
    found: Fields = {}
    for key, it in record.items():
        if isinstance(it, dict) and depth < _MAX_DEPTH:
            found |= _flat(it, f"{prefix}{key}.", depth + 1)
        else:
            found[prefix + key] = it
    return found


def _is_series(it: object, depth: int = 0) -> bool:
    if isinstance(it, dict):
        return depth < _MAX_DEPTH and (
            bool(_by_time(it) or _parallel(it)[0])
            or any(_is_series(one, depth + 1) for one in it.values())
        )
    return isinstance(it, list) and any(isinstance(one, dict | list) for one in it[:2])


def _is_dated(it: object) -> bool:
    return isinstance(it, dict) and any(names.fit(key, "time") >= names.SYNONYM for key in it)


def _items(it: object, depth: int) -> Iterator[Fields]:
    if isinstance(it, dict):
        yield from rows(it, depth)
    elif isinstance(it, list) and len(it) == 2 and not any(isinstance(x, dict | list) for x in it):
        # Prometheus puts the time first, and Graphite last.
        swapped = _is_moment(it[1]) and not _is_moment(it[0])
        yield {"time": it[swapped], "value": it[not swapped]}
    elif isinstance(it, list) and depth <= _MAX_DEPTH and _is_series(it):
        for one in it:
            yield from _items(one, depth + 1)
    elif isinstance(it, list):
        yield {f"column {number}": one for number, one in enumerate(it, 1)}


def _is_moment(cell: object) -> bool:
    return (
        isinstance(cell, str)
        and cell[:1].isdigit()
        and (is_date(cell) or (len(whole := cell.partition(".")[0]) >= 10 and whole.isdecimal()))
    )


def _by_time(record: Fields) -> list[Fields]:
    """``{"2025-03-14T06:00": 2.1, ...}``"""
    if not all(map(_is_moment, record)):
        return []
    return [
        {"time": time} | (_flat(it) if isinstance(it, dict) else {"value": it})
        for time, it in record.items()
    ]


def _parallel(record: Fields) -> tuple[list[Fields], list[str]]:
    """A table kept by columns, or as names beside rows; and the keys that it takes up."""
    heads = record.get("columns")
    for key in ("data", "values", "rows"):
        body = record.get(key)
        if (
            isinstance(heads, list)
            and isinstance(body, list)
            and all(isinstance(head, str) for head in heads)
            and all(isinstance(row, list) for row in body)
        ):
            return [dict(zip(heads, row, strict=False)) for row in body], ["columns", key]
    columns = {
        key: list(it.values()) if isinstance(it, dict) else it
        for key, it in record.items()
        if isinstance(it, list) or (isinstance(it, dict) and all(map(str.isdecimal, it)))
    }
    times = [it for key, it in columns.items() if names.fit(key.removesuffix("s"), "time")]
    if not times or not times[0] or isinstance(times[0][0], dict | list):
        return [], []
    used = [key for key, it in columns.items() if len(it) == len(times[0])]
    if len(used) < 2:
        return [], []
    cells = zip(*(columns[key] for key in used), strict=True)
    return [dict(zip(used, row, strict=True)) for row in cells], used
