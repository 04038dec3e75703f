"""Ticks for an axis of dates: on round minutes, hours, days, months or years of a time zone."""

from collections.abc import Iterator
from datetime import datetime, timedelta, tzinfo

from wearline.agent import clock
from wearline.agent.clock import local

_MINUTE, _HOUR = 60, 3600
_SECONDS = (
    *(1, 2, 5, 15, 30),
    *(_MINUTE * count for count in (1, 2, 5, 15, 30)),
    *(_HOUR * count for count in (1, 2, 3, 6, 12)),
    *(clock.DAY * count for count in (1, 2, 4, 7, 14)),
)
_MONTHS = (1, 2, 3, 6, *(12 * years for years in (1, 2, 5, 10, 20, 50, 100, 500, 2000)))


def date_ticks(start: float, end: float, zone: tzinfo, most: int) -> list[tuple[float, str]]:
    """Each is epoch seconds and a label."""
    first, last, rough = local(start, zone), local(end, zone), (end - start) / most
    step = next((step for step in _SECONDS if step >= rough), None)
    marks = _by_seconds(first, last, step) if step else _by_months(first, last, rough)
    return [(date.timestamp(), text) for date, text in marks if start <= date.timestamp() <= end]


def _by_seconds(first: datetime, last: datetime, step: float) -> Iterator[tuple[datetime, str]]:
    midnight = first.replace(hour=0, minute=0, second=0, microsecond=0)
    if step >= 7 * clock.DAY:
        midnight -= timedelta(days=midnight.weekday())
    # Within one zone, Python's sums are on the wall clock, so ticks stay round over a clock change.
    date = midnight + timedelta(seconds=(first - midnight).total_seconds() // step * step)
    while date <= last:
        if date.time() == midnight.time():
            yield date, f"{date.day} {date:%b}"
        else:
            yield date, f"{date:%H:%M:%S}" if step < _MINUTE else f"{date:%H:%M}"
        if (last - date).total_seconds() < step:
            return
        date += timedelta(seconds=step)


def _by_months(first: datetime, last: datetime, rough: float) -> Iterator[tuple[datetime, str]]:
    step = next((step for step in _MONTHS if step * clock.YEAR / 12 >= rough), _MONTHS[-1])
    for count in range(12 * first.year, 12 * last.year + last.month):
        if count % step == 0:
            date = datetime(count // 12, count % 12 + 1, 1, tzinfo=first.tzinfo)
            yield date, f"{date:%Y}" if date.month == 1 else f"{date:%b}"
