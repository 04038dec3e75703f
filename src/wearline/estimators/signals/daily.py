"""A reading that rises and falls with the time of day, and what it is at the day's peak."""

import math
from dataclasses import dataclass, field

from wearline.estimators.signals.regression import Regression

_SAMPLE_HOURS = 1.0  # between samples: a fast sensor's further readings would only cost time
_SLOWEST_HOURS = 7.0  # between readings; fewer than about four a day cannot show a cycle
_LEAST_DAYS = 3.0  # fewer would take any slow wander for a cycle
_EXPLAINED = 0.7  # share of the variation; less corrects for weaker cycles, and for chance ones
_ONE_SIDED = 0.2  # samples that lean more to one time of day cannot show its peak
_SOLVE_EVERY = 12  # samples: time against freshness
# After so many samples that explain less than this, rest for so many times as long, to save time.
_GIVE_UP = (48, 0.25, 4)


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
        if not self.sine:
            return 0.0
        angle = hours * (math.pi / 12)
        cycle = self.sine * math.sin(angle) + self.cosine * math.cos(angle)
        return sign * math.hypot(self.sine, self.cosine) - cycle

    def learn(self, hours: float, gap: float, value: float) -> float:
        """From a believed reading. Returns the amplitude when a cycle is first found, else 0."""
        if hours - self.sampled < _SAMPLE_HOURS or gap >= _SLOWEST_HOURS:
            return 0.0
        fit, angle, self.sampled = self.fit, hours * (math.pi / 12), hours
        if not fit.count:
            self.first, self.east, self.north = hours, 0.0, 0.0
        sine, cosine = math.sin(angle), math.cos(angle)
        self.east, self.north = self.east + sine, self.north + cosine
        fit.add([sine, cosine, value])
        if fit.count % _SOLVE_EVERY or hours - self.first < 24 * _LEAST_DAYS:
            return 0.0
        fit.solve()
        known, all_day = bool(self.sine), math.hypot(self.east, self.north) < _ONE_SIDED * fit.count
        if known or (all_day and fit.explained > _EXPLAINED):
            self.sine, self.cosine = fit.slopes
            return 0.0 if known else math.hypot(self.sine, self.cosine)
        if fit.count >= _GIVE_UP[0] and fit.explained < _GIVE_UP[1]:
            self.fit, self.sampled = Regression(), hours + _GIVE_UP[2] * (hours - self.first)
        return 0.0
