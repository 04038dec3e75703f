"""Is a reading about where the level should be?

A scalar Kalman filter follows the level from where the last inspection left it. Where there has
been none, it is a plain exponential average.
"""

import math
from dataclasses import dataclass, field

from wearline.estimators.signals.conditions import Affine

# Raising any of these holds back fewer good readings, and lets more false ones through.
SIGMAS = 4.5  # from its prediction, beyond which a reading is held back
_FEW_READINGS = 4  # with no model, the tolerance is 1 + this / readings times as wide
_BLIND_READINGS, _BLIND_JUMP = 8, 0.5  # before any forecast: readings, and share of the span
_MATERIAL = 0.02  # a surprise smaller than this share of the span is let through
_QUANTA = 1.5  # a surprise of one step of the sensor is none
# Steps and spikes that get in widen the variances, which lets more in. So a surprise of this share
# of the span is also held against a low quantile of the latest changes, which they do not move.
_PLAIN, _CHANGES, _QUANTILE, _TYPICAL_CHANGES = 0.08, 15, 0.4, 7.5
_LEAST_CHANGES = 6
_URGENT = 0.25  # share of the margin whose loss calls for an inspection at once
_TRIGGER_SIGMAS = 1.5  # the least move that does
_LEAST_GAIN, _LEAST_BLIND_GAIN = 0.2, 0.35  # more follows the level faster, and its noise too
_LONE = 0.5  # share of the tolerance that a held reading adds to the scatter
_MEMORY = 32  # readings, of the scatter

Normal = tuple[float, float]  # mean and variance


@dataclass(slots=True)
class Gate:
    seen: float = 0.0  # believed readings since the life began or the last repair
    origin: float = math.nan  # the level of the new asset
    level: float = math.nan
    level_age: float = 0.0
    level_var: float = math.nan  # until an inspection has made a forecast
    rate: float = 0.0
    rate_var: float = 0.0
    diffusion_var: float = 0.0
    noise_var: float = 0.0
    scatter: float = 0.0  # running mean of the squared prediction error
    trigger: float = math.nan  # the level that calls for an inspection
    previous: float = math.nan  # the latest reading, believed or not
    changes: list[float] = field(default_factory=list)

    @property
    def blind(self) -> bool:
        return math.isnan(self.level_var) and self.seen < _BLIND_READINGS

    @property
    def typical_change(self) -> float:
        changes = sorted(self.changes)
        return changes[int(_QUANTILE * len(changes))] if changes else 0.0

    def expected(self, age: float) -> float:
        return self.level + self.rate * (age - self.level_age)

    def _predicted_var(self, age: float) -> float:
        elapsed = age - self.level_age
        move = self.rate * elapsed
        # The path may bend away from its present slope by half as much again as it moves.
        wander = (self.diffusion_var + self.rate_var * elapsed) * elapsed + move * move / 4
        return self.level_var + wander

    def tolerance(
        self, age: float, surprise: float, span: float, quantum: float, modelled: bool, gap: float
    ) -> float:
        """``gap`` is the usual time between readings, or 0 if they keep no rhythm."""
        variance = self._predicted_var(age) + self.noise_var + quantum * quantum / 12
        variance = variance if variance > self.scatter else self.scatter
        sigmas = SIGMAS if modelled else SIGMAS * (1 + _FEW_READINGS / (self.seen or 1.0))
        tolerance = sigmas * math.sqrt(variance)
        if gap and abs(surprise) > _PLAIN * span and len(self.changes) >= _LEAST_CHANGES:
            elapsed = age - self.level_age
            robust = (
                _TYPICAL_CHANGES * max(self.typical_change, quantum / 2) + abs(self.rate) * elapsed
            )
            robust += 2 * math.sqrt(self.diffusion_var * max(elapsed - 4 * gap, 0))
            tolerance = min(tolerance, max(robust, _PLAIN * span))
        material = (_BLIND_JUMP if self.blind else _MATERIAL) * span
        return max(tolerance, material, _QUANTA * quantum, 1e-300)

    def note(self, level: float) -> None:
        if (change := abs(level - self.previous)) >= 0:
            self.changes.append(change)
            if len(self.changes) > _CHANGES:
                del self.changes[0]
        self.previous = level

    def follow(self, age: float, level: float, quantum: float) -> float:
        """Believe a reading. Returns the variance that one usually has about the level."""
        expected, level_var = self.expected(age), self._predicted_var(age)
        surprise, reading_var = level - expected, self.noise_var + quantum * quantum / 12
        self._scatter(surprise)
        if math.isnan(level_var):
            gain, usual = max(1 / (1 + self.seen // 3), _LEAST_BLIND_GAIN), self.scatter
        else:
            gain = level_var / (level_var + reading_var + 1e-300)
            self.level_var = gain * reading_var
            usual = reading_var if reading_var < self.scatter else self.scatter
        gain = _LEAST_GAIN if gain < _LEAST_GAIN else gain
        self.level, self.level_age = expected + gain * surprise, age
        self.seen += 1
        return usual

    def doubt(self, tolerance: float) -> None:
        """A signal that is often held back is noisier than was thought."""
        if not self.blind:
            self._scatter(_LONE * tolerance)

    def _scatter(self, error: float) -> None:
        memory = self.seen + 1.0 if self.seen < _MEMORY else _MEMORY
        self.scatter += (error * error - self.scatter) / memory

    def jump(self, age: float, level: float, readings: int, spread: float = 0.0) -> None:
        """Believe readings that were held back, or the very first."""
        if self.blind:
            self.scatter = max(self.scatter, spread * spread)
        if math.isnan(self.origin):
            self.origin = level
        self.level, self.level_age = level, age
        self.seen += readings

    def brief(self, age: float, level: Normal, rate: Normal, variances: Normal) -> None:
        """Carry on from what an inspection has found; ``variances`` are diffusion and noise."""
        (self.level, self.level_var), (self.rate, self.rate_var) = level, rate
        self.level_age, (self.diffusion_var, self.noise_var) = age, variances
        if math.isnan(self.origin):
            self.origin = self.level

    def arm(self, threshold: float, sign: float) -> None:
        """Set the level at which to inspect without waiting for the period to end."""
        margin = sign * (threshold - self.level)
        step = max(_URGENT * margin, _TRIGGER_SIGMAS * math.sqrt(self.scatter))
        self.trigger = self.level + sign * (step if margin > 0 else math.inf)

    def forget_level(self) -> None:
        """After a repair, any reading is believable."""
        self.level = self.level_var = self.previous = math.nan
        self.seen, self.rate, self.changes = 0.0, 0.0, []

    def set_origin(self, level: float) -> None:
        self.origin = level

    def rescale(self, change: Affine, origin: bool = True) -> None:
        factor, shift = change
        self.level, self.previous = factor * self.level + shift, factor * self.previous + shift
        self.rate *= factor
        if origin:
            self.origin = factor * self.origin + shift
