"""Where the next reading should be, and how far from there it may lie.

The level and its slope are followed by Holt's linear exponential smoothing. Its gains start as
those of a least-squares line through the readings so far, and settle at fixed ones.

The noise is the median moving range of an individuals control chart: the median change between
neighbouring readings, which is 0.954 standard deviations for normal noise. A step or a spike adds
only one or two changes, so it does not widen the tolerance for the next.
"""

import math
from dataclasses import dataclass, field

from wearline.estimators.signals import tuning

_MEDIAN_MOVING_RANGE = 0.954  # in standard deviations, for normal noise


@dataclass(slots=True)
class Level:
    count: float = 0.0  # believed readings since the life began, or since the latest repair
    value: float = math.nan
    slope: float = 0.0  # per unit of age
    age: float = 0.0
    reading: float = math.nan  # the latest believed one
    last: float = math.nan  # the latest, believed or not
    last_age: float = 0.0
    noise: float = 0.0  # a standard deviation; 0 while too few readings have differed
    changes: list[float] = field(default_factory=list)  # between neighbours, less the slope

    def expected(self, age: float, interval: float) -> float:
        """The slope of a few readings is no guide across a pause, so its reach is short."""
        elapsed, reach = age - self.age, tuning.SLOPE_REACH * interval
        return self.value + self.slope * (elapsed if elapsed < reach else reach)

    def tolerance(self) -> float:
        """The half-width of the control limits. Like Student's t, it is wider with few changes."""
        few = tuning.LASTING_READINGS / len(self.changes) if self.changes else 0.0
        return tuning.TOLERANCE * self.noise * (1 + few * few)

    def measure(self, age: float, value: float, interval: float, gain: float) -> None:
        """Learn the noise from a reading, believed or not, which was scaled up by ``gain``.

        A repeat says nothing of the noise, and nor does a change across a pause.
        """
        elapsed, changes = age - self.last_age, self.changes
        if value != self.last and not elapsed > tuning.PAUSE * interval:
            change, drift = value - self.last, self.slope * min(elapsed, interval)
            # A wrong slope adds nothing, and the way back from a spike is not counted again.
            changes.append(min(abs(change), abs(change - drift), abs(value - self.reading)) / gain)
            if len(changes) > tuning.NOISE_MEMORY:
                del changes[0]
            if len(changes) >= tuning.CONFIRMING:
                noise = sorted(changes)[len(changes) // 2] / _MEDIAN_MOVING_RANGE
                # So short a median is now and then far too low, so it sinks only slowly.
                if noise < self.noise and len(changes) == tuning.NOISE_MEMORY:
                    noise = self.noise + (noise - self.noise) / tuning.NOISE_MEMORY
                self.noise = noise
        self.last, self.last_age = value, age

    def follow(self, age: float, value: float, interval: float, sign: float) -> None:
        """Believe a reading. Wear does not heal, so a slope away from failure is not carried on."""
        count = self.count = self.count + 1
        gain, slope_gain = (4 * count - 2) / (count * (count + 1)), 6 / (count * (count + 1))
        if gain < tuning.LEVEL_GAIN:
            gain, slope_gain = tuning.LEVEL_GAIN, tuning.SLOPE_GAIN
        expected, elapsed = self.expected(age, interval), age - self.age
        error = value - expected
        if interval:
            self.slope += slope_gain * error / (elapsed if elapsed > interval else interval)
        smoothed = expected + gain * error
        # When a fast move ends, its slope must not carry the level on beyond all readings.
        low, high = (value, self.value) if value < self.value else (self.value, value)
        if self.noise and not low - self.noise <= smoothed <= high + self.noise:
            smoothed = low if smoothed < low else high
            self.slope *= 1 - gain
        if sign * self.slope < 0:
            self.slope = 0.0
        self.value, self.age, self.reading = smoothed, age, value

    def move_to(self, age: float, value: float, readings: int) -> None:
        """Believe the very first reading, or some that were held back."""
        self.count += readings
        self.value = self.reading = self.last = value
        self.age = self.last_age = age

    def rescale(self, factor: float, shift: float) -> None:
        self.value, self.reading, self.last = (
            factor * one + shift for one in (self.value, self.reading, self.last)
        )
        self.slope, self.noise = factor * self.slope, abs(factor) * self.noise
        self.changes = [abs(factor) * change for change in self.changes]
