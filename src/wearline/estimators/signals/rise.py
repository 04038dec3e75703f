"""Is this rise real? The one test of whether wear has been seen.

Wear does not heal, so the record is fitted with the best curve that never falls: its isotonic
regression (de Leeuw, Hornik and Mair, Journal of Statistical Software 32(5), 2009). The rise from
that curve's foot to its top is real if

1. it is left over when each end is discounted by its standard error;
2. it is well beyond any swing about that curve, since a signal that swings rises too; and
3. it goes on: its last quarter has not taken twice as long as its middle half.

A rise that fails only the third test has levelled off, and the same question is then put to the
record from there on. Levels are multiplied by the sign of wear, and steps are left out.

>>> def find(*levels):
...     return find_rise([Point(age, y, 1) for age, y in enumerate(levels)], Bar(noise=0.1))
>>> find(2.0, 2.1, 1.9, 2.0, 2.1, 2.0)
(None, None)
>>> find(2.0, 2.0, 2.0, 2.5, 3.0, 3.5)
(Rise(since=2.0, start=2.0, level=3.5), None)
>>> find(2.0, 2.0, 3.0, *[4.0] * 12)
(None, Rise(since=1.0, start=2.0, level=4.0))
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import fmean
from typing import NamedTuple

from wearline.estimators.signals import tuning
from wearline.estimators.signals.assessment import Rise


class Point(NamedTuple):
    """The mean of some consecutive readings."""

    age: float
    level: float
    readings: float


class Bar(NamedTuple):
    """What a rise is measured against."""

    noise: float  # of one reading
    least: float = 0.0  # a smaller rise does not matter
    enough: float = math.inf  # a larger one counts, however the signal swings
    ceiling: float = math.inf  # the level is now no higher than this


@dataclass(slots=True)
class Onset:
    """What is remembered of the test between inspections."""

    age: float = math.nan  # at which the wear that is going on began; NaN with none
    start: float = math.nan  # the level then
    reviewed: float = math.nan  # the level at the latest test
    levelled: float = 0.0  # 1 while the latest rise has levelled off

    @property
    def seen(self) -> bool:
        return self.age >= 0


def isotonic(points: Sequence[Point]) -> list[float]:
    """The least-squares levels that never fall, by pooling adjacent violators."""
    pools: list[tuple[float, float, int]] = []  # mean, readings, points
    for _, mean, readings in points:
        size = 1
        while pools and pools[-1][0] >= mean:
            earlier, weight, more = pools.pop()
            mean = earlier + (mean - earlier) * readings / (weight + readings)
            readings, size = readings + weight, size + more
        pools.append((mean, readings, size))
    return [mean for mean, _, size in pools for _ in range(size)]


def _surest_low(points: Sequence[Point], sign: float, error: float) -> float:
    """The lowest upper bound on the mean of the first few points, times ``sign``."""
    total = readings = 0.0
    best = math.inf
    for _, level, count in points:
        total, readings = total + level * count, readings + count
        bound = sign * total / readings + error / readings**0.5
        if bound < best:
            best = bound
    return best


def _largest_amplitude(
    points: Sequence[Point], fit: list[float], error: float, kept_up: float
) -> float:
    """From the stretches that lie on one side of the fit, beyond what their noise explains.

    A short swing counts for less against a rise that has been ``kept_up`` over many readings.
    """
    largest = excess = readings = 0.0
    for point, level in zip(points, fit, strict=True):
        off = point.level - level
        if off * excess <= 0:
            excess = readings = 0.0
        excess, readings = excess + off * point.readings, readings + point.readings
        # From crest to trough, a sine wave measures pi times the mean of one half.
        amplitude = math.pi * (abs(excess) / readings - error / readings**0.5)
        if amplitude > largest and readings >= tuning.CONFIRMING:  # fewer are a spike
            largest = max(largest, amplitude * math.sqrt(readings / max(readings, kept_up)))
    return largest


def _dated(points: Sequence[Point], fit: list[float], flat_up_to: float) -> Rise:
    """The rise begins after the last point whose fitted level is no higher than ``flat_up_to``."""
    count = min(max(sum(level <= flat_up_to for level in fit), 1), len(points) - 1)
    flat, risen = points[count - 1 : count + 1]
    # A point's age is the middle of its readings, and the rise began with the last of them.
    share = (flat.readings - 1) / (flat.readings + risen.readings)
    _, levels, readings = zip(*points[:count], strict=True)
    return Rise(flat.age + share * (risen.age - flat.age), fmean(levels, readings), fit[-1])


def find_rise(points: Sequence[Point], bar: Bar) -> tuple[Rise | None, Rise | None]:
    """The rise that is going on; and if there is none, the one that has levelled off."""
    error, levelled = tuning.STANDARD_ERRORS * bar.noise, None
    while len(points) > 1:
        low = _surest_low(points, 1.0, error)
        sure = min(-_surest_low(points[::-1], -1.0, error), bar.ceiling) - low
        if not sure > bar.least:
            break
        fit = isotonic(points)
        foot, height = fit[0], fit[-1] - fit[0]
        early, half, late = (
            sum(level <= foot + quarters * height / 4 for level in fit) for quarters in (1, 2, 3)
        )
        kept_up = sum(point.readings for point in points[half:])
        amplitude = _largest_amplitude(points, fit, error, kept_up)
        if late == len(points) or sure <= min(tuning.AMPLITUDES * amplitude, bar.enough):
            break
        rise, plateau = _dated(points, fit, low + tuning.FOOT * sure), points[late:]
        stalled = plateau[-1].age - plateau[0].age > 2 * (plateau[0].age - points[early - 1].age)
        if not (stalled and sum(point.readings for point in plateau) >= tuning.WINDOW):
            return rise, None
        levelled, points = levelled or rise, plateau
    return None, levelled
