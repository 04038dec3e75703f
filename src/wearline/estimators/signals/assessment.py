"""What the signal stage has concluded about one signal. It is all that the engine reads of it.

Ask for it with ``track.assess(wear)``. An assessment is frozen, so it can be kept and compared.
"""

import math
from typing import NamedTuple

from wearline.estimators.signals.evidence import Evidence

# Why a reading was not used.
OUTLIER, LIGHT_LOAD = "outlier", "light_load"
ERROR_CODE, INVALID, STANDSTILL, START_UP = "error_code", "invalid", "standstill", "start_up"
# The kinds of concern, and the one cause of a sensor fault that is not among the above.
SENSOR_FAULT, OVER_THRESHOLD, LEVEL_SHIFT = "sensor_fault", "over_threshold", "level_shift"
STUCK = "stuck"


class Observed(NamedTuple):
    """What became of one reading."""

    outlier: bool
    jumped: bool  # it changed enough that the asset should be inspected at once


class Concern(NamedTuple):
    """Something that a person should look into, although it orders no work."""

    kind: str
    cause: str  # for a sensor fault: STUCK, or why its readings are set aside
    lasting: bool  # more than a blip
    reading: float = math.nan  # for OVER_THRESHOLD: the latest one that was beyond it


class Rise(NamedTuple):
    """Wear that has been seen. Levels are in the sensor's units, and may fall as well as rise."""

    since: float  # the age at which it began
    start: float  # the level then
    level: float  # the level now


class Assessment(NamedTuple):
    reading: float  # the latest, as it came; NaN before the first
    set_aside: str  # why it was not used; empty if it was
    used: int  # readings believed since the life began, or since the latest repair
    concern: Concern | None
    held: float  # how far toward failure a reading lies that is being held back; else 0
    beyond: bool  # the latest reading was believed, and is beyond the threshold
    failed: bool  # enough readings in a row have been beyond the threshold to leave no doubt
    rise: Rise | None  # None while no wear has been seen, and once it has levelled off
    shift: float  # the latest step in level that nobody has explained, toward the threshold
    ran_in: bool  # it was seen to run in, and wear is counted from the end of that
    slow: bool  # readings are so far apart that each must be acted on
    pause: float  # the longest wait for a reading that has recurred, such as a weekend; or 0
    evidence: Evidence  # for an order, or against one
