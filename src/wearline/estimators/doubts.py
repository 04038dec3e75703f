"""Plain checks, beside the model, on whether a forecast may be acted on and an asset has failed."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from wearline.estimators.forecast import Doubt
from wearline.estimators.history import Array
from wearline.estimators.readings import Readings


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


def _rise(readings: Readings, since: Array) -> tuple[Array, Array, Array]:
    """The least-squares rise over the knots from an age on; its standard error; their number."""
    inside = readings.used * (readings.age >= since[:, None])
    count = np.maximum(inside.sum(axis=1), 1)
    values = readings.value + readings.offset
    age = (readings.age - (np.vecdot(readings.age, inside) / count)[:, None]) * inside
    value = (values - (np.vecdot(values, inside) / count)[:, None]) * inside
    spread = np.vecdot(age, age) + 1e-300
    slope = np.vecdot(age, value) / spread
    residual = np.maximum(np.vecdot(value, value) - slope**2 * spread, 0) / np.maximum(count - 2, 1)
    span = age[:, -1] - age.min(axis=1)
    return slope * span, np.sqrt(residual) * (span / np.sqrt(spread)), count


def judge(readings: Readings, signs: Signs) -> tuple[NDArray[np.int64], NDArray[np.bool_]]:
    """(Doubt, failed) per asset."""
    first, size = readings.first(readings.value), readings.size
    last = readings.age[:, -1]
    rise, rise_sd, _ = _rise(readings, np.zeros_like(last))
    late_rise, _, late_count = _rise(readings, last - readings.window / 2)
    # An onset is lost in a long record's slope, but shows against the level of before.
    before = np.where(readings.used > 0, readings.value + readings.offset, 0).sum(axis=1)
    risen = signs.level + readings.offset[:, -1] - before / np.maximum(size, 1)
    watched = (size >= 3) & ((readings.window >= 0.4 * last) | ~signs.familiar)
    idle = (rise <= 2.5 * rise_sd) & (risen <= 3 * signs.reading_sd)
    stalled = (late_count >= 5) & (late_rise <= 0) & (risen <= 3 * signs.reading_sd)
    stalled &= readings.quantum < 1e-300
    stuck = (signs.still >= 5) & (signs.rate * signs.still_for >= 2 * readings.quantum)
    flat = (watched & (idle | stalled | (signs.rate <= 0))) | stuck

    covered = signs.level + readings.offset[:, -1] - first
    way = readings.goal + readings.offset[:, -1] - first
    early = ~signs.familiar & ((size < 3) | (covered < np.where(size < 6, 0.75, 0.33) * way))
    doubt = np.where(signs.held, Doubt.OUTLIER, np.where(flat, Doubt.FLAT, early * Doubt.EARLY))

    # A flat, noisy signal at the threshold strays over it now and then; that is no failure.
    beyond = signs.level - np.where(idle & ~signs.familiar | flat, 2.5 * signs.level_sd, 0)
    slack = 1e-9 * np.abs(way)
    reached = (beyond >= readings.goal - slack) & (readings.value[:, -1] >= readings.goal - slack)
    clearly = (readings.value[:, -2:] >= readings.goal[:, None] - slack[:, None]).all(axis=1)
    clearly &= (size >= 2) & ((signs.still >= 2) & (readings.quantum < 1e-300))
    return doubt, (reached | clearly) & (size >= np.where(signs.familiar, 1, 2))
