"""How often a sensor is read, and how long its usual pauses are."""

import math
from dataclasses import dataclass

from wearline.estimators.signal_settings import SignalSettings
from wearline.estimators.signals import tuning


def usual_interval(usual: float, step: float, settled: bool = True) -> float:
    """The sampling interval after one more step between readings. ``usual`` is 0 at first.

    A weekend's pause must not be taken for a new interval, so a long step is cut short once the
    interval is ``settled``. Nor must the tiny steps within a burst of readings, so a short step
    counts only for the time that it covers.

    >>> usual_interval(1.0, 64.0), round(usual_interval(1.0, 0.001), 3)
    (2.0, 1.0)
    """
    if not usual:
        return step
    if settled and step > 2 * tuning.PAUSE * usual:
        step = 2 * tuning.PAUSE * usual
    weight = step + tuning.INTERVAL_MEMORY * (step if step > usual else usual)
    return usual + (step - usual) * step / weight


def patience(interval: float, longest: float) -> float:
    """After how long a sensor is silent, given its usual and its longest wait for a reading."""
    return max(tuning.SILENT_INTERVALS * interval, tuning.SILENT_PAUSES * longest)


@dataclass(slots=True)
class Sampling:
    """Of the readings taken while the machine runs, in units of age.

    An asset's timeline applies ``usual_interval`` to all its readings, to know when one is due.
    """

    last: float = math.nan
    interval: float = 0.0
    longest: float = 0.0
    second_longest: float = 0.0
    paused: float = 0.0  # 1 if the latest reading ended a pause

    def note(self, age: float) -> bool:
        """Returns whether this reading ends a pause."""
        step, usual, self.last = age - self.last, self.interval, age
        if not step > 0:
            return False
        paused = step > tuning.PAUSE * usual > 0
        # One pause leaves the interval as it is. A second in a row may be a new interval.
        if step != usual and (self.paused or not paused):
            self.interval = usual_interval(usual, step)
        self.paused = float(paused)
        longest = self.longest * tuning.PAUSE_DECAY
        second = self.second_longest * tuning.PAUSE_DECAY
        self.longest, shorter = (longest, step) if longest > step else (step, longest)
        self.second_longest = shorter if shorter > second else second
        return paused

    @property
    def pause(self) -> float:
        """The longest wait for a reading that has occurred twice, such as a weekend; else 0."""
        pause = min(self.second_longest, tuning.LONGEST_PAUSE * self.last)
        return pause if pause > tuning.PAUSE * self.interval else 0.0

    @property
    def patience(self) -> float:
        return patience(self.interval, self.longest)

    def slow(self, settings: SignalSettings) -> bool:
        """Whether each reading must be acted on. So it must while the interval is unknown."""
        hour = settings.hour
        least = tuning.SLOW_SHARE * self.last if hour is None else tuning.SLOW_HOURS * hour
        return settings.on_demand or not 0 < self.interval < least


def has_lasted(readings: float, since: float, age: float, hour: float | None) -> bool:
    """Whether something that a fast sensor has shown from the age ``since`` is more than a blip."""
    least = min(tuning.LASTING_HOURS * (hour or 0.0), tuning.LASTING_SHARE * age)
    return readings >= tuning.LASTING_READINGS and age - since >= least
