"""From the stage's state to its conclusions."""

import math

from wearline.estimators.forecast import Wear
from wearline.estimators.signals import tuning
from wearline.estimators.signals.assessment import (
    LEVEL_SHIFT,
    OVER_THRESHOLD,
    SENSOR_FAULT,
    STANDSTILL,
    Assessment,
    Concern,
    Rise,
)
from wearline.estimators.signals.evidence import Evidence
from wearline.estimators.signals.sampling import has_lasted
from wearline.estimators.signals.stage import Stage

_KINDS = (None, SENSOR_FAULT, OVER_THRESHOLD, LEVEL_SHIFT)


def assess(stage: Stage, wear: Wear) -> Assessment:
    onset, level, sampling = stage.onset, stage.changes.level, stage.validity.sampling
    unit, found, slow = stage.scaling.unit, _concern(stage, wear), sampling.slow(wear.signal)
    rise = None
    if onset.seen:
        rise = Rise(onset.age, wear.sign * onset.start * unit, level.value * unit)
    return Assessment(
        reading=stage.reading,
        set_aside=stage.set_aside,
        used=int(level.count),
        concern=found,
        held=wear.sign * (level.last - level.value) if stage.changes.run else 0.0,
        beyond=bool(stage.excess.run and not stage.verdict),
        failed=has_failed(stage, wear),
        rise=rise,
        shift=stage.shifts.size * abs(unit),
        ran_in=not math.isnan(stage.trend.run_in),
        slow=slow,
        pause=sampling.pause,
        evidence=_evidence(stage, wear, found, slow),
    )


def _evidence(stage: Stage, wear: Wear, concern: Concern | None, slow: bool) -> Evidence:
    onset, trend, level = stage.onset, stage.trend, stage.changes.level
    limit, now = wear.sign * wear.threshold, wear.sign * level.value
    # A fast sensor's first readings are no evidence, since more are not long in coming.
    waiting = level.count <= tuning.LASTING_READINGS and not slow
    lasting = trend.mean if waiting else trend.lasting(level.noise, slow)
    usual_rate = trend.usual_rate(lasting - level.noise / 2)
    sudden = stage.shifts.sudden(level.count)
    # Levelling off is no comfort at the threshold, nor from a sensor that may have stuck.
    in_doubt = concern is not None and concern.kind != LEVEL_SHIFT
    return Evidence(
        used=int(level.count),
        rising=onset.seen,
        limit=limit,
        level=now,
        lasting=lasting,
        mean=trend.mean,
        rate=min(max(wear.sign * level.slope, usual_rate), tuning.SPEED_UP * usual_rate),
        reach=stage.age - onset.age if onset.seen else math.inf,
        sudden=sudden if sudden and sudden > tuning.MATERIAL * stage.way(wear) else 0.0,
        fallen=stage.shifts.fallen,
        levelled=bool(onset.levelled) and limit - now > level.tolerance() and not in_doubt,
    )


def _concern(stage: Stage, wear: Wear) -> Concern | None:
    validity, excess, settings, age = stage.validity, stage.excess, wear.signal, stage.age
    fault = validity.fault(settings, age) if validity.verdict else None
    if fault and (stage.verdict or not excess.shown):
        return fault
    if excess.shown:
        lasting = has_lasted(excess.count, excess.since, age, settings.hour)
        return Concern(OVER_THRESHOLD, "", lasting, excess.reading)
    stopped = stage.set_aside == STANDSTILL and not validity.declared
    if stopped and wear.sign * (stage.scaling.level(stage.reading) - wear.threshold) >= 0:
        # A flow that stops lies beyond its threshold. Only the first such stop is worth a notice.
        lasting = has_lasted(validity.run, validity.since, age, settings.hour)
        return Concern(
            OVER_THRESHOLD, STANDSTILL, lasting and not validity.longest_stop, stage.reading
        )
    limit, count = wear.sign * wear.threshold, stage.changes.level.count
    if stage.shifts.size and stage.shifts.stands(limit, age, count, settings.hour):
        return Concern(LEVEL_SHIFT, "", True)
    return None


def has_failed(stage: Stage, wear: Wear) -> bool:
    """Whether the readings alone show it. A flat, noisy signal at the threshold wanders over it now
    and then, and that is no failure.
    """
    run, level = stage.excess.run, stage.changes.level
    if stage.verdict or run < 2:
        return False
    confirmed = run > tuning.CONFIRMING or stage.validity.sampling.slow(wear.signal)
    clear = wear.sign * (level.value - wear.threshold) >= level.noise
    return run >= tuning.WINDOW or (confirmed and clear)


def is_news(stage: Stage, wear: Wear) -> bool:
    """Whether the latest reading has changed what a person should know."""
    if not (stage.troubles or stage.validity.verdict or stage.excess.run or stage.shifts.size):
        return False
    stage.shifts.note_level(stage.trend)
    found, before = _concern(stage, wear), stage.troubles
    # One number, so that it is stored like the rest: two bits of kind, then a bit for each fact.
    lasting, failed = bool(found and found.lasting), has_failed(stage, wear)
    stage.troubles = float(_KINDS.index(found and found.kind) | lasting << 2 | failed << 3)
    return stage.troubles != before
