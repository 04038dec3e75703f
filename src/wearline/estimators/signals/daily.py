"""A reading that rises and falls with the time of day, and what it is at the day's peak."""

import math
from dataclasses import dataclass, field

from wearline.estimators.signals import tuning
from wearline.estimators.signals.regression import Regression

_PER_HOUR = 2 * math.pi / 24
_LONGEST_INTERVAL = 7  # hours: fewer than about four readings a day cannot show a cycle
_SOLVE_EVERY = 12  # samples, to save time
# The length of the samples' mean direction on the dial. If they lean further to one time of day, as
# on a machine that works one shift, they cannot show the day's peak.
_LEANING = 0.2


@dataclass(slots=True)
class Daily:
    first: float = math.nan  # hours
    sampled: float = -math.inf
    sine: float = 0.0  # the cycle's two amplitudes, once it is believed
    cosine: float = 0.0
    east: float = 0.0  # the sum of the samples' directions on a 24-hour dial
    north: float = 0.0
    fit: Regression = field(default_factory=Regression)

    def to_peak(self, hours: float, sign: float) -> float:
        """What to add to a reading taken then."""
        angle = hours * _PER_HOUR
        cycle = self.sine * math.sin(angle) + self.cosine * math.cos(angle)
        return sign * math.hypot(self.sine, self.cosine) - cycle

    def learn(self, hours: float, interval: float, value: float) -> float:
        """Returns the amplitude when a cycle is first found, else 0. One sample an hour will do."""
        if hours - self.sampled < 1 or interval > _LONGEST_INTERVAL:
            return 0.0
        fit, angle, self.sampled = self.fit, hours * _PER_HOUR, hours
        if not fit.count:
            self.first, self.east, self.north = hours, 0.0, 0.0
        sine, cosine = math.sin(angle), math.cos(angle)
        self.east, self.north = self.east + sine, self.north + cosine
        fit.add([sine, cosine, value])
        if fit.count % _SOLVE_EVERY or hours - self.first < 24 * tuning.CYCLE_DAYS:
            return 0.0
        fit.solve()
        known, all_day = bool(self.sine), math.hypot(self.east, self.north) < _LEANING * fit.count
        if known or (all_day and fit.explained > tuning.EXPLAINED):
            self.sine, self.cosine = fit.slopes
            return 0.0 if known else math.hypot(self.sine, self.cosine)
        # With no sign of a cycle, rest for four times as long as was looked, to save time.
        if fit.count >= 4 * _SOLVE_EVERY and fit.explained < tuning.EXPLAINED / 3:
            self.fit, self.sampled = Regression(), hours + 4 * (hours - self.first)
        return 0.0
