"""Numbers that stand for dates, counted from other days than 1 January 1970."""

from datetime import UTC, datetime, timedelta
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from wearline.agent import clock

Floats = NDArray[np.float64]


def _since(year: int, month: int = 1, day: int = 1) -> float:
    return (datetime(year, month, day) - datetime(1970, 1, 1)).total_seconds()


# A history of a machine lies in these years. Wider, and .NET's ticks would pass for nanoseconds.
LIKELY = (_since(1995), _since(2060))
POSSIBLE = (_since(1950), _since(2100))
_SETTLED = 5 * clock.YEAR  # after an epoch's start; any small counter is a date before that


class Epoch(NamedTuple):
    whose: str
    zero: float  # in seconds since 1970
    tick: float  # seconds
    local: bool  # counts the time on the wall, not UTC

    def seconds(self, numbers: Floats) -> Floats:
        """Since 1970; NaN for what cannot be a date."""
        with np.errstate(all="ignore"):
            seconds = self.zero + numbers * self.tick
            seconds[(seconds < POSSIBLE[0]) | (seconds > POSSIBLE[1])] = np.nan
            # Fifteen digits of days leave a whole second a little off.
            whole = (abs(seconds - seconds.round()) < 0.05) & (self.tick > 1e-3) & (self.tick != 1)
        return np.where(whole, seconds.round(), seconds.round(3))


EPOCHS = {
    "excel": Epoch("a spreadsheet", _since(1899, 12, 30), clock.DAY, local=True),
    "labview": Epoch("LabVIEW", _since(1904), 1, local=False),
    "ntp": Epoch("NTP", _since(1900), 1, local=False),
    "2000": Epoch("a PLC that counts from 2000", _since(2000), 1, local=False),
    "ticks": Epoch(".NET", _since(1), 1e-7, local=True),
    "filetime": Epoch("Windows", _since(1601), 1e-7, local=False),
    "wincc": Epoch("WinCC", _since(1899, 12, 30), clock.DAY / 1e6, local=True),
    "matlab": Epoch("MATLAB", _since(1) - 367 * clock.DAY, clock.DAY, local=True),
    "mjd": Epoch("astronomers", _since(1858, 11, 17), clock.DAY, local=False),
    "gps": Epoch("GPS", _since(1980, 1, 6) - 18, 1, local=False),  # leap seconds since 2017
    "julian": Epoch("SQLite", -2440587.5 * clock.DAY, clock.DAY, local=False),
}


def is_likely(seconds: float) -> bool:
    return LIKELY[0] <= seconds <= LIKELY[1]


def written(seconds: float) -> str:
    if not clock.FIRST <= seconds <= clock.LAST:
        return "no date at all"
    return f"{datetime(1970, 1, 1, tzinfo=UTC) + timedelta(seconds=seconds):%Y-%m-%d %H:%M}"


def meanings(number: float) -> list[str]:
    """The likely dates that the number may be, each with its flag."""
    dates = {name: float(epoch.seconds(np.array([number]))[0]) for name, epoch in EPOCHS.items()}
    return [
        f"{written(date)} to {EPOCHS[name].whose} (--time-numbers {name})"
        for name, date in dates.items()
        if is_likely(date) and date - EPOCHS[name].zero > _SETTLED
    ]
