"""What a message's time means: a moment of the calendar, or the reading of a usage counter."""

from datetime import UTC, datetime, timedelta, tzinfo
from typing import NamedTuple

from wearline import units
from wearline.policies.words import TimeZone

HOUR, DAY, YEAR = units.HOUR, units.DAY, units.YEAR
EPOCH_FROM = 1e9  # a smaller number is a usage counter
STEP = 20 * YEAR  # no sensor pauses this long: a clock that moves so far was set, or lost its time
IN_STEP = 300.0  # seconds within which a sensor's time and its arrival count as the same moment
# Seconds for which readings must keep pace with their arrival to be taken as live, and for which
# they must do so before dates that have long been accepted are changed.
PACED, SURELY_PACED = 10.0, 2 * IN_STEP
_JITTER, _DRIFT = 2.0, 0.25  # by which a lag may change: seconds, and a share of the time passed
MOST_COUNT = 1e30  # no usage counter gets this far
FIRST, LAST = -70 * YEAR, 253402300000.0  # the years 1900 and 9999
_ZERO = datetime(1970, 1, 1, tzinfo=UTC)


def seconds(time: datetime | float) -> float:
    """Epoch seconds of a date, or of an epoch in s, ms, µs or ns."""
    if isinstance(time, datetime):
        return time.timestamp()
    if time < 1e11:
        return time
    return time / (1e3 if time < 1e14 else 1e6 if time < 1e17 else 1e9)


def is_set(moment: float | None) -> bool:
    """False for what a box with no battery believes after booting: some time in 1970."""
    return moment is not None and not -DAY < moment < YEAR


def in_step(moment: float, received: float | None) -> bool:
    return received is not None and received >= YEAR and abs(moment - received) <= IN_STEP


class Pace(NamedTuple):
    """Readings have arrived about ``lag`` seconds after their time, from the time ``since`` on.

    A live sensor keeps its lag, however wrong its clock is. History comes faster than its times
    run, so its lag keeps falling, and ``since`` keeps up with it.
    """

    lag: float
    since: float


def pace(before: Pace | None, time: float, received: float | None, interval: float) -> Pace | None:
    """The pace after one more reading. ``interval`` is the sampling interval, in seconds."""
    if received is None or received < YEAR:
        return None
    if before is not None:
        drift = abs(received - time - before.lag)
        if drift <= _JITTER + _DRIFT * min(time - before.since, IN_STEP / _DRIFT + interval):
            return before
    return Pace(received - time, time)


def iso(moment: float | None) -> str | None:
    """ISO 8601 in UTC, to the millisecond where that is not zero; None beyond the year 9999."""
    if moment is None or not FIRST <= moment <= LAST:
        return None
    date = _ZERO + timedelta(milliseconds=round(moment * 1000))
    return date.isoformat(timespec="milliseconds" if date.microsecond else "seconds")[:-6] + "Z"


def iso_day(moment: float, zone: TimeZone | None) -> str:
    """Such as "2026-03-31", on a zone's wall clock; empty beyond the year 9999."""
    return (iso(round(moment + (zone.offset(moment) if zone else 0.0))) or "")[:10]


def epoch(text: str) -> float:
    """The reverse of ``iso``."""
    return datetime.fromisoformat(text).timestamp()


def local(moment: float, zone: tzinfo) -> datetime:
    """Epoch seconds on a zone's wall clock. A moment beyond the calendar gets its nearest end."""
    within = min(max(moment, FIRST), LAST - 2 * DAY)
    return (_ZERO + timedelta(seconds=within)).astimezone(zone)
