"""One axis of a vibration record: its checks, and what limits its use."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from wearline import units
from wearline.errors import InputError

Array = NDArray[np.floating]

MAX_SAMPLES = 2**21  # of one axis
MAX_AXES = 3
GRAVITY = 9806.65  # mm/s²
# Each unit's size in g, or in mm/s.
ACCELERATION = {
    "g": 1.0,
    "mg": 1e-3,
    "m/s2": 1e3 / GRAVITY,
    "mm/s2": 1 / GRAVITY,
    "in/s2": 25.4 / GRAVITY,
}
VELOCITY = {"mm/s": 1.0, "m/s": 1e3, "um/s": 1e-3, "in/s": 25.4}

_RATES = (1.0, 1e7)  # Hz
_LARGEST = 1e12  # more is no vibration in any unit: it is what a wrong byte order makes of floats
_FEWEST_SAMPLES = 64
_CLIPPED = 0.005  # the share of samples at the end of the range
_NEAR_END = 0.025  # of the range


class TooLong(InputError):
    """More than MAX_SAMPLES."""


class AxisRecord(NamedTuple):
    samples: Array  # without their mean; in g, or in mm/s
    rate: float
    is_velocity: bool

    @property
    def seconds(self) -> float:
        return len(self.samples) / self.rate

    def unusable(self) -> str | None:
        """Why nothing at all can be measured."""
        if len(self.samples) < _FEWEST_SAMPLES:
            return f"The record is too short to measure: it has {len(self.samples)} samples."
        if np.ptp(self.samples) < 1 / _LARGEST:
            return "The record is flat: every sample is the same. Check the sensor and its cable."
        return None

    def clipped_share(self) -> float:
        """Of the samples that the sensor's range has cut off; 0 if too few to matter.

        A sine also dwells at its peaks, but it has still more samples just short of them.
        """
        samples, count = self.samples, 0
        low, high = samples.min(), samples.max()
        for end in (low, high):
            at_end = samples == end
            there = int(at_end.sum())
            if there > 2:
                near = int((np.abs(samples - end) < _NEAR_END * (high - low)).sum()) - there
                held = (at_end[2:] & at_end[1:-1] & at_end[:-2]).any()
                count += there if there > near and (near or held) else 0
        return count / len(samples) if count > _CLIPPED * len(samples) else 0.0


def unit_of(text: object) -> str:
    """The unit as ACCELERATION or VELOCITY spells it."""
    unit = units.spelling(str(text))
    if unit not in ACCELERATION and unit not in VELOCITY:
        known = ", ".join([*ACCELERATION, *VELOCITY])
        raise InputError(f"the waveform's unit is {str(text)[:30]!r}. Use one of: {known}.")
    return unit


def checked_rate(rate: Any) -> float:
    try:
        if not isinstance(rate, bool) and _RATES[0] <= float(rate) <= _RATES[1]:
            return float(rate)
    except (TypeError, ValueError, OverflowError):
        pass
    raise InputError(
        f"the waveform's rate is {str(rate)[:30]}. Give its samples per second, such as 12800."
    )


def check_length(count: int) -> None:
    if count > MAX_SAMPLES:
        raise TooLong(
            f"the waveform has {count:,} samples, and the limit is {MAX_SAMPLES:,}. "
            "A few seconds are enough."
        )


def checked_samples(samples: Any, scale: float = 1.0) -> Array:
    try:
        check_length(len(samples))
        given = np.asarray(samples)
        array = given.astype(float, copy=False) if given.dtype.kind in "iuf" else None
    except (TypeError, ValueError):
        array = None
    if array is None:
        raise InputError("the waveform's samples must be a list of numbers, with no gaps.")
    if array.ndim == 2 and 1 in array.shape:  # a table of one column, or of one row
        return checked_samples(array.ravel(), scale)
    if array.ndim != 1:
        raise InputError("the waveform's samples must be one list of numbers for each axis.")
    if not (sound := np.abs(array) < _LARGEST / max(abs(scale), 1)).all():
        place = int(sound.argmin())
        what = "is missing" if math.isnan(array[place]) else f"is {array[place]:g}"
        raise InputError(f"sample {place + 1:,} of the waveform {what}.")
    return array * scale


def record_of(samples: Any, rate: Any, unit: object) -> AxisRecord:
    array, name = checked_samples(samples), unit_of(unit)
    size = VELOCITY.get(name) or ACCELERATION[name]
    centred = (array - array.mean()) * size if len(array) else array
    return AxisRecord(centred, checked_rate(rate), name in VELOCITY)
