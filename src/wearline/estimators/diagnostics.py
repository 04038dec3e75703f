"""Plain checks, beside the model, on whether a forecast may be acted on and an asset has failed."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from wearline.estimators.forecast import Doubt
from wearline.estimators.history import Array
from wearline.estimators.wiener.readings import Readings

_EARLY, _OUTLIER, _FLAT = Doubt.EARLY.value, Doubt.OUTLIER.value, Doubt.FLAT.value
_RUN = 3
_FEW_STEPS = 3


class Signs(NamedTuple):
    """Per asset, on the footing of the readings."""

    level: Array
    level_sd: Array
    rate: Array
    reading_sd: Array
    familiar: NDArray[np.bool_]  # a fleet model, or the time before a repair, explains it
    held: NDArray[np.bool_]  # the latest reading is being held back
    still: Array  # how many readings in a row were identical
    still_for: Array


def _line(readings: Readings, values: Array) -> tuple[Array, Array, Array, Array]:
    """The knots' mean; their fitted rise from first to last; its standard error; their scatter."""
    used, count = readings.used, np.maximum(readings.size, 1)
    mean = values.sum(axis=1) / count
    age = (readings.age - (readings.age.sum(axis=1) / count)[:, None]) * used
    values = (values - mean[:, None]) * used
    spread = np.vecdot(age, age) + 1e-300
    slope = np.vecdot(age, values) / spread
    residual = np.abs(np.vecdot(values, values) - slope**2 * spread) / np.maximum(count - 2, 1)
    scatter = np.sqrt(residual)
    return mean, slope * readings.window, scatter * (readings.window / np.sqrt(spread)), scatter


def _jitter(readings: Readings, values: Array) -> Array:
    """The noise that second differences show; a smooth bend adds little to it."""
    bends = (values[:, 2:] - 2 * values[:, 1:-1] + values[:, :-2]) * readings.used[:, :-2]
    return np.sqrt(np.vecdot(bends, bends) / (6 * np.maximum(readings.size - 2, 1)))


def _idle(readings: Readings, signs: Signs, values: Array, level: Array) -> NDArray[np.bool_]:
    """Whether the values show no clear rise to the level."""
    size = readings.size
    mean, rise, rise_sd, scatter = _line(readings, values)
    # A knee scatters widely about a straight line, but not from one reading to the next.
    scatter = np.minimum(scatter, np.where(size >= 8, 1.5 * _jitter(readings, values), np.inf))
    noise = np.maximum(signs.reading_sd, scatter * (~signs.familiar | (size >= 6)))
    # The test is repeated at every inspection and one false order scraps a part, so it is strict.
    # An onset is lost in a long record's slope, but shows against the level of before.
    return (rise <= 3 * rise_sd + 2 * noise) & (level - mean <= 4 * noise)


def judge(readings: Readings, signs: Signs) -> tuple[NDArray[np.int64], NDArray[np.bool_]]:
    """(Doubt, failed) per asset."""
    size, goal, stepped = readings.size, readings.goal, readings.offset[:, -1]
    values = readings.value + readings.offset
    idle = _idle(readings, signs, values, signs.level + stepped)
    if readings.jump.any():  # a recalibration, or work that nobody reported, must not hide the wear
        erratic = readings.jump.sum(axis=1) > _FEW_STEPS
        idle &= erratic | _idle(readings, signs, readings.value, signs.level)
    # Readings that begin late in a life may well be level, for an asset that the fleet explains.
    watched = (size >= 3) & ((readings.window >= 0.65 * readings.age[:, -1]) | ~signs.familiar)
    stuck = (signs.still >= 5) & (signs.rate * signs.still_for >= 2 * readings.quantum)
    flat = (watched & (idle | (signs.rate <= 0))) | stuck

    first = readings.first(readings.value) - stepped
    covered, way = signs.level - first, goal - first
    early = ~signs.familiar & ((size < 4) | (covered < (0.33 + 0.42 * (size < 6)) * way))
    doubt = np.where(flat & ~(early & (size < 6)), _FLAT, early * _EARLY)
    doubt[signs.held] = _OUTLIER

    goal = goal - 1e-9 * np.abs(way - stepped)
    latest, before = readings.value[:, -1], readings.value[:, -2]
    # A flat, noisy signal at the threshold strays over it now and then; that is no failure. One
    # that stands still at or beyond it is.
    unsure = (flat | (size < 3) & ~signs.familiar) * 2.5 * signs.level_sd
    reached = (signs.level - unsure >= goal) | ((before >= goal) & (latest == before))
    # With a clear rise, a reading past the threshold counts unless the level is well short.
    reached |= ~flat & (size >= 3) & (signs.level + signs.level_sd / 2 >= goal)
    # So does a run of them, however erratic the readings have been.
    run = values[:, -_RUN:].min(axis=1) - stepped >= goal
    reached |= run & (size >= _RUN) & (signs.level >= goal)
    return doubt, reached & (latest >= goal) & (size >= 2 - signs.familiar)
