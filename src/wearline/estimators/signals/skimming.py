"""A healthy machine should cost almost nothing, so most of a fast sensor's readings are skimmed.

While a signal has long been quiet, a reading that lies close to the level is only counted. Every
few readings one goes through the whole stage, and so does at once any that is out of the ordinary.
"""

import math
from collections.abc import Mapping

from wearline.estimators.forecast import Wear
from wearline.estimators.signals import tuning
from wearline.estimators.signals.stage import Stage


def skim(
    stage: Stage, wear: Wear, age: float, value: float, conditions: Mapping[str, float] | None
) -> bool:
    """Count a reading, if that is all it needs."""
    settings, limit = wear.signal, wear.threshold * stage.scaling.unit
    if not (age < stage.quiet_until and stage.quiet_low < value < stage.quiet_high):
        return False
    repeated = value == stage.reading and settings.raw  # it may be the start of a stuck sensor
    stopped = settings.running and conditions and not settings.running.holds(conditions)
    if repeated or stopped or stage.quiet_low <= limit <= stage.quiet_high:
        return False
    validity = stage.validity
    stage.age = validity.sampling.last = stage.changes.level.last_age = age
    stage.reading = validity.repeats.last = value
    stage.readings += 1
    validity.repeats.changes += 1
    return True


def plan(stage: Stage, wear: Wear) -> None:
    """After a reading has gone through the whole stage, say which of the next may be skimmed."""
    level, settings, scaling = stage.changes.level, wear.signal, stage.scaling
    stage.quiet_until = 0.0
    busy = stage.verdict or stage.troubles or stage.excess.count or stage.onset.seen
    if busy or level.count < tuning.SKIM_AFTER or stage.validity.repeats.run > 1:
        return
    # These need every reading.
    corrected = stage.loads.gains or scaling.offset or scaling.carrying or wear.sensor_drift
    stated = settings.error_codes or settings.settling_time
    if corrected or stated or not (settings.hour and math.isnan(stage.covariate)):
        return
    centre = stage.reading - (level.reading - level.value) * scaling.unit
    # An index that is made of levels has no noise of its own, and may be skimmed while it rests.
    width = tuning.QUIET * level.noise * abs(scaling.unit) or 1e-12
    stage.quiet_low = max(centre - width, settings.valid_range[0])
    stage.quiet_high = min(centre + width, settings.valid_range[1])
    span = min(
        tuning.SKIM_HOURS * settings.hour, tuning.SKIM_READINGS * stage.validity.sampling.interval
    )
    stage.quiet_until = stage.age + span
