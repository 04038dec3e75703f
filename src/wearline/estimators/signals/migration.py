"""The stages that earlier releases stored, as today's. A track's version says which it holds."""

import math
import struct
from dataclasses import field, make_dataclass
from typing import Any

from wearline.estimators.signals import tuning
from wearline.estimators.signals.changes import ChangeClassifier
from wearline.estimators.signals.daily import Daily
from wearline.estimators.signals.excess import Excess
from wearline.estimators.signals.level import Level
from wearline.estimators.signals.loads import Loads
from wearline.estimators.signals.regression import Regression
from wearline.estimators.signals.repeats import Repeats
from wearline.estimators.signals.sampling import Sampling
from wearline.estimators.signals.scaling import Scaling
from wearline.estimators.signals.shifts import Shifts
from wearline.estimators.signals.stage import SET_ASIDE, Bin, Stage
from wearline.estimators.signals.stored_stage import assemble, unpack_with_conditions
from wearline.estimators.signals.trend import Trend
from wearline.estimators.signals.validity import VERDICTS, Validity
from wearline.estimators.summary import AGE, COLUMNS, EXPOSURE, VALUE


def _part(numbers: str, items: str = "") -> Any:
    """A part of an earlier version, from the names of its numbers and of its lists."""
    fields: list[Any] = [(name, float, 0.0) for name in numbers.split()]
    fields += [(name, list[float], field(default_factory=list)) for name in items.split()]
    return make_dataclass("Part", fields)


_VERSION_2 = (
    _part(
        "age readings screened covariate exposure exposure2 reading verdict verdict_run "
        "verdict_since declared longest_stop beyond_run beyond_since"
    ),
    _part("code far started", "running"),
    Sampling,
    _part("last run since longest_run repeats changes misfits step"),
    Scaling,
    Daily,
    Regression,
    _part("discarded shift shift_age shift_count", "held"),
    _part("count origin level age level_var rate _a _b noise_var _c trigger last", "changes"),
    _part(
        "run run_since bursts longest_burst size _a size_age size_count falls fallen risen "
        "risen_count widest_load gain light_since light_count"
    ),
    _part("begun age mean smooth trough peak base amplitude first run_in highest", "latest"),
)


_VERSION_3 = (
    *(Stage, Validity, Sampling, Repeats, Scaling, Daily, Regression),
    _part(
        "run since discarded longest_burst gain full_age full_count full_level largest_burst _a",
        "held_ages held_values gains step_cells",
    ),
    *(Level, Trend, Excess),
    _part("onset start reviewed levelled size before step_age step_count fallen risen risen_count"),
)


def from_version_3(data: bytes) -> Stage:
    """Its classifier also held the loads, and its last part both the onset and the shifts."""
    found, conditions = unpack_with_conditions(_VERSION_3, data)
    *first, old, level, trend, excess, last = found
    *numbers, largest_burst, _, held_ages, held_values, gains, step_cells = old
    changes = *numbers[:4], largest_burst, held_ages, held_values, step_cells
    loads = *numbers[4:], 0.0, 0.0, 0.0, gains
    parts = [*first, changes, level, trend, excess, last[:4], last[4:], loads]
    return _with_rate(assemble(parts, conditions))


def _with_rate(stage: Stage) -> Stage:
    """Earlier versions kept no rate of wear at the heaviest load, so the latest stands in."""
    stage.loads.full_rate = stage.trend.usual_rate(stage.trend.smooth)
    return stage


def from_version_2(data: bytes) -> Stage:
    found, conditions = unpack_with_conditions(_VERSION_2, data)
    parts: list[Any] = [kind(*own) for kind, own in zip(_VERSION_2, found, strict=True)]
    old, screen, sampling, rounding, scaling, daily, daily.fit, belief, gate, steps, _ = parts
    stage = Stage(*found[0][:8])
    stage.origin, stage.trigger = gate.origin, gate.trigger
    stage.measured = scaling.level(old.reading)
    stage.scaling, stage.daily, stage.trend = scaling, daily, Trend(*found[-1])
    set_aside = SET_ASIDE[int(old.verdict)]
    stage.validity = Validity(
        *(VERDICTS.index(set_aside) if set_aside in VERDICTS else 0.0, old.verdict_run),
        *(old.verdict_since, gate.count, 0.0, old.declared, old.longest_stop),
        *(screen.started, screen.code, screen.far, screen.running, sampling),
        Repeats(rounding.last, rounding.run, *found[3][3:]),
    )
    level = Level(gate.count, gate.level, gate.rate, gate.age, gate.level, gate.last, old.age)
    level.changes = [change for change in gate.changes if change]
    if len(level.changes) >= tuning.CONFIRMING:
        level.noise = sorted(level.changes)[len(level.changes) // 2]
    held = [belief.held[at : at + COLUMNS] for at in range(0, len(belief.held), COLUMNS)]
    stage.held_exposures = [cell for row in held for cell in row[EXPOSURE:]]
    stage.changes = changes = ChangeClassifier(
        *(steps.run if held else 0.0, steps.run_since, belief.discarded, steps.longest_burst),
        *(0.0, [row[AGE] for row in held], [row[VALUE] for row in held]),
        level=level,
    )
    stage.loads = Loads(steps.gain, steps.light_since, steps.light_count, gate.level)
    if steps.widest_load:
        stage.loads.gains = [1.0, steps.gain if steps.gain != 1 else math.exp(steps.widest_load)]
    if steps.size and stage.trend.latest:
        sign = math.copysign(1.0, stage.trend.smooth * gate.level)  # the trend's levels carry it
        changes.step_cells = [steps.size_age, gate.level - sign * steps.size, gate.level]
    stage.excess = Excess(old.beyond_run, old.beyond_run, old.beyond_since, old.reading)
    stage.excess.shown = float(old.beyond_run > 0)
    # Version 2 showed a shift only for a while, so one that it had ceased to show stays closed.
    shift = belief.shift * (gate.count - belief.shift_count <= tuning.RECENT_READINGS)
    stage.shifts = Shifts(
        size=shift,
        before=stage.trend.smooth - shift,
        step_age=steps.size_age,
        step_count=steps.size_count,
        fallen=steps.fallen,
        risen=steps.risen,
        risen_count=steps.risen_count,
    )
    daily.sine, daily.cosine = daily.sine * scaling.unit, daily.cosine * scaling.unit
    _in_sensor_units(daily.fit, scaling.unit)
    if conditions:
        stage.conditions, conditions.logs.slow, conditions.previous = conditions, [], []
        conditions.lowest, conditions.highest = conditions.reference[:], conditions.reference[:]
        _in_sensor_units(conditions.linear, scaling.unit)
    return _with_rate(stage)


def _in_sensor_units(fit: Regression, unit: float) -> None:
    """Version 2 fitted the level, which is a percentage under a relative threshold."""
    if fit.count:
        units = [1.0] * (len(fit.means) - 1) + [unit]
        fit.slow[-1], fit.means[-1] = unit * fit.slow[-1], unit * fit.means[-1]
        factors = (a * b for a in units for b in units)
        fit.products = [factor * one for factor, one in zip(factors, fit.products, strict=True)]
        fit.slopes = [unit * slope for slope in fit.slopes]
        fit.residual_var *= unit * unit


def from_version_1(data: bytes) -> tuple[Stage, list[Bin]]:
    """The stage and the pending bins. The trend is left for the summary to supply."""
    head = struct.Struct("<20dBB")
    *numbers, held, pending = head.unpack_from(data)
    bins = [list(one) for one in struct.iter_unpack(f"<{COLUMNS}d", data[head.size :])]
    if len(bins) != held + pending:
        raise ValueError("the recent readings are cut short")
    age, readings, outliers, count, origin, last, run, _, level, level_age, _, rate = numbers[:12]
    noise_var, _, trigger, covariate, exposure, exposure2 = numbers[14:]
    stage = Stage(age, readings, outliers, covariate, exposure, exposure2, last)
    stage.origin, stage.measured, stage.trigger = origin, last, trigger
    stage.validity = Validity(count=count, repeats=Repeats(last, run))
    stage.validity.sampling.last = age if readings else math.nan
    stage.changes.level = Level(count, level, rate, level_age, level, last, age, noise_var**0.5)
    return stage, bins[held:]


READERS = {2: from_version_2, 3: from_version_3}
