"""How often a sensor reports, and how long its usual pauses are."""

import math
from dataclasses import dataclass

from wearline.estimators.signal_settings import SignalSettings

# A sensor is slow from this many hours between readings, or where age is a count, from this share
# of the age. A slow one's readings are believed sooner, since the next is long in coming.
_SLOW_HOURS, _SLOW_SHARE = 6.0, 1 / 12
_PAUSE = 2.5  # usual gaps that make a pause, after which the machine may be starting up
_GAP_GAIN = 0.2  # more follows a new rhythm sooner, and a weekend too
_PAUSE_DECAY = 0.999  # per reading; less forgets a long pause before it recurs
_LONGEST_PAUSE = 0.12  # of the age: planning for more would give up too much life


@dataclass(slots=True)
class Rhythm:
    """Of the readings taken while the machine runs."""

    last: float = math.nan
    gap: float = 0.0
    longest: float = 0.0
    second_longest: float = 0.0

    def note(self, age: float) -> bool:
        """Returns whether this reading ends a pause."""
        step, gap, self.last = age - self.last, self.gap, age
        if not step > 0:
            return False
        paused = step > _PAUSE * gap > 0
        self.gap = gap + _GAP_GAIN * ((_PAUSE * gap if paused else step) - gap) if gap else step
        longest, second = self.longest * _PAUSE_DECAY, self.second_longest * _PAUSE_DECAY
        self.longest, shorter = (longest, step) if longest > step else (step, longest)
        self.second_longest = shorter if shorter > second else second
        return paused

    @property
    def pause(self) -> float:
        """The longest wait for a reading that has occurred twice, such as a weekend; else 0."""
        pause = min(self.second_longest, _LONGEST_PAUSE * self.last)
        return pause if pause > _PAUSE * self.gap else 0.0

    def slow(self, settings: SignalSettings) -> bool:
        return is_slow(self.gap, self.last, settings)


def is_slow(gap: float, age: float, settings: SignalSettings) -> bool:
    least = _SLOW_SHARE * age if settings.hour is None else _SLOW_HOURS * settings.hour
    return settings.on_demand or gap >= least
