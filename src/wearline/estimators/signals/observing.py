"""One reading's way through the signal stage, from what a plant sends to a level of wear.

Each reading passes, in this order:

    validity.py     error codes, standstill and start-up are set aside
    conditions.py   the reading at the reference condition
    scaling.py      a threshold relative to new, and recalibrations
    daily.py        the reading at the day's peak
    loads.py        the reading at the heaviest load
    changes.py      spike, burst, step or fast wear
    excess.py       is it beyond the threshold, as it was really read?

What is believed goes to trend.py and to a ``Sink``: a life's summary when forecasting, and a
plain list when fitting. At an inspection, review.py tests that record for wear, and assessing.py
draws the conclusions.

All of this is plain Python on floats, because it runs for every reading of a fast sensor. For the
same reason the usual path compares where ``min`` or ``max``, at five times the cost, would do.
"""

import math
from collections.abc import Mapping, Sequence
from statistics import median_low

from wearline.estimators.forecast import Wear
from wearline.estimators.signals import tuning
from wearline.estimators.signals.assessment import (
    ERROR_CODE,
    INVALID,
    LIGHT_LOAD,
    OUTLIER,
    START_UP,
    STUCK,
    Observed,
)
from wearline.estimators.signals.changes import (
    HELD,
    USUAL,
    Change,
    Context,
    Kind,
    Step,
)
from wearline.estimators.signals.conditions import SAME, Conditions
from wearline.estimators.signals.stage import COVARIATE, SET_ASIDE, Bin, Known, Sink, Stage
from wearline.estimators.summary import AGE, VALUE


def observe(
    stage: Stage,
    known: Known,
    record: Sink,
    age: float,
    value: float,
    covariate: float | None = None,
    conditions: Mapping[str, float] | None = None,
) -> Observed:
    stage.advance(age, covariate)
    stage.readings += 1
    stage.reading = value
    if covariate is not None:
        conditions = {COVARIATE: covariate, **(conditions or {})}
    verdict, urgent = _validate(stage, known, record, value, conditions), False
    if verdict:
        stage.screened += 1
    else:
        level = _correct(stage, known, record, value, conditions)
        verdict, urgent = _classify(stage, known, record, level)
        _compare(stage, known.wear, believed=not verdict)
    stage.verdict = float(SET_ASIDE.index(verdict)) if verdict else 0.0
    return Observed(verdict in (OUTLIER, ERROR_CODE, INVALID), urgent)


def _validate(
    stage: Stage, known: Known, record: Sink, value: float, conditions: Mapping[str, float] | None
) -> str:
    wear, validity, restarts = known.wear, stage.validity, stage.validity.restarts
    limit = new = 0.0
    if not wear.relative:
        limit = wear.threshold
        # If wear takes the reading toward zero, a new asset reads at least the threshold.
        new = known.new_level or (limit if wear.sign * limit < 0 else 0.0)
    if not stage.changes.level.count and stage.origin == stage.origin:  # just after a repair
        new = new or stage.origin * stage.scaling.unit / 2
    verdict = validity.check(wear.signal, stage.age, value, conditions, limit, new)
    if validity.restarts != restarts:
        stage.screened += stage.changes.level.count + len(stage.changes.held_ages)
        stage.start_again(record)
        stage.conditions = None
    elif wear.relative and not verdict and validity.starting(wear.signal):
        return START_UP  # standstill must not be the level that the threshold is a share of
    return "" if verdict == STUCK else verdict


def _correct(
    stage: Stage, known: Known, record: Sink, value: float, given: Mapping[str, float] | None
) -> float:
    """The level that a reading stands for. It also sets ``measured``."""
    wear, settings, scaling, age = known.wear, known.wear.signal, stage.scaling, stage.age
    measured = value = scaling.offset + (value - wear.bias(age) if wear.sensor_drift else value)
    if given and settings.raw:
        value, measured = _at_reference(stage, known, record, value, given)
    if wear.relative and math.isnan(stage.origin):
        scaling.set_start(value)
    interval, level = stage.validity.sampling.interval, stage.changes.level
    if settings.hour and settings.raw:
        hours, daily = age / settings.hour, stage.daily
        found = not stage.changes.run and daily.learn(hours, interval / settings.hour, value)
        if found:
            stage.rescale(wear, record, (1.0, wear.sign * found / scaling.unit))
        if daily.sine:
            value += daily.to_peak(hours, wear.sign)
    stage.measured = (value if wear.relative else measured) / scaling.unit
    value /= scaling.unit
    if scaling.carrying and level.count:
        taken = scaling.carry(value - level.expected(age, interval) / stage.loads.gain)
        value, stage.measured = value - taken, stage.measured - taken
    return value


def _at_reference(
    stage: Stage, known: Known, record: Sink, value: float, given: Mapping[str, float]
) -> tuple[float, float]:
    """The value at the reference conditions; and that which the threshold applies to, which is
    what was read unless the user has tied the threshold to certain conditions.
    """
    wear, stated, unit = known.wear, known.wear.signal.reference, stage.scaling.unit
    if stage.conditions is None or not stage.conditions.covers(given):
        stage.conditions = Conditions.first(given)
    conditions, was_active = stage.conditions, stage.conditions.active
    least = wear.sign * (stage.changes.level.noise * unit / 2 or 1e-300)
    corrected, moved = conditions.correct(stage.age, given, value, stated, least)
    if conditions.active != was_active and _young(stage, known):
        # The first few readings went in uncorrected, and would pass for swings or wear.
        stage.start_again(record)
    elif moved != SAME:
        stage.rescale(wear, record, (moved[0], moved[1] / unit))
    return corrected, conditions.at_stated(given, value, stated) if stated else value


def _young(stage: Stage, known: Known) -> bool:
    """Whether the readings so far are cheap to lose: a fast sensor's first few, or days."""
    settings = known.wear.signal
    days = known.new_level is None and stage.age < tuning.YOUNG_HOURS * (settings.hour or 0)
    few = stage.readings <= tuning.FIT_MEMORY / 2
    return (few or days) and not stage.validity.sampling.slow(settings)


def _classify(stage: Stage, known: Known, record: Sink, value: float) -> tuple[str, bool]:
    """Why the reading is held back, if it is; and whether to inspect at once."""
    wear, changes, loads, trend = known.wear, stage.changes, stage.loads, stage.trend
    settings, validity, age = wear.signal, stage.validity, stage.age
    slow = validity.sampling.slow(settings)
    if known.vetted:
        changes.level.move_to(age, value, 1)
        return "", _follow(stage, wear, record, slow)
    rate = trend.usual_rate(trend.smooth - changes.level.noise)
    now = Context(
        interval=validity.sampling.interval,
        sign=wear.sign,
        hour=settings.hour,
        slow=slow,
        starting=validity.started == age and not slow,
        limit=wear.threshold,
        usual_rate=rate if rate > known.rate else known.rate,
        final_leap=known.final_leap,
    )
    if loads.gains:
        value = loads.scale(age, value, changes, now)
    change = changes.observe(age, value, now)
    if change is USUAL:
        loads.note_level(changes.level, rate)
        return "", _follow(stage, wear, record, slow)
    stage.held_exposures = stage.held_exposures[-2 * tuning.WINDOW :]
    stage.held_exposures += stage.exposure, stage.exposure2
    if change is HELD:
        return _why_held(stage, now), False
    # A signal that wanders as far by degrees has no loads to tell its steps by.
    if change.sharp and settings.raw and abs(change.size) > trend.amplitude:
        change = loads.explain(change, changes, now)
    loads.note_level(changes.level, rate)
    _apply(stage, wear, record, change)
    stage.arm(wear)
    return "", change.size > 0 and change.kind is not Kind.LOAD


def _why_held(stage: Stage, now: Context) -> str:
    changes = stage.changes
    toward = now.sign * (changes.held_values[-1] - changes.level.value) > 0
    if toward and changes.run_since == stage.validity.started and not now.slow:
        return START_UP
    return LIGHT_LOAD if now.has_loads and (now.gain != 1 or not toward) else OUTLIER


def _follow(stage: Stage, wear: Wear, record: Sink, slow: bool) -> bool:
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


def _apply(stage: Stage, wear: Wear, record: Sink, change: Change) -> None:
    """Believe readings that were held back, now that it is clear what they are."""
    changes, kind, loads = stage.changes, change.kind, change.loads
    if (
        kind is Kind.STEP
        and stage.conditions
        and _new_conditions(stage)
        and 0 < changes.steps[-1].ratio < math.inf
    ):
        kind, loads, changes.step_cells = Kind.LOAD, changes.steps[-1:], []
        stage.conditions.forget_step()
    new = 100.0
    if kind is Kind.FALSE_START:
        stage.start_again(record, changes)
        new = stage.origin = change.readings[0][1]
    elif kind is Kind.LOAD:
        new *= _undo_loads(stage, wear, record, loads)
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


def _undo_loads(stage: Stage, wear: Wear, record: Sink, steps: Sequence[Step]) -> float:
    """Scale what came before each step to the load after it. Returns the origin's factor."""
    ratios = [step.ratio for step in steps]
    for step, ratio in zip(steps, ratios, strict=True):
        record.rescale((ratio, 0.0))
        record.rescale((1 / ratio, 0.0), since=step.age)
    if steps:
        stage.read_back(wear, record)
    stage.shifts.explain()
    stage.origin *= math.prod(ratios)
    return math.prod(ratios)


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


def _new_conditions(stage: Stage) -> bool:
    """Whether the held readings began just as a condition left all that had been seen of it."""
    return stage.conditions is not None and stage.conditions.leapt >= stage.changes.run_since


def _compare(stage: Stage, wear: Wear, believed: bool) -> None:
    excess, changes, sign = stage.excess, stage.changes, wear.sign
    unsure = wear.relative and (
        math.isnan(stage.scaling.start) or (changes.run and _new_conditions(stage))
    )
    beyond = sign * (stage.measured - wear.threshold) >= 0 and not unsure
    if not (beyond or excess.run or excess.count):
        return
    level, slow = changes.level, stage.validity.sampling.slow(wear.signal)
    if beyond:
        usual = min(math.ceil(changes.longest_burst), tuning.LASTING_READINGS - 1)
        at_once = slow or changes.run > usual or sign * (level.value - wear.threshold) >= 0
        excess.note_beyond(stage.age, stage.reading, believed, at_once)
    else:
        margin = level.noise if slow else tuning.AMPLITUDES * level.tolerance()
        clear = sign * (wear.threshold - level.value) > margin
        excess.note_within(believed, slow, clear, level.count)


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
