"""Plain checks, beside the model, on whether a forecast may be acted on and an asset has failed."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from wearline.estimators.forecast import ForecastFlag
from wearline.estimators.history import Array
from wearline.estimators.wiener.readings import Readings

# Raising any of these orders less work on noise, and answers real wear later.
_RISE_ERRORS, _RISE_NOISES = 3, 2  # standard errors plus noise deviations that make a rise clear
_ONSET_NOISES = 4  # noise deviations above the record's mean that make an onset clear
_JITTER_FACTOR = 1.5  # the most by which scatter about a line may exceed the noise of neighbours
_SURE_LEVEL = 2.5  # standard deviations past the threshold at which a flat signal has failed
# Identical readings, and the wear that they should have shown.
_STUCK_READINGS, _STUCK_QUANTA = 5, 2
_WATCHED = 0.65  # share of the life that readings must cover before level ones count as flat
_LEAST_WORN, _MORE_IF_FEW = 0.33, 0.42  # shares of the span to see before trusting no model
# Bins needed for a trend, a forecast with no model, a scatter, and the noise between neighbours.
_TREND, _FORECAST, _FEW, _JITTER = 3, 4, 6, 8
_EARLY, _OUTLIER, _FLAT = (
    ForecastFlag.EARLY.value,
    ForecastFlag.OUTLIER.value,
    ForecastFlag.FLAT.value,
)
_RUN = 3  # bins in a row past the threshold that mean failure
_FEW_STEPS = 3  # more steps in level than this make a signal erratic


class Diagnostics(NamedTuple):
    """Per asset, in normalised units."""

    level: Array
    level_sd: Array
    rate: Array
    reading_sd: Array
    explained: NDArray[np.bool_]  # a fleet model, or the time before a repair, explains it
    held: NDArray[np.bool_]  # the latest reading is being held back
    still: Array  # how many readings in a row were identical
    still_for: Array


def _line(readings: Readings, values: Array) -> tuple[Array, Array, Array, Array]:
    """The bins' mean; their fitted rise from first to last; its standard error; their scatter."""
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


def _idle(
    readings: Readings, diagnostics: Diagnostics, values: Array, level: Array
) -> NDArray[np.bool_]:
    """Whether the values show no clear rise to the level."""
    size = readings.size
    mean, rise, rise_sd, scatter = _line(readings, values)
    # A knee scatters widely about a straight line, but not from one reading to the next.
    scatter = np.minimum(
        scatter, np.where(size >= _JITTER, _JITTER_FACTOR * _jitter(readings, values), np.inf)
    )
    noise = np.maximum(diagnostics.reading_sd, scatter * (~diagnostics.explained | (size >= _FEW)))
    # The test is repeated at every inspection and one false order scraps a part, so it is strict.
    # An onset is lost in a long record's slope, but shows against the level of before.
    return (rise <= _RISE_ERRORS * rise_sd + _RISE_NOISES * noise) & (
        level - mean <= _ONSET_NOISES * noise
    )


def judge(
    readings: Readings, diagnostics: Diagnostics
) -> tuple[NDArray[np.int64], NDArray[np.bool_]]:
    """(ForecastFlag, failed) per asset."""
    size, threshold, stepped = readings.size, readings.threshold, readings.offset[:, -1]
    values = readings.value + readings.offset
    idle = _idle(readings, diagnostics, values, diagnostics.level + stepped)
    if readings.jump.any():  # a recalibration, or work that nobody reported, must not hide the wear
        erratic = readings.jump.sum(axis=1) > _FEW_STEPS
        idle &= erratic | _idle(readings, diagnostics, readings.value, diagnostics.level)
    # Readings that begin late in a life may well be level, for an asset that the fleet explains.
    watched = (size >= _TREND) & (
        (readings.window >= _WATCHED * readings.age[:, -1]) | ~diagnostics.explained
    )
    stuck = (diagnostics.still >= _STUCK_READINGS) & (
        diagnostics.rate * diagnostics.still_for >= _STUCK_QUANTA * readings.quantum
    )
    flat = (watched & (idle | (diagnostics.rate <= 0))) | stuck

    first = readings.first(readings.value) - stepped
    covered, span = diagnostics.level - first, threshold - first
    early = ~diagnostics.explained & (
        (size < _FORECAST) | (covered < (_LEAST_WORN + _MORE_IF_FEW * (size < _FEW)) * span)
    )
    flag = np.where(flat & ~(early & (size < _FEW)), _FLAT, early * _EARLY)
    flag[diagnostics.held] = _OUTLIER

    threshold = threshold - 1e-9 * np.abs(span - stepped)
    latest, before = readings.value[:, -1], readings.value[:, -2]
    # A flat, noisy signal at the threshold wanders over it now and then; that is no failure. One
    # that stands still at or beyond it is.
    unsure = (flat | (size < _TREND) & ~diagnostics.explained) * _SURE_LEVEL * diagnostics.level_sd
    reached = (diagnostics.level - unsure >= threshold) | (
        (before >= threshold) & (latest == before)
    )
    # With a clear rise, a reading past the threshold counts unless the level is well short.
    reached |= (
        ~flat & (size >= _TREND) & (diagnostics.level + diagnostics.level_sd / 2 >= threshold)
    )
    # So does a run of them, however erratic the readings have been.
    run = values[:, -_RUN:].min(axis=1) - stepped >= threshold
    reached |= run & (size >= _RUN) & (diagnostics.level >= threshold)
    return flag, reached & (latest >= threshold) & (size >= 2 - diagnostics.explained)
