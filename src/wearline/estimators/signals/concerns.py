"""What about a signal a person should look into, although it orders nothing."""

from typing import NamedTuple

from wearline.estimators.signal_settings import SignalSettings
from wearline.estimators.signals.screen import ERROR_CODE, INVALID, STANDSTILL
from wearline.estimators.signals.stage import Stage

SENSOR_FAULT, OVER_THRESHOLD, LEVEL_SHIFT = "sensor_fault", "over_threshold", "level_shift"
STUCK = "stuck"

# A fast sensor's trouble is more than a blip after this many readings and hours, or this share of
# the age if that is less. Fewer tell sooner, and more often of nothing.
_BLIP_READINGS, _BLIP_HOURS, _BLIP_SHARE = 5, 1 / 6, 0.05
# A stop may be a dead sensor after this many readings, hours, and times the longest stop so far.
_STOP_READINGS, _STOP_HOURS, _STOP_TIMES = 6, 100.0, 2.0
_STOP_COUNTED = 24  # readings, where age is a count
# A step is shown for this many readings and hours. More leaves a restless signal amber for good.
_SHIFT_READINGS, _SHIFT_HOURS = 12, 2.0


class Concern(NamedTuple):
    kind: str
    cause: str  # for a sensor fault: STUCK, or why its readings are set aside
    lasting: bool  # more than a blip


def _lasting(readings: float, since: float, age: float, hour: float) -> bool:
    return readings >= _BLIP_READINGS and age - since >= min(_BLIP_HOURS * hour, _BLIP_SHARE * age)


def concern(stage: Stage, settings: SignalSettings) -> Concern | None:
    cause, age, hour = stage.set_aside, stage.age, settings.hour or 0.0
    if cause in (ERROR_CODE, INVALID):
        return Concern(
            SENSOR_FAULT, cause, _lasting(stage.verdict_run, stage.verdict_since, age, hour)
        )
    if cause == STANDSTILL and not stage.stop_declared:
        least = max(_STOP_HOURS * hour, _STOP_TIMES * stage.longest_stop)
        readings = _STOP_READINGS if hour else _STOP_COUNTED
        if stage.verdict_run >= readings and age - stage.verdict_since > least:
            return Concern(SENSOR_FAULT, cause, True)
    if stage.beyond_run:
        usual = cause == STANDSTILL and stage.longest_stop > 0
        lasting = _lasting(stage.beyond_run, stage.beyond_since, age, hour)
        return Concern(OVER_THRESHOLD, cause, lasting and not usual)
    if stage.rounding.stuck and settings.raw and not cause:
        return Concern(SENSOR_FAULT, STUCK, True)
    belief = stage.belief
    if belief.shift:
        since, hours = belief.gate.seen - belief.shift_seen, age - belief.shift_age
        if since <= _SHIFT_READINGS or hours < _SHIFT_HOURS * hour:
            return Concern(LEVEL_SHIFT, "", True)
    return None
