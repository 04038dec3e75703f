"""``windows``: the shutdowns in which work is possible, listed or recurring.

windows = [2026-12-24, { start = "2026-01-03 06:00", every = "4 weeks", lasts = "12 h" }]
"""

import re
from calendar import monthrange
from collections.abc import Iterator
from contextlib import suppress
from datetime import UTC, date, datetime, timedelta, tzinfo

from wearline.agent import clock
from wearline.agent.settings.table import Table
from wearline.agent.settings.zones import Zone
from wearline.policies.calendar import Windows

_YEARS = (2000, 2100)  # over which a window recurs, so that a replay of history has it too
_MONTHS = re.compile(r"\s*(\d{1,3})\s*(month|year|yr|y)s?\s*", re.IGNORECASE)
_EXAMPLE = '2026-12-24, "2026-12-24 06:00" or { start = 2026-01-03, every = "4 weeks" }'


def parse_windows(table: Table, zone: Zone | None, default: Windows | None) -> Windows | None:
    """None where work is possible at any time."""
    if "windows" not in table:
        return default
    stated = table.data["windows"]
    spans: list[tuple[float, float]] = []
    for number, item in enumerate(stated if isinstance(stated, list) else [stated], 1):
        data = item if isinstance(item, dict) else {"start": item}
        spans += _spans(Table(data, f"{table.where}, window {number}"), zone.info if zone else UTC)
    starts: list[float] = []
    ends: list[float] = []
    for start, end in sorted(spans):
        if starts and (start < ends[-1] or start == starts[-1]):
            ends[-1] = max(ends[-1], end)
        else:
            starts.append(start)
            ends.append(end)
    return Windows(tuple(starts), tuple(ends)) if starts else None


def _spans(table: Table, zone: tzinfo) -> Iterator[tuple[float, float]]:
    table.allow("start", "every", "lasts").require("start")
    start, whole_day = _start(table, zone)
    lasts = _seconds(table, "lasts") if "lasts" in table else clock.DAY * whole_day
    for moment in _recurring(table, start) if "every" in table else [start]:
        yield moment.timestamp(), moment.timestamp() + lasts


def _start(table: Table, zone: tzinfo) -> tuple[datetime, bool]:
    written = table.data["start"]
    text = written.isoformat() if isinstance(written, date) else written
    if isinstance(text, str) and re.match(r"\s*\d{4}-\d\d-\d\d", text):
        with suppress(ValueError):
            start = datetime.fromisoformat(text.strip())
            if 1970 < start.year < 3000:
                return start.replace(tzinfo=start.tzinfo or zone), len(text.strip()) == 10
    raise table.error(f"{str(text)[:40]!r} is not a date. Write it like {_EXAMPLE}.")


def _seconds(table: Table, key: str) -> float:
    written = table.data[key]
    if not (isinstance(written, str) and written.strip()[-1:].isalpha()):
        raise table.error(f'{key} needs its unit, as in "12 h" or "4 weeks".')
    return table.span(key, "s") or 0.0


def _recurring(table: Table, start: datetime) -> Iterator[datetime]:
    """By the wall clock, so that six in the morning stays so in summer time."""
    first, last = (start.replace(year, 1, 1) for year in _YEARS)
    months = _MONTHS.fullmatch(str(table.data["every"]))
    if months and int(months[1]):
        step = int(months[1]) * (1 if months[2].lower() == "month" else 12)
        anchor = (12 * (start.year - first.year) + start.month - 1) % step
        for count in range(12 * first.year + anchor, 12 * last.year, step):
            year, month = count // 12, count % 12 + 1
            yield start.replace(year, month, min(start.day, monthrange(year, month)[1]))
        return
    seconds = _seconds(table, "every")
    if not clock.DAY <= seconds <= 100 * clock.YEAR:
        raise table.error('every must be from "1 d" to "100 years".')
    every = timedelta(seconds=seconds)
    for count in range((first - start) // every, (last - start) // every + 1):
        yield start + count * every
