"""Dates as people write them.

A column has one order of day, month and year. It is the only order under which the column's dates
all exist; where several are left and they disagree, the user is asked.
"""

import re
from collections.abc import Sequence
from datetime import date, datetime, time, timedelta
from typing import NamedTuple

from wearline.agent.ingest.files.cells import plain, shown
from wearline.agent.ingest.files.options import FileOptions
from wearline.agent.ingest.payloads.date_strings import program_date, time_of_day
from wearline.agent.settings.zones import fixed_zone
from wearline.errors import InputError

_MONTH_NAMES = (  # English, German, French, Spanish, Italian, Dutch, Portuguese
    "january januar jänner janvier enero gennaio januari janeiro",
    "february februar février febrero febbraio februari fevereiro",
    "march märz mrz mars marzo maart mrt março",
    "april avril abril aprile",
    "may mai mayo maggio mei maio",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august août agosto augustus",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember décembre diciembre dicembre dezembro",
)
_MONTHS = {
    name[:length]: month
    for month, names in enumerate(_MONTH_NAMES, 1)
    for name in names.split()
    for length in (3, 4, len(name))
    if name[:length] != "jui"  # juin or juillet
}
_CLOCK = (
    r"(?P<hour>\d\d?)(?:[:.](?P<minute>\d\d?)(?:[:.](?P<second>\d\d?)(?:[.,:](?P<part>\d{1,9}))?)?"
    r"|(?= ?[ap]\.? ?m))(?: ?(?P<half>[ap])\.? ?m\.?)?(?: uhr)?"
    r"(?: ?(?P<zone>(?:utc|gmt)?[-+]\d\d?(?::?\d\d)?|[a-z]{1,4}))?"
)
_FIELD = r"\d{1,4}|[^\W\d_]{3,10}"
_DATE = re.compile(
    r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? |dt#|d#)?"
    rf"(?P<a>{_FIELD})(?:st|nd|rd|th)?(?P<mark>[-/. 年]|\. )(?P<b>{_FIELD})(?:st|nd|rd|th)?"
    rf"(?:[-/. 月]|[.,] )(?P<c>\d{{1,4}})[日.]?(?:(?:[t _:-]|, | - | at ){_CLOCK})?"
)
_TIME_OF_DAY = re.compile(_CLOCK)
CLOCK_DIGITS = r"(?:[t _-]?(\d\d)(?::?(\d\d)(?::?(\d\d)(?:[.,]?(\d{3,6}))?)?)?(z|[-+]\d{4})?)?"
YEAR_FIRST = re.compile(r"((?:19|20)\d\d)(\d\d)(\d\d)" + CLOCK_DIGITS)


class _Parts(NamedTuple):
    days: dict[str, date]  # by the orders that give a real day
    clock: time
    settled: bool  # by a month's name or a leading year of four digits
    dotted: bool


def is_date(cell: str) -> bool:
    return _parts(cell) is not None or program_date(cell) is not None


def is_time_of_day(cell: str) -> bool:
    text = plain(cell)
    return ":" in text and _TIME_OF_DAY.fullmatch(text) is not None


def spell_out(cell: str, pattern: re.Pattern[str] = YEAR_FIRST) -> str | None:
    """20240301 or 20240301T0830 with its separators; None if it is no such date."""
    found = pattern.fullmatch(cell.strip().lower())
    if found is None:
        return None
    *day, hour, minute, second, part, zone = found.groups("")
    text = f"{'-'.join(day)} {hour or '00'}:{minute or '00'}:{second or '00'}"
    text += f".{part}{zone}" if part else zone
    return text if _parts(text) else None


def _days(fields: tuple[str, str, str]) -> dict[str, date]:
    days = {}
    for order in ("dmy", "mdy", "ymd"):
        year, month, day = (fields[order.index(letter)] for letter in "ymd")
        if len(year) in (2, 4) and len(day) <= 2 and year.isdecimal() and day.isdecimal():
            century = 0 if len(year) == 4 else 2000 if int(year) < 69 else 1900  # as POSIX has it
            try:
                found = date(century + int(year), _MONTHS.get(month) or int(month), int(day))
            except ValueError:
                continue
            if 1900 < found.year < 9999:  # 1899 and 1900 are a spreadsheet's empty date
                days[order] = found
    if fields[1] in _MONTHS and "dmy" in days:  # 01-Mar-24 never starts with the year
        days.pop("ymd", None)
    return days


def _parts(
    cell: str, known: dict[tuple[str, str, str], dict[str, date]] | None = None
) -> _Parts | None:
    found = _DATE.fullmatch(" ".join(plain(cell).split())) if len(cell) < 80 else None
    if found is None:
        return None
    known = {} if known is None else known
    fields = found["a"], found["b"], found["c"]
    if fields not in known:
        known[fields] = _days(fields)
    hour, zone = int(found["hour"] or 0), fixed_zone(found["zone"]) if found["zone"] else None
    days = known[fields]
    if not days or (found["zone"] and zone is None):
        return None
    if hour == 24 and not (found["half"] or int(found["minute"] or 0) or int(found["second"] or 0)):
        hour, days = 0, {order: day + timedelta(days=1) for order, day in days.items()}  # midnight
    try:
        clock = time_of_day(found, hour, zone)
    except ValueError:
        return None
    dotted = found["mark"].startswith(".") and len(found["c"]) == 4
    settled = len(fields[0]) > 2 or fields[1] in _MONTHS
    return _Parts(days, clock, settled, dotted)


class Dates:
    """Reads a column's dates block by block, in the order that the first to show one settles."""

    def __init__(self, options: FileOptions) -> None:
        self._options = options
        self._order = options.date_order

    def read(
        self, cells: Sequence[str], lines: Sequence[int], zoned: bool
    ) -> list[datetime | None]:
        """One date per cell, with a zone only where the cell has one, or None.

        ``zoned`` says that the column's zone is known, so that a CST in a cell needs no meaning.
        """
        try:
            if all(cell[4:5] == "-" and "1901" <= cell[:4] < "9999" for cell in cells):
                return list(map(datetime.fromisoformat, cells))
        except ValueError:
            pass
        known: dict[tuple[str, str, str], dict[str, date]] = {}
        days: dict[str, _Parts | None] = {}
        parsed, moments = {}, {}
        for cell in filter(None, dict.fromkeys(cells)):
            if parts := _plain_parts(cell, days) or _parts(cell, known):
                parsed[cell] = parts
            elif found := program_date(cell):
                moments[cell], unknown_zone = found
                if unknown_zone and not zoned:
                    raise InputError(
                        f"line {lines[cells.index(cell)]}: {unknown_zone} may be one of several "
                        "time zones; give --time-zone, such as America/Chicago or UTC+8"
                    )
        order = self._order or _order(parsed, cells, lines, self._options)
        if not self._order and not all(p.settled or _is_symmetric(p) for p in parsed.values()):
            self._order = order
        for cell, parts in parsed.items():
            day = next(iter(parts.days.values())) if parts.settled else parts.days.get(order)
            if day is not None:
                moments[cell] = datetime.combine(day, parts.clock)
        return [moments.get(cell) for cell in cells]


def read(cells: Sequence[str], lines: Sequence[int], options: FileOptions) -> list[datetime | None]:
    """A whole column of a small table."""
    return Dates(options).read(cells, lines, zoned=options.time_zone is not None)


def _is_symmetric(parts: _Parts) -> bool:
    """Whether day and month are equal, so that the date says nothing of their order."""
    return "dmy" in parts.days and parts.days["dmy"] == parts.days.get("mdy")


def _plain_parts(cell: str, days: dict[str, _Parts | None]) -> _Parts | None:
    """The quick way for a date, a space and 08:30:00: many rows share their day."""
    day, _, clock = cell.partition(" ")
    if len(clock) not in (5, 8) or clock[2] != ":" or not clock[-2:].isdigit() or ":" in day:
        return None
    if day not in days:
        days[day] = _parts(day)
    try:
        parts = days[day]
        return parts and _Parts(parts.days, time.fromisoformat(clock), *parts[2:])
    except ValueError:
        return None


def _order(
    parsed: dict[str, _Parts], cells: Sequence[str], lines: Sequence[int], options: FileOptions
) -> str:
    unsettled = {cell: parts.days for cell, parts in parsed.items() if not parts.settled}

    def where(cell: str) -> str:
        return f"line {lines[cells.index(cell)]}: {shown(cell)}"

    orders = [o for o in ("dmy", "mdy", "ymd") if all(o in days for days in unsettled.values())]
    if not orders:
        clashes = (
            next(c for c, days in unsettled.items() if o not in days) for o in ("dmy", "mdy")
        )
        raise InputError(
            f"its dates put day and month in different orders ({'; '.join(map(where, clashes))}); "
            "export it again, or give --date-order to skip the dates that do not fit"
        )
    if "ymd" in orders and len(orders) > 1 and unsettled:
        # 13/01/17 to 28/01/17 is a fortnight, not the same day in fifteen years; and the reverse.
        spans = {o: _span([days[o] for days in unsettled.values()]) for o in orders}
        year_first = spans.pop("ymd")
        if year_first > 10 * min(spans.values()) + 365:
            orders.remove("ymd")
        elif min(spans.values()) > 10 * year_first + 3650:
            orders = ["ymd"]
    differ = [cell for cell, days in unsettled.items() if len({days[o] for o in orders}) > 1]
    if not differ:
        return orders[0]
    days = unsettled[differ[0]]
    if "dmy" in orders and all(parsed[cell].dotted for cell in unsettled):
        # No country writes month.day.year.
        options.note(f"{where(differ[0])} is read as {_in_words(days['dmy'])}; see --date-order")
        return "dmy"
    meanings = " or ".join(f"{_in_words(days[o])} (--date-order {o})" for o in orders)
    raise InputError(
        f"day and month cannot be told apart; {where(differ[0])} may be {meanings}; "
        "give the one that is right"
    )


def _span(days: list[date]) -> int:
    return (max(days) - min(days)).days


def _in_words(day: date) -> str:
    return f"{day.day} {_MONTH_NAMES[day.month - 1].split()[0].title()} {day.year}"
