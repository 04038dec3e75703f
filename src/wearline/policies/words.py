"""Numbers, spans and dates as people say them.

>>> span(0.0906, "h"), span(11116, "h"), span(11116, "h", dated=True)
('5.4 min', '11,116 h', '15 months')
>>> Clock(age=100, unit="h", time=1773446400, unit_seconds=3600).at(480)
'on 3 Apr 2026'
"""

import math
from functools import lru_cache
from typing import NamedTuple, Protocol

import numpy as np

from wearline.units import DAY, HOUR, SECONDS, YEAR

_SINGULAR = {"s": "second", "min": "minute", "h": "hour", "d": "day"}
_PLURAL = {"d": "days", "week": "weeks", "year": "years"}
# (name, seconds in it, the shortest span in seconds that is said in it)
_SCALES = (
    ("years", YEAR, 2 * YEAR),
    ("months", YEAR / 12, 91 * DAY),
    ("weeks", 7 * DAY, 21 * DAY),
    ("days", DAY, 2 * DAY),
    ("h", HOUR, 1.5 * HOUR),
    ("min", 60.0, 90.0),
    ("s", 1.0, 0.0),
)
_MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")
NEAR = 3 * DAY  # a nearer moment is given with its time of day
_WITH_SECONDS = 600.0  # and one nearer than this, to the second
_LAST_DATE = 253370764800.0  # the year 9999


class TimeZone(Protocol):
    def offset(self, moment: float) -> float:
        """Seconds that the wall clock is ahead of UTC, at these epoch seconds."""


def number(value: float, digits: int = 3) -> str:
    """That many significant digits, with no exponent at everyday sizes."""
    if 10 ** (digits - 1) <= abs(value) < 1e15:
        return f"{value:,.0f}"
    return f"{value:.{digits}g}"


def amount(value: float, unit: str, digits: int = 3) -> str:
    """A reading with the signal's unit, if it has one."""
    return f"{number(value, digits)} {unit}" if unit else number(value, digits)


def levels(*values: float, limit: bool = True) -> list[str]:
    """Levels of one signal, all with the decimals that it takes to tell them apart.

    With ``limit`` the last was set by somebody, so it keeps about three digits if it has them.

    >>> levels(2.03, 5.8124, 7.1), levels(7.1047, 7.1), levels(4.2, 4.25)
    (['2.0', '5.8', '7.1'], ['7.105', '7.100'], ['4.20', '4.25'])
    """
    largest = max(map(abs, values))
    if not 1e-6 < largest < 1e15:
        return [number(value) for value in values]
    fewest = max(1 - math.floor(math.log10(largest / 2)), 0)  # 5.8 and 58, but 12.4
    for decimals in range(fewest, fewest + 5):
        said = [f"{round(value, decimals) + 0.0:,.{decimals}f}" for value in values]
        exact = not limit or math.isclose(round(values[-1], decimals), values[-1], rel_tol=1e-3)
        if exact and len(set(said)) == len(set(values)):
            break
    return said


def scale(length: float, unit: str, *, dated: bool = False) -> tuple[float, str]:
    """The unit in which to say a span: how many of ``unit`` it holds, and its plural name.

    A usage counter's hours are running hours, so they never become days.
    """
    own = SECONDS.get(unit)
    if own is not None:
        seconds, largest = abs(length) * own, YEAR if dated else max(own, HOUR)
        for name, size, least in _SCALES:
            if seconds >= least and size <= largest and seconds > 0:
                return size / own, name
    return 1.0, _PLURAL.get(unit, unit)


def span(length: float, unit: str, *, dated: bool = False) -> str:
    size, name = scale(length, unit, dated=dated)
    return f"{number(length / size, 2 if unit in SECONDS else 3)} {name}"


def span_range(low: float, high: float, unit: str, *, dated: bool = False) -> str:
    """Such as "3 to 7 weeks", or "5 days to 4 months" where one unit will not do."""
    size, _ = scale(high, unit, dated=dated)
    start = number(low / size, 2 if unit in SECONDS else 3)
    if 0 < low < size and unit in SECONDS:
        start = span(low, unit, dated=dated)
    return f"{start} to {span(high, unit, dated=dated)}"


def rate(per_age: float, signal_unit: str, unit: str, over: float, *, dated: bool = False) -> str:
    """Such as "0.2 mm/s a month". ``over`` is a span that sets the scale, such as the age."""
    size, name = scale(over, unit, dated=dated)
    period = per(name).removeprefix("per ")
    if unit not in SECONDS:
        return f"{amount(per_age, signal_unit, 2)} per {period}"
    return f"{amount(per_age * size, signal_unit, 2)} {'an' if name == 'h' else 'a'} {period}"


def age_after(age: float, wait: float, unit: str) -> str:
    """A coming age, with digits enough to tell it from the present one."""
    digits = 3 if wait <= 0 or age < 50 * wait else min(int(math.log10(age / wait)) + 3, 9)
    return f"{number(age + wait, digits)} {unit}"


def date(moment: float, zone: TimeZone | None = None, *, ahead: float = math.inf) -> str:
    """The date of epoch seconds, with the time of day if it is only ``ahead`` seconds away."""
    if not abs(moment) < _LAST_DATE:
        return "a date beyond the calendar"
    days, seconds = divmod(round(moment + (zone.offset(moment) if zone else 0.0)), int(DAY))
    if abs(ahead) >= NEAR:
        return _day(days)
    time = f"{seconds // 3600:02}:{seconds // 60 % 60:02}"
    if abs(ahead) < _WITH_SECONDS and seconds % 60:
        time += f":{seconds % 60:02}"
    return f"{_day(days)} at {time}{'' if zone else ' UTC'}"


@lru_cache(maxsize=1024)
def _day(days: int) -> str:
    """Of days since 1970."""
    year, month, day = map(int, str(np.datetime64(days, "D")).rsplit("-", 2))
    return f"{day} {_MONTHS[month - 1]} {year}"


class Clock(NamedTuple):
    """How to speak of one asset's future: by the calendar if it has one, or else by its age."""

    age: float
    unit: str
    time: float = math.nan  # epoch seconds at ``age``
    unit_seconds: float = math.nan  # of the calendar, per unit of age
    estimated: bool = False  # those two come from a usage counter's recent rate of use
    zone: TimeZone | None = None

    @property
    def dated(self) -> bool:
        return self.unit_seconds > 0 and not self.estimated

    def span(self, length: float) -> str:
        return span(length, self.unit, dated=self.dated)

    def moment(self, wait: float) -> str:
        """The moment after a wait, to follow "until" or "by"."""
        ahead = wait * self.unit_seconds
        if self.dated:
            return date(self.time + ahead, self.zone, ahead=ahead)
        age = f"age {age_after(self.age, wait, self.unit)}"
        return f"{age} (about {date(self.time + ahead, self.zone)})" if self.estimated else age

    def at(self, wait: float) -> str:
        """The same with its preposition."""
        return f"{'on' if self.dated else 'at'} {self.moment(wait)}"


@lru_cache(maxsize=64)
def per(unit: str) -> str:
    plural = len(unit) > 3 and unit.endswith("s")
    return f"per {_SINGULAR.get(unit, unit[:-1] if plural else unit)}"


def percent(share: float) -> str:
    return f"{number(100 * share, 2)}%"


def chance(probability: float) -> str:
    """Forecasts are not good to more than this in their tails."""
    if probability < 1e-4:
        return "under 0.01%"
    return "over 99%" if probability > 0.99 else percent(probability)
