"""Putting a life's record to the test of rise.py, and remembering the answer.

That test says whether a rise is real. A countdown to the threshold also needs it to matter: with
nothing known of how the asset wears, it must have covered some share of the way there.
"""

import math

from wearline.estimators.forecast import Wear
from wearline.estimators.signals import tuning
from wearline.estimators.signals.rise import Bar, Point, find_rise
from wearline.estimators.signals.stage import Known, Sink, Stage
from wearline.estimators.summary import AGE, COUNT, JUMP, VALUE


def review(stage: Stage, known: Known, record: Sink, cold: bool) -> None:
    """It is done at inspections, since it reads the whole record.

    Unless the asset is ``cold``, with no model and no wear before a repair, any real rise counts.
    """
    wear, onset, shifts, level = known.wear, stage.onset, stage.shifts, stage.changes.level
    now, way, noise = wear.sign * level.value, stage.way(wear), _noise(stage, known)
    # Close to the threshold the way is short, and noise alone would cover that share of it.
    least = max(_least_share(stage, wear) * way, noise / 2) if cold else 0.0
    above_mean = now - stage.trend.mean
    # Two short cuts, for speed: the level has plainly gone on rising, or has plainly not begun to.
    no_step = level.count - shifts.step_count > tuning.WINDOW
    if onset.seen and no_step and now > onset.reviewed + noise:
        onset.reviewed = now
        return
    if not (onset.seen or onset.levelled or above_mean > least / 2 or shifts.fallen):
        return
    points, steps = _without_steps(record, wear)
    ease = tuning.EASE if onset.seen else 1.0
    bar = Bar(ease * noise, ease * least, ease * tuning.PLAIN * way, now - steps + noise)
    # After a sudden fall, a level that only comes back to its usual one is not wearing.
    recovering = cold and shifts.fallen and above_mean < bar.least
    rise, levelled = (None, None) if recovering else find_rise(points, bar)
    if rise is None:
        onset.age = math.nan
    elif not onset.age >= points[0].age:
        onset.age, onset.start = rise.since, rise.start
    if levelled and cold and not onset.levelled:
        shifts.note_plateau(levelled, points, now, level.count, stage.trend)
    onset.reviewed, onset.levelled = now, float(levelled is not None)


def _least_share(stage: Stage, wear: Wear) -> float:
    """Of the way to the threshold, for a rise to matter."""
    conditions = stage.conditions
    if conditions and conditions.learning:
        # The rise may be their effect, which is not yet known. A fast sensor will soon tell.
        return tuning.NEAR if stage.validity.sampling.slow(wear.signal) else 1.0
    return tuning.MATERIAL_IF_CORRECTED if conditions and conditions.active else tuning.MATERIAL


def _noise(stage: Stage, known: Known) -> float:
    level = stage.changes.level
    noise = level.noise if level.count > tuning.LASTING_READINGS else known.noise
    # A steady level between two of the sensor's steps reads now one, now the other.
    noise = max(noise, (known.quantum or 0.0) / 2 / abs(stage.scaling.unit))
    return noise * (1 + 1 / max(level.count, 1))  # a few readings tend to understate it


def _without_steps(record: Sink, wear: Wear) -> tuple[list[Point], float]:
    """The record with its steps taken out, and their sum. A step down that takes away most of the
    wear so far was a cleaning or a replacement, and what came before it is dropped.
    """
    points: list[Point] = []
    steps = 0.0
    for row in record.rows():
        level = wear.sign * (row[VALUE] - wear.bias(row[AGE]) if wear.sensor_drift else row[VALUE])
        if row[JUMP] and points:
            first, last = points[0].level, points[-1].level
            if level - steps < last and level - first < (last - first) / 2:
                points, steps = [], 0.0
            else:
                steps = level - last
        points.append(Point(row[AGE], level - steps, row[COUNT]))
    return points, steps
