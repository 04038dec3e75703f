"""Dates as programming languages print them when nobody chooses a format.

Each names its month or starts with the year, so none leaves day and month in doubt.
"""

import re
from datetime import UTC, datetime, timedelta, timezone, tzinfo

_OFFSET = re.compile(r"(?:utc|gmt)? ?([-+]) ?(\d\d?)(?::?([0-5]\d))?", re.IGNORECASE)
# Only abbreviations that mean one thing the world over: CST, IST and BST do not.
_ABBREVIATIONS = {
    **{"z": 0, "utc": 0, "gmt": 0, "wet": 0, "west": 1, "cet": 1, "cest": 2, "mez": 1, "mesz": 2},
    **{"eet": 2, "eest": 3, "jst": 9, "kst": 9, "aest": 10, "aedt": 11, "nzst": 12, "nzdt": 13},
    **{"est": -5, "edt": -4, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7, "hkt": 8, "sgt": 8},
}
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


def fixed_zone(text: str) -> tzinfo | None:
    """The zone of '+01:00', 'GMT-8' or 'CEST'."""
    if text.lower() in _ABBREVIATIONS:
        return timezone(timedelta(hours=_ABBREVIATIONS[text.lower()]))
    offset = _OFFSET.fullmatch(text)
    if offset is None or int(offset[2]) > 14:
        return None
    size = timedelta(hours=int(offset[2]), minutes=int(offset[3] or 0))
    return timezone(-size if offset[1] == "-" else size)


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
    month, hour = found["month"].lower(), int(found["hour"])
    if found["half"]:
        hour = hour % 12 + 12 * (found["half"].lower() == "p") if hour <= 12 else 99
    zone = _zone(found["zone"]) if found["zone"] else None
    try:
        date = datetime(
            int(found["year"]),
            int(month) if month.isdecimal() else _MONTHS.index(month) + 1,
            int(found["day"]),
            hour,
            int(found["minute"]),
            int(found["second"] or 0),
            int((found["part"] or "").ljust(6, "0")[:6]),
            zone,
        )
    except ValueError:
        return None
    unknown = found["zone"] if zone is None else None
    if not 1900 < date.year < 9999 or (unknown and not re.fullmatch("[A-Z]{1,4}[TK]", unknown)):
        return None
    return date, unknown


def _zone(name: str) -> tzinfo | None:
    if "/" not in name:
        return fixed_zone(name)
    from zoneinfo import ZoneInfo

    try:
        return ZoneInfo(name)
    except (KeyError, OSError, ValueError):
        return None
