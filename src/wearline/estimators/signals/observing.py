"""One reading's way through the signal stage, from what a plant sends to a level of wear.

Each reading passes, in this order:

    validity.py     error codes, standstill and start-up are set aside
    conditions.py   the reading at the reference condition
    scaling.py      a threshold relative to new, and recalibrations
    daily.py        the reading at the day's peak
    loads.py        the reading at the heaviest load; dips are set aside
    changes.py      spike, burst, step or fast wear
    excess.py       is it beyond the threshold, as it was really read?

believing.py puts what is believed into trend.py and a ``Sink``: a life's summary when forecasting,
and a plain list when fitting. At an inspection, review.py tests that record for wear, and
assessing.py draws the conclusions.

All of this is plain Python on floats, because it runs for every reading of a fast sensor. For the
same reason the usual path compares where ``min`` or ``max``, at five times the cost, would do.
"""

import math
from collections.abc import Mapping

from wearline.estimators.forecast import Wear
from wearline.estimators.signals import believing, tuning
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
)
from wearline.estimators.signals.conditions import SAME, Conditions
from wearline.estimators.signals.stage import COVARIATE, SET_ASIDE, Known, Sink, Stage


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
    if not stage.changes.level.count and not math.isnan(stage.origin):  # just after a repair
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
        return "", believing.follow(stage, wear, record, slow)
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
    elif loads.dips and loads.in_dip(value, changes.level, stage.origin, wear.sign):
        changes.drop_held()
        stage.screened += 1
        return LIGHT_LOAD, False
    change = changes.observe(age, value, now)
    if change is USUAL:
        loads.note_level(changes.level, rate)
        return "", believing.follow(stage, wear, record, slow)
    stage.held_exposures = stage.held_exposures[-2 * tuning.WINDOW :]
    stage.held_exposures += stage.exposure, stage.exposure2
    if change is HELD:
        return _why_held(stage, now), False
    if change.kind is Kind.STEP and settings.raw:
        change = _explain_step(stage, change, now)
    if settings.raw and not (slow or loads.gains) and _ends_dip(stage, wear, change):
        believing.forget_dip(stage, wear, record, change)
        return LIGHT_LOAD, False
    loads.note_level(changes.level, rate)
    believing.apply(stage, wear, record, change)
    stage.arm(wear)
    return "", change.size > 0 and change.kind is not Kind.LOAD


def _explain_step(stage: Stage, change: Change, now: Context) -> Change:
    """As a LOAD, if it is a switch between loads or came with a condition that is new."""
    changes, step = stage.changes, stage.changes.steps[-1]
    # A signal that wanders as far by degrees has no loads to tell its steps by.
    if change.sharp and abs(change.size) > stage.trend.amplitude:
        change = stage.loads.explain(change, changes, now)
    new = change.kind is Kind.STEP and _new_conditions(stage) and 0 < step.ratio < math.inf
    if new and stage.conditions:
        stage.conditions.forget_step()
        changes.step_cells = []
        return change._replace(kind=Kind.LOAD, loads=[step])
    return change


def _ends_dip(stage: Stage, wear: Wear, change: Change) -> bool:
    """Whether a sudden rise is the way back from a sudden fall to far below the usual level."""
    depth = stage.trend.usual - (wear.sign * stage.changes.level.value - change.size)
    rises = change.size > 0 and change.kind is not Kind.LOAD
    alike = tuning.BACK * change.size < depth < change.size / tuning.UNDOING
    return rises and alike and stage.shifts.fallen > tuning.BACK * depth


def _why_held(stage: Stage, now: Context) -> str:
    changes = stage.changes
    toward = now.sign * (changes.held_values[-1] - changes.level.value) > 0
    if toward and changes.run_since == stage.validity.started and not now.slow:
        return START_UP
    return LIGHT_LOAD if now.has_loads and (now.gain != 1 or not toward) else OUTLIER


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
