"""The cheap step that every reading takes: is it believable, and is it urgent?

A scalar Kalman filter follows the level from where the last inspection left it. A reading far from
its prediction is held back. If the next ones agree with it, the level really moved and all are let
through; if not, it was a spike or a dropout, and gets no weight. Accepted readings are averaged
into a few pending bins, which go into the summary at the next inspection, or when they are full.

This is plain Python on floats, because it runs for every reading of a fast sensor.
"""

import math
import struct
from typing import NamedTuple

import numpy as np

from wearline.estimators import summary
from wearline.estimators.forecast import Wear
from wearline.estimators.summary import AGE, COLUMNS, COUNT, JUMP, SPREAD, VALUE

# Raising any of these holds back fewer good readings, and lets more false ones through.
_FEW_READINGS = 4  # with no model, the tolerance is 1 + this / readings times as wide
_BLIND_READINGS, _BLIND_JUMP = 8, 0.5  # before any forecast: readings, and share of the span
_QUANTA = 1.5  # a surprise of one step of the sensor is none
_PLAIN_STEP = 1.5  # tolerances from which a shift is a step and not the filter's lag
_TRIGGER_SIGMAS = 1.5  # the least move that calls for an inspection
_LEAST_GAIN = 0.2  # more follows the level faster, and its noise too
_COMES_BACK = 5  # a held reading this many times further off than the next was a spike
_SAME_BIN = 2  # standard deviations within which a reading is averaged into the latest bin
SIGMAS = 4.5  # from its prediction, beyond which a reading is held back
CONFIRMING = 3  # readings in a row, on one side, that make a shift
_MATERIAL = 0.02  # a surprise smaller than this share of the span is let through
_URGENT = 0.25  # share of the margin whose loss calls for an inspection at once
_MOST_PENDING = 4  # bins between inspections: resolution against the size of the state
# Share of all readings that one bin may average. More hides the diffusion; less summarises oftener.
_WIDEST = 1 / 16
_LONE = 0.5  # share of the tolerance that a lone outlier adds to the scatter
_MEMORY = 32  # readings, of the scatter

Bin = list[float]
Normal = tuple[float, float]  # mean and variance


class Observed(NamedTuple):
    outlier: bool
    jumped: bool


_CALM, _HELD, _JUMPED = Observed(False, False), Observed(True, False), Observed(False, True)


class Gate:
    """Levels and rates are in the user's units, less the sensor's known drift."""

    # In the order in which they are stored.
    _NUMBERS = (
        *("age", "readings", "outliers", "seen", "origin", "last", "still", "still_since"),
        *("level", "level_age", "level_var", "rate", "rate_var", "diffusion_var", "noise_var"),
        *("scatter", "trigger", "covariate", "exposure", "exposure2"),
    )
    __slots__ = (*_NUMBERS, "held", "pending")
    _FORMAT = struct.Struct(f"<{len(_NUMBERS)}dBB")

    def __init__(self) -> None:
        self.age = self.readings = self.outliers = 0.0
        self.seen = 0.0  # accepted readings since the life began or the last repair
        self.origin = self.last = math.nan  # the first accepted level; the latest reading
        self.still = self.still_since = 0.0  # how many readings were identical, from what age
        self.level = math.nan
        self.level_age = self.rate = self.rate_var = self.diffusion_var = self.noise_var = 0.0
        self.level_var = math.nan  # until an inspection has made a forecast
        self.scatter = 0.0  # running mean of the squared prediction error
        self.trigger = math.nan  # the level that calls for an inspection
        self.covariate = self.exposure = self.exposure2 = math.nan
        self.held: list[Bin] = []
        self.pending: list[Bin] = []

    def dump(self) -> bytes:
        cells = [cell for bin_ in self.held + self.pending for cell in bin_]
        numbers = [getattr(self, name) for name in self._NUMBERS]
        head = self._FORMAT.pack(*numbers, len(self.held), len(self.pending))
        return head + struct.pack(f"<{len(cells)}d", *cells)

    @classmethod
    def load(cls, data: bytes) -> "Gate":
        gate = cls()
        *numbers, held, pending = cls._FORMAT.unpack_from(data)
        for name, number in zip(cls._NUMBERS, numbers, strict=True):
            setattr(gate, name, number)
        rest = data[cls._FORMAT.size :]
        bins = [list(bin_) for bin_ in struct.iter_unpack(f"<{COLUMNS}d", rest)]
        if len(bins) != held + pending:
            raise ValueError("the recent readings are cut short")
        gate.held, gate.pending = bins[:held], bins[held:]
        return gate

    def advance(self, age: float, covariate: float | None = None) -> None:
        """Move to a new age. A covariate holds for the time leading up to its reading."""
        if covariate is not None:
            if math.isnan(self.covariate):
                self.exposure = covariate * self.age
                self.exposure2 = covariate * covariate * self.age
            self.covariate = covariate
        exposure = self.covariate * (age - self.age)
        self.exposure += exposure
        self.exposure2 += self.covariate * exposure
        self.age = age

    def brief(
        self, wear: Wear, level: Normal, rate: Normal, diffusion_var: float, noise_var: float
    ) -> None:
        """Carry on from what an inspection has found."""
        (self.level, self.level_var), (self.rate, self.rate_var) = level, rate
        self.level_age, self.diffusion_var, self.noise_var = self.age, diffusion_var, noise_var
        if math.isnan(self.origin):
            self.origin = self.level
        self.arm(wear)

    def forget_level(self) -> None:
        """After a repair, any reading is believable."""
        self.held, self.last = [], math.nan
        self.level = self.level_var = math.nan
        self.seen = self.still = self.rate = 0.0

    def disown(self, readings: float) -> None:
        """Count readings that were let through as outliers after all."""
        self.outliers += readings

    def start_again(self, origin: float) -> None:
        """Every reading so far was false."""
        self.origin, self.scatter = origin, 0.0

    @property
    def full(self) -> bool:
        """Whether the pending bins cannot take more without blurring the life so far."""
        pending = self.pending
        if len(pending) < _MOST_PENDING:
            return False
        return sum(one[COUNT] + 1 for one in pending) > _MOST_PENDING * _WIDEST * self.seen

    def next_bin(self) -> Bin:
        return self.pending.pop(0)

    def arm(self, wear: Wear) -> None:
        """Set the level at which to inspect without waiting for the period to end."""
        margin = wear.sign * (wear.threshold - self.level)
        step = max(_URGENT * margin, _TRIGGER_SIGMAS * math.sqrt(self.scatter))
        self.trigger = self.level + wear.sign * (step if margin > 0 else math.inf)

    def observe(
        self, wear: Wear, quantum: float, modelled: bool, age: float, value: float
    ) -> Observed:
        self.readings += 1
        if value == self.last:
            self.still += 1
        else:
            self.last, self.still, self.still_since = value, 1.0, age
        bin_ = [age, value, 1.0, 0.0, 0.0, self.exposure, self.exposure2]
        level = value - wear.bias(age) if wear.sensor_drift else value
        if math.isnan(self.level):
            self.origin = self.level = level
            self.level_age, self.seen = age, 1.0
            self.pending.append(bin_)
            self.arm(wear)
            return _CALM

        elapsed = age - self.level_age
        move = self.rate * elapsed
        surprise = level - self.level - move
        span = abs(wear.threshold - self.origin)
        reading_var = self.noise_var + quantum * quantum / 12
        # The path may bend away from its present slope by half as much again as it moves.
        level_var = (
            self.level_var
            + (self.diffusion_var + self.rate_var * elapsed) * elapsed
            + move * move / 4
        )
        informed = not math.isnan(level_var)
        variance = max(self.scatter, level_var + reading_var) if informed else self.scatter
        sigmas = SIGMAS if modelled else SIGMAS * (1 + _FEW_READINGS / max(self.seen, 1))
        blind = not informed and self.seen < _BLIND_READINGS
        tolerance = max(sigmas * math.sqrt(variance), (_BLIND_JUMP if blind else _MATERIAL) * span)
        tolerance = max(tolerance, _QUANTA * quantum, 1e-300)
        suspect = abs(surprise) > tolerance
        if not (suspect and blind):
            # A lone outlier counts for less, or one in every dozen readings would open the gate.
            error = tolerance * (1 if self.held else _LONE) if suspect else surprise
            self.scatter += (error * error - self.scatter) / min(self.seen + 1, _MEMORY)
        if suspect:
            return self._hold(wear, bin_, surprise, tolerance, sigmas, blind)

        gain = (
            level_var / (level_var + reading_var + 1e-300) if informed else 1 / (1 + self.seen // 3)
        )
        self.level += move + max(gain, _LEAST_GAIN) * surprise
        self.level_var = gain * reading_var if informed else math.nan
        self.level_age = age
        self.seen += 1
        if self.held:
            self.held = []
        usual = min(self.scatter, reading_var) if informed else self.scatter
        self._pend(bin_, level - self.level, usual)
        if wear.sign * (self.level - self.trigger) >= 0:
            self.arm(wear)
            return _JUMPED
        return _CALM

    def _hold(
        self, wear: Wear, bin_: Bin, surprise: float, tolerance: float, sigmas: float, blind: bool
    ) -> Observed:
        held = self.held

        def off(one: Bin) -> float:
            expected = self.level + self.rate * (one[AGE] - self.level_age)
            return one[VALUE] - wear.bias(one[AGE]) - expected

        # A shift stays on its side, and does not come most of the way back.
        if held and not 0 < off(held[0]) / surprise < _COMES_BACK:
            held.clear()
        held.append(bin_)
        if len(held) < (2 if blind else CONFIRMING):
            self.outliers += 1
            return _HELD

        first, offset, level = held[0], off(held[0]), bin_[VALUE] - wear.bias(bin_[AGE])
        self.outliers -= len(held) - 1
        # Readings that keep moving away are a new rate of wear; ones that stay put are a step.
        pace = (surprise - offset) / max(bin_[AGE] - first[AGE], 1e-300)
        if pace * offset * (first[AGE] - self.level_age) < offset * offset / 3:
            if blind and self.seen == 1:  # it was the very first reading that was false
                first[JUMP], self.origin = summary.FALSE_START, level
                self.pending, self.seen = [], 0.0
                self.outliers += 1
            elif blind or abs(offset) > _PLAIN_STEP * tolerance:  # less may be the filter's own lag
                first[JUMP] = 1.0
                if not blind:  # a step is no scatter, or a few of them would open the gate to all
                    for share in (_LONE, *[1.0] * (len(held) - 1)):
                        memory = min(self.seen + 1, _MEMORY)
                        self.scatter /= 1 + ((share * sigmas) ** 2 - 1) / memory
        if blind:
            self.scatter = max(self.scatter, (surprise - offset) * (surprise - offset))
        self.seen += len(held)
        self.level, self.level_age = level, bin_[AGE]
        self.held = []
        for accepted in held:
            self._pend(accepted, math.inf, 0.0)
        self.arm(wear)
        return _JUMPED if wear.sign * surprise > 0 else _CALM

    def _pend(self, bin_: Bin, error: float, usual_var: float) -> None:
        """Average a reading into the latest pending bin, unless the level has left that behind."""
        pending = self.pending
        if pending and pending[-1][COUNT] + 1 <= _WIDEST * self.seen:
            mean = pending[-1]
            moved = bin_[VALUE] - error - mean[VALUE]
            if moved * moved <= _SAME_BIN**2 * usual_var:
                late = 1 / (mean[COUNT] + 1)
                gap = bin_[AGE] - mean[AGE]
                mean[SPREAD] = (1 - late) * ((1 - late) * mean[SPREAD] + late * gap)
                mean[AGE] += late * gap
                mean[VALUE] += late * (bin_[VALUE] - mean[VALUE])
                mean[COUNT] += 1
                mean[-2] += late * (bin_[-2] - mean[-2])
                mean[-1] += late * (bin_[-1] - mean[-1])
                return
        pending.append(bin_)
        if len(pending) > _MOST_PENDING:
            at = min(
                range(len(pending) - 2),
                key=lambda i: (pending[i + 1][JUMP], pending[i][COUNT] + pending[i + 1][COUNT]),
            )
            pending[at : at + 2] = [summary.merged(*np.array(pending[at : at + 2])).tolist()]
