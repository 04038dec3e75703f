"""What believed readings do to a life's record, its trend, and the level that counts as new."""

import math
from collections.abc import Sequence
from statistics import median_low

from wearline.estimators.forecast import Wear
from wearline.estimators.signals import tuning
from wearline.estimators.signals.changes import (
    Change,
    Kind,
    Step,
)
from wearline.estimators.signals.stage import Bin, Sink, Stage
from wearline.estimators.summary import AGE, VALUE


def follow(stage: Stage, wear: Wear, record: Sink, slow: bool) -> bool:
    """Believe a usual reading. Returns whether the level has gone far enough to inspect."""
    level, sign = stage.changes.level, wear.sign
    row = [stage.age, level.reading, 1.0, 0.0, 0.0, stage.exposure, stage.exposure2]
    _believe(stage, wear, record, row, error := level.reading - level.value)
    if level.count <= tuning.LASTING_READINGS:
        _settle_origin(stage, wear, record, slow)
    elif sign * error < 0 and wear.signal.raw and stage.trend.runs_in(level.noise):
        # Wear is counted from the end of running-in, which no curve of wear could explain.
        record.forget_before(stage.age, tuning.CONFIRMING)
        stage.origin = sign * stage.trend.smooth
    if urgent := sign * (level.value - stage.trigger) >= 0:
        stage.arm(wear)
    return urgent


def _believe(stage: Stage, wear: Wear, record: Sink, row: Bin, error: float) -> None:
    """``error`` is the reading's distance from the level."""
    stage.trend.note(row[AGE], wear.sign * row[VALUE])
    if wear.sensor_drift:  # the record keeps what the sensor read
        row[VALUE] += wear.bias(row[AGE])
    noise = stage.changes.level.noise
    record.add(row, error, noise * noise)


def apply(stage: Stage, wear: Wear, record: Sink, change: Change) -> None:
    """Believe readings that were held back, now that it is clear what they are."""
    changes, kind = stage.changes, change.kind
    new = 100.0  # the level that is to count as new, under a threshold in per cent
    if kind is Kind.FALSE_START:
        stage.start_again(record, changes)
        new = stage.origin = change.readings[0][1]
    elif kind is Kind.LOAD:
        new *= _undo_loads(stage, wear, record, change.loads)
    else:
        stage.shifts.note_move(change.size, changes.level.count)
    if kind is Kind.STEP:
        _note_step(stage, wear, change)
    jump = kind is Kind.STEP and _is_jump(stage, wear)
    exposures, stage.held_exposures = stage.held_exposures[-2 * len(change.readings) :], []
    for at, (age, value) in enumerate(change.readings):
        row = [age, value, 1.0, 0.0, float(jump and not at), *exposures[2 * at : 2 * at + 2]]
        _believe(stage, wear, record, row, math.inf)
    stage.call_new(wear, record, new)


def forget_dip(stage: Stage, wear: Wear, record: Sink, change: Change) -> None:
    """Take a first dip out of the record, and the level back to where it was before."""
    level, count = stage.changes.level, len(change.readings)
    floor = wear.sign * level.value - tuning.BACK * change.size
    rows = [(row[AGE], row[VALUE] - wear.bias(row[AGE])) for row in record.rows()]
    before = [(age, value) for age, value in rows if wear.sign * value >= floor]
    # If the dip passed for running-in, the readings before it have been forgotten.
    before = before or [(-math.inf, wear.sign * stage.trend.usual)]
    record.forget_after(before[-1][0])
    stage.read_back(wear, record)
    level.move_to(stage.age, before[-1][1], -count)
    level.slope, stage.origin = 0.0, before[0][1]
    stage.screened += count
    stage.changes.step_cells, stage.held_exposures = [], []
    stage.loads.dips = stage.loads.dipped = 1.0
    stage.shifts.explain()


def _undo_loads(stage: Stage, wear: Wear, record: Sink, steps: Sequence[Step]) -> float:
    """Scale what came before each step to the load after it. Returns the first reading's factor."""
    for step in steps:
        record.rescale((step.ratio, 0.0))
        record.rescale((1 / step.ratio, 0.0), since=step.age)
        # A first step down passes for running-in, which takes the origin from after it.
        if math.isnan(stage.trend.run_in) or step.age > stage.trend.begun:
            stage.origin *= step.ratio
    if steps:
        stage.read_back(wear, record)
    stage.shifts.explain()
    return math.prod(step.ratio for step in steps)


def _note_step(stage: Stage, wear: Wear, change: Change) -> None:
    count, conditions, trend = stage.changes.level.count, stage.conditions, stage.trend
    learning = conditions is not None and conditions.learning
    settled = count - len(change.readings) >= tuning.WINDOW - 1 and not learning
    stage.shifts.note_step(change.size, change.readings[0][0], count, trend, settled)
    trend.note_step(change.size)
    # A fall back to where the wear began was a cleaning or a new part. Wear counts from there.
    if stage.onset.seen and abs(trend.smooth - stage.onset.start) < -change.size / 2:
        trend.restart_mean()
    if conditions and conditions.active:
        conditions.forget_step()


def _is_jump(stage: Stage, wear: Wear) -> bool:
    """Whether the latest step is to be left out of the rate of wear.

    It is not if it is small, as a battery's recoveries are. Nor is a rise that follows another,
    or that came during a pause, when it may have come by degrees.
    """
    *earlier, step = stage.changes.steps
    clear = tuning.TOLERANCE * stage.changes.level.tolerance()  # of the noise, whatever the level
    if abs(step.size) < min(tuning.SMALL_STEP * abs(step.before), clear):
        return False
    stairs = any(wear.sign * one.size > 0 and one.age > step.age / 2 for one in earlier[-1:])
    return wear.sign * step.size < 0 or not (stairs or step.age == stage.validity.started)


def _settle_origin(stage: Stage, wear: Wear, record: Sink, slow: bool) -> None:
    """The first reading stands for the new asset's level, until a few show a better one."""
    level, latest = stage.changes.level, stage.trend.latest
    if math.isnan(stage.origin):
        stage.origin = level.value
        stage.arm(wear)
    elif (
        wear.relative
        and level.count == stage.readings - stage.outliers == tuning.LASTING_READINGS
        and latest != sorted(latest)
        and not slow
    ):
        stage.origin = wear.sign * median_low(latest)
        stage.call_new(wear, record, stage.origin)
