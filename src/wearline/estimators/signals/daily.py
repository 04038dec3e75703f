"""A reading that rises and falls with the time of day, and what it is at the day's peak."""

import math
from dataclasses import dataclass, field

from wearline.estimators.signals import tuning
from wearline.estimators.signals.regression import Regression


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
        angle = hours * (math.pi / 12)
        cycle = self.sine * math.sin(angle) + self.cosine * math.cos(angle)
        return sign * math.hypot(self.sine, self.cosine) - cycle

    def learn(self, hours: float, interval: float, value: float) -> float:
        """Returns the amplitude when a cycle is first found, else 0.

        One sample an hour is enough, and fewer than about four a day cannot show a cycle.
        """
        if hours - self.sampled < 1 or interval > 7:
            return 0.0
        fit, angle, self.sampled = self.fit, hours * (math.pi / 12), hours
        if not fit.count:
            self.first, self.east, self.north = hours, 0.0, 0.0
        sine, cosine = math.sin(angle), math.cos(angle)
        self.east, self.north = self.east + sine, self.north + cosine
        fit.add([sine, cosine, value])
        if fit.count % 12 or hours - self.first < 24 * tuning.CYCLE_DAYS:
            return 0.0
        fit.solve()
        # Samples that lean to one time of day cannot show its peak.
        known, all_day = bool(self.sine), math.hypot(self.east, self.north) < fit.count / 5
        if known or (all_day and fit.explained > tuning.EXPLAINED):
            self.sine, self.cosine = fit.slopes
            return 0.0 if known else math.hypot(self.sine, self.cosine)
        # With no sign of a cycle, rest for four times as long as was looked, to save time.
        if fit.count >= 48 and fit.explained < tuning.EXPLAINED / 3:
            self.fit, self.sampled = Regression(), hours + 4 * (hours - self.first)
        return 0.0
