"""Dates as programming languages print them when nobody chooses a format.

Each names its month or starts with the year, so none leaves day and month in doubt.
"""

import re
from datetime import UTC, datetime, time, tzinfo

from wearline.agent.settings.zones import fixed_zone, known_zone

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]{0,6},? )?"
_MONTH = rf"(?P<month>{'|'.join(_MONTHS)})[a-z]{{0,6}}"
_DAY, _YEAR = r"(?P<day>\d\d?)", r"(?P<year>\d{4})"
_CLOCK = (
    r"(?P<hour>\d\d?):(?P<minute>\d\d)(?::(?P<second>\d\d)(?:[.,](?P<part>\d{1,9}))?)?"
    r"(?: ?(?P<half>[ap])m\b)?"
)
_ZONE = (
    r"(?: ?(?P<zone>(?:utc|gmt)?[-+]\d\d?(?::?\d\d)?|[a-z]{1,5}(?:/[\w+-]+){0,2}|[a-z]+/[\w/+-]+))?"
)
# What may follow an offset and says nothing more: its name, or Go's monotonic clock.
_AFTER = r"(?: \([^()]*\)|\[[\w/+-]+\]|(?: [a-z]{3,5}| [-+]\d{2,4})?(?: m=[-+][\d.]+)?)"
_PATTERNS = [
    re.compile(pattern, re.IGNORECASE | re.ASCII)
    for pattern in (
        rf"{_WEEKDAY}{_MONTH} {_DAY} {_CLOCK}{_ZONE} {_YEAR}",  # Java, C's ctime, date(1)
        rf"{_WEEKDAY}{_MONTH} {_DAY} {_CLOCK} {_YEAR}{_ZONE}",  # git
        rf"{_WEEKDAY}{_MONTH} {_DAY},? {_YEAR},? {_CLOCK}{_ZONE}{_AFTER}",  # JavaScript, Gson
        rf"\[?{_WEEKDAY}{_DAY}[ /-]{_MONTH}[ /-]{_YEAR}[ :]{_CLOCK}{_ZONE}{_AFTER}\]?",  # HTTP
        rf"{_YEAR}-(?P<month>\d\d)-{_DAY}[t ]{_CLOCK}{_ZONE}{_AFTER}",  # Go, Ruby, java.time
    )
]
_DOTNET = re.compile(r"\\?/Date\((\d{1,13})(?:[-+]\d{4})?\)\\?/")
_WRAPPED = re.compile(
    r"""(?:Timestamp|ISODate|(?:np\.|numpy\.)?datetime64)\(["']([^"']+)["'].*\)"""
)


def time_of_day(found: re.Match[str], hour: int, zone: tzinfo | None) -> time:
    """Of a match with a minute, a second, its `part` and the `half` of a day. Raises ValueError."""
    if found["half"]:
        if hour > 12:
            raise ValueError
        hour = hour % 12 + 12 * (found["half"].lower() == "p")
    micro = int((found["part"] or "").ljust(6, "0")[:6])
    return time(hour, int(found["minute"] or 0), int(found["second"] or 0), micro, zone)


def program_date(text: str) -> tuple[datetime, str | None] | None:
    """The date, and the name of its zone if that could not be applied, as CST cannot."""
    if len(text) > 120:
        return None
    text = " ".join(text.split())
    if found := _DOTNET.fullmatch(text):
        return datetime.fromtimestamp(int(found[1]) / 1000, UTC), None
    if found := _WRAPPED.fullmatch(text):
        text = found[1]
    found = next(filter(None, (pattern.fullmatch(text) for pattern in _PATTERNS)), None)
    if found is None:
        return None
    month = found["month"].lower()
    name = found["zone"]
    zone = (known_zone if "/" in name else fixed_zone)(name) if name else None
    try:
        number = int(month) if month.isdecimal() else _MONTHS.index(month) + 1
        day = datetime(int(found["year"]), number, int(found["day"]))
        date = datetime.combine(day, time_of_day(found, int(found["hour"]), zone))
    except ValueError:
        return None
    unknown = name if zone is None else None
    if not 1900 < date.year < 9999 or (unknown and not re.fullmatch("[A-Z]{1,4}[TK]", unknown)):
        return None
    return date, unknown
