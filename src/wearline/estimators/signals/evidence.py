"""What the believed readings plainly show, with no model: the grounds that an order must have.

Levels are multiplied by the sign of wear here, so that wear always raises them.
"""

import math
from dataclasses import dataclass, field
from operator import sub

from wearline.estimators.signals.conditions import Affine

_KEPT = 9  # readings whose median is the lasting level; more resists longer bursts, and lags more
# So many rises in a row, each so many times the noise, are believed at once.
_CLIMB, _CLIMB_NOISES = 3, 2.5
_NOISY_SLOPE = 0.8  # noises taken off their slope; less lets a burst pass for a trend
_NOISE_MEMORY, _MOST_BEND = 40, 3.0  # readings, and the most that one counts for in noises
_SMOOTHING = 0.4  # of the level whose swings are measured; more counts noise as swings
# A fall from new is running-in if it is this share of the span, and this many noise deviations.
_RUN_IN, _RUN_IN_NOISES = 0.08, 3.0
_RUN_IN_STEP = 0.02  # of the span: each further fall by this much moves the start of wear on
_ROOT_3 = math.sqrt(3)


def _median(numbers: list[float]) -> float:
    return sorted(numbers)[(len(numbers) - 1) // 2]


@dataclass(slots=True)
class Evidence:
    begun: float = math.nan  # the age from which ``mean`` is taken
    age: float = math.nan
    mean: float = math.nan  # over time
    smooth: float = math.nan
    trough: float = math.nan
    peak: float = math.nan
    base: float = math.nan  # the trough before that peak
    swing: float = 0.0  # the most that the level has risen and then sunk back
    first: float = math.nan
    run_in: float = math.nan  # the level when running-in was last seen to go on
    highest: float = -math.inf  # the peak, not moved by steps
    noise: float = 0.0  # the usual change between readings, beyond their trend
    bends: float = 0.0  # how many that was measured from
    latest: list[float] = field(default_factory=list)

    def note(self, age: float, level: float) -> None:
        latest = self.latest
        if not latest:
            self.begun = self.age = age
            self.mean = self.smooth = self.trough = self.peak = self.base = self.first = level
        elif age > self.age:
            weight = (age - self.age) / (age - self.begun)
            self.mean += weight * ((level + latest[-1]) / 2 - self.mean)
            self.age = age
        if len(latest) > 1:
            bend, most = abs(level - 2 * latest[-1] + latest[-2]) / _ROOT_3, _MOST_BEND * self.noise
            if self.bends >= _CLIMB and 0 < most < bend:
                bend = most
            if self.bends < _NOISE_MEMORY:
                self.bends += 1.0
            self.noise += (bend - self.noise) / self.bends
        latest.append(level)
        if len(latest) > _KEPT:
            del latest[0]
        smooth = self.smooth = self.smooth + _SMOOTHING * (level - self.smooth)
        if smooth > self.highest:
            self.highest = smooth
        if smooth >= self.peak:
            self.peak, self.base = smooth, self.trough
            return
        if smooth < self.trough:
            self.trough = smooth
        sunk = self.peak - (self.base if self.base > smooth else smooth)
        if sunk > self.swing:
            self.swing = sunk

    def below_new(self, span: float) -> bool:
        """Whether the level has sunk far enough that this could be running-in."""
        return self.first - self.smooth > _RUN_IN * span

    def running_in(self, span: float, noise: float) -> bool:
        """Whether a new part's level, which has not yet risen, has just sunk further."""
        least = max(_RUN_IN * span, _RUN_IN_NOISES * noise)
        if not self.first - self.smooth > least > self.peak - self.first:
            return False
        if self.run_in - self.smooth < _RUN_IN_STEP * span:
            return False
        self.run_in = self.mean = self.smooth
        self.begun = self.age
        return True

    def step(self, size: float) -> None:
        """A step is no swing."""
        self.smooth += size
        self.peak, self.base = self.peak + size, self.base + size
        self.trough = min(self.trough, self.smooth)

    def has_reached(self, rise: float) -> bool:
        """Whether the level has been that much higher before."""
        return self.smooth + rise <= self.highest

    def undo_step(self, size: float) -> None:
        self.step(-size)
        self.latest = [self.smooth]

    @property
    def lasting(self) -> float:
        """The level that the latest readings agree on: their median, carried on to the present."""
        latest = self.latest
        if len(latest) < 3:
            return min(latest, default=math.nan)
        changes = list(map(sub, latest[1:], latest))
        level = _median(latest) + max(_median(changes) - _NOISY_SLOPE * self.noise, 0.0) * (
            len(changes) // 2
        )
        if len(changes) > _CLIMB and min(changes[-_CLIMB:]) > _CLIMB_NOISES * self.noise:
            level = max(level, latest[-2])
        return min(level, max(latest[-2:]))

    @property
    def typical(self) -> float:
        """Of the last few readings, whatever one of them did."""
        return _median(self.latest[-5:] or [math.nan])

    @property
    def largest_rise(self) -> float:
        """Between two of the latest readings."""
        return max(map(sub, self.latest[1:], self.latest), default=0.0)

    def usual_rate(self, lasting: float) -> float:
        """Of a straight line with the same mean and lasting level."""
        duration = self.age - self.begun
        return 2 * max(lasting - self.mean, 0.0) / duration if duration > 0 else 0.0

    def rescale(self, change: Affine, sign: float) -> None:
        factor, shift = change[0], sign * change[1]
        for name in ("mean", "smooth", "trough", "peak", "base", "first", "run_in", "highest"):
            setattr(self, name, factor * getattr(self, name) + shift)
        self.latest = [factor * level + shift for level in self.latest]
        self.swing *= factor
        self.noise *= factor
