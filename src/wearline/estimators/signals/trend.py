"""What the believed readings plainly show, kept up to date at every reading for next to nothing.

Levels are multiplied by the sign of wear here, so that wear always raises them.
"""

import math
from dataclasses import dataclass, field
from itertools import pairwise
from statistics import median_low

from wearline.estimators.signals import tuning


@dataclass(slots=True)
class Trend:
    begun: float = math.nan  # the age from which ``mean`` is taken
    age: float = math.nan
    mean: float = math.nan  # over time
    smooth: float = math.nan  # a moving average, of which the next four are taken
    trough: float = math.nan
    peak: float = math.nan
    base: float = math.nan  # the trough before that peak
    amplitude: float = 0.0  # the most that the level has risen and then sunk back
    first: float = math.nan
    run_in: float = math.nan  # the level when running-in was last seen to go on
    highest: float = -math.inf  # like ``peak``, but not moved along by steps, nor by a false start
    latest: list[float] = field(default_factory=list)

    @property
    def usual(self) -> float:
        """The level before a fall. The mean alone would not do, as running-in restarts it."""
        return max(self.mean, self.first)

    def note(self, age: float, level: float) -> None:
        latest = self.latest
        if not latest:
            self.begun = self.age = age
            self.mean = self.smooth = self.trough = self.peak = self.base = self.first = level
        elif age > self.age:
            weight = (age - self.age) / (age - self.begun)
            self.mean += weight * ((level + latest[-1]) / 2 - self.mean)
            self.age = age
        latest.append(level)
        if len(latest) > tuning.WINDOW:
            del latest[0]
        smooth = self.smooth = self.smooth + tuning.LEVEL_GAIN * (level - self.smooth)
        if smooth > self.highest and len(latest) > tuning.LASTING_READINGS:
            self.highest = smooth
        if smooth >= self.peak:
            self.peak, self.base = smooth, self.trough
            return
        if smooth < self.trough:
            self.trough = smooth
        sunk = self.peak - (self.base if self.base > smooth else smooth)
        if sunk > self.amplitude:
            self.amplitude = sunk

    def note_step(self, size: float) -> None:
        """Level shifts are left out of the amplitude."""
        self.smooth += size
        self.peak, self.base = self.peak + size, self.base + size
        self.trough = min(self.trough, self.smooth)

    def runs_in(self, noise: float) -> bool:
        """Whether a new part's level, which has never risen, has just sunk further."""
        least = max(tuning.RUNNING_IN * abs(self.first), tuning.QUIET * noise)
        if not self.first - self.smooth > least > self.highest - self.first:
            return False
        if self.run_in - self.smooth < least / 4:
            return False
        self.run_in = self.smooth
        self.restart_mean()
        return True

    def restart_mean(self) -> None:
        self.mean, self.begun = self.smooth, self.age

    def lasting(self, noise: float, slow: bool) -> float:
        """The level that the latest readings agree on: their median, carried on to the present.

        A median is late to see a knee. So where the last three have each risen by more than the
        noise, the first of those counts too; or the second, if the sensor is ``slow``.
        """
        latest = self.latest
        if len(latest) < tuning.CONFIRMING:
            return min(latest, default=math.nan)
        rises = [later - earlier for earlier, later in pairwise(latest)]
        level = median_low(latest) + max(median_low(rises) - noise / 2, 0.0) * (len(rises) // 2)
        if min(rises[-tuning.CONFIRMING :]) > noise:
            level = max(level, latest[-2 if slow else -3])
        return min(level, max(latest[-2:]))

    def usual_rate(self, level: float) -> float:
        """Of a straight line with the same mean that has reached ``level``."""
        risen, duration = level - self.mean, self.age - self.begun
        return 2 * risen / duration if risen > 0 < duration else 0.0
