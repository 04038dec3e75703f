"""Inspecting a batch of assets of one group, so that one's trouble stays its own."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from wearline.agent.engine import route, signals, usage
from wearline.agent.engine.asset import Asset
from wearline.agent.engine.attention import Attention
from wearline.agent.engine.digits import rounded_rows
from wearline.agent.engine.outcome import Payload
from wearline.agent.engine.watch import alarms
from wearline.estimators.forecast import Forecast, ForecastFlag
from wearline.estimators.history import Array
from wearline.estimators.signals.assessment import (
    ERROR_CODE,
    INVALID,
    OUTLIER,
    SENSOR_FAULT,
)
from wearline.policies.base import Advice
from wearline.policies.registry import BY_COST

# Of Evidence.progress: below this, work that is held back is not worth a person's attention.
# Less leaves a restless but healthy signal amber more often.
_WORTH_A_LOOK = 0.4
# Unless the level is within this share of the threshold, and this many noise deviations of it.
_CLEAR_SHARE, _CLEAR_NOISES = 0.15, 5.0
_OUT_OF_LINE = (OUTLIER, ERROR_CODE, INVALID)  # such a reading calls for another one soon
# A stream's long pauses, such as weekends, count once the life left may be under this many of them.
_PAUSES_AHEAD = 2
_TOO_SOON = "The readings show too little wear so far to plan any work."


@dataclass(slots=True)
class Finding:
    """In the sensor's units. All but the level are rounded for publishing."""

    known: bool = False
    failed: bool = False
    no_wear: bool = False  # none has been seen, and there is no model: so there is no life figure
    level: float = np.nan
    worn_share: float | None = None
    rate: float | None = None
    life: Sequence[float | None] = ()  # p05, p50, p95, mean
    parameters: Sequence[float | None] = ()  # drift, shape, diffusion_var, noise_var
    advice: Advice | None = None
    false_orders: int = 0  # how many of the standing orders, from the latest, have proved false
    attention: Attention | None = None
    too_late: bool = False
    drivers: list[Payload] | None = None  # as they are published
    to_alarm: Payload | None = None
    fault: Exception | None = None  # Wearline's own, and none of the readings'


def inspect(assets: Sequence[Asset]) -> list[Finding]:
    try:
        with np.errstate(all="ignore"):
            found = _inspect(assets) if assets[0].group.limited else [Finding() for _ in assets]
            watched = [(asset.watch, asset.route.profiles) for asset in assets]
            for finding, forecast in zip(found, alarms.to_alarm(watched), strict=True):
                finding.to_alarm = forecast
            return found
    except Exception as error:
        # Rows are independent, so halving finds the one at fault and changes no other's result.
        if len(assets) > 1:
            half = len(assets) // 2
            return inspect(assets[:half]) + inspect(assets[half:])
        return [Finding(fault=error)]


def _inspect(assets: Sequence[Asset]) -> list[Finding]:
    shared, tracks = assets[0].route, [asset.track for asset in assets]
    sign = shared.group.wear.sign
    if facts := shared.group.facts:
        for asset in assets:
            asset.track.facts = facts.get(asset.name, {})
    forecast = shared.estimator.inspect(tracks)
    worn, life = route.worn(forecast, tracks, sign), forecast.life
    unit, early = np.array([track.unit for track in tracks]), life.quantile(0.05)
    false = [asset.false_orders() for asset in assets]
    open_question = [
        count > 0 or asset.order is None or asset.order.action == "maintain" or _answered(asset)
        for asset, count in zip(assets, false, strict=True)
    ]
    rows = np.flatnonzero(forecast.known & ~forecast.failed & open_question).tolist()
    advice = _advise(assets, signals.for_orders(forecast), worn, early, rows) if rows else {}
    numbers = np.array(
        [
            *(worn / (worn + forecast.margin), sign * forecast.rate * unit),
            *(early, life.quantile(0.5), life.quantile(0.95), life.mean()),
            *(forecast.drift * unit, forecast.shape),
            *(forecast.diffusion_var * unit**2, forecast.noise_var * unit**2),
        ]
    ).T
    no_wear = (forecast.flag == ForecastFlag.NO_WEAR.value) & ~forecast.failed
    states = [
        one.tolist() for one in (forecast.known, forecast.failed, no_wear, forecast.level * unit)
    ]
    each = zip(*states, rounded_rows(numbers), strict=True)
    found = [
        Finding(
            known,
            failed,
            no_wear,
            level,
            row[0],
            row[1],
            row[2:6],
            row[6:],
            advice.get(at),
            false[at],
        )
        for at, (known, failed, no_wear, level, row) in enumerate(each)
    ]
    for at, drivers in enumerate(signals.drivers_of(forecast)):
        reason = signals.fault_reason(drivers, shared.group)
        found[at].drivers = signals.published(drivers)
        found[at].attention = Attention(SENSOR_FAULT, reason) if reason else None
    return found


def _answered(asset: Asset) -> bool:
    """Whether work or a finding since its order may have made the order needless."""
    return bool(asset.excused or (asset.case and asset.case.worked))


def _advise(
    assets: Sequence[Asset], forecast: Forecast, worn: Array, early: Array, rows: list[int]
) -> dict[int, Advice]:
    """The policy's advice; and where the readings do not bear it out, its advice under doubt."""
    seen = [asset.assess() for asset in assets]
    facts = np.array(
        [
            (a.track.age, a.inspections, a.track.repaired, _gap(a, one.pause, life))
            for a, one, life in zip(assets, seen, early.tolist(), strict=True)
        ]
    )

    def ask(rows: list[int], doubts: Mapping[int, str] | None = None) -> dict[int, Advice]:
        alike: dict[route.Route, list[int]] = {}  # an asset may have costs of its own
        for row in rows:
            alike.setdefault(assets[row].route, []).append(row)
        answers: dict[int, Advice] = {}
        for own, some in alike.items():
            situation = route.situation(forecast, np.array(some), facts, worn)
            time, unit = np.array([_calendar(assets[row]) for row in some]).T
            situation = replace(
                situation,
                time=time,
                unit_seconds=unit,
                estimated=(unit > 0) & [not assets[row].calendar for row in some],
                doubt=tuple(doubts[row] for row in some) if doubts else situation.doubt,
            )
            answers.update(zip(some, own.policy.decide(situation), strict=True))
        return answers

    advice, shared = ask(rows), assets[0].route
    terms, wear = shared.group.terms, shared.group.wear
    # These may rightly call for work while the level is still far from the threshold.
    cautious = bool(terms.risk_aversion or terms.max_failure_probability)
    cautious |= shared.group.policy not in BY_COST
    ahead, doubts = terms.lead_time + np.nan_to_num(facts[:, route.GAP]), {}
    if terms.windows:  # the work may have to be done long before it is needed
        ahead = np.maximum(ahead, early)
    for row in rows:
        set_aside, explained = seen[row].set_aside, bool(forecast.explained[row])
        if terms.on_demand and set_aside in _OUT_OF_LINE:
            doubts[row] = "outlier"  # such as a typing error: the reading can be taken again
        elif advice[row].action == "continue":
            if set_aside == OUTLIER:
                doubts[row] = "outlier"
        elif assets[row].unread:
            doubts[row] = "early"  # its level is only what a repair usually leaves
        elif not terms.on_demand and not seen[row].evidence.bears_out(
            ahead[row], explained=explained, abrupt=shared.estimator.abrupt, early=cautious
        ):
            doubts[row] = "early"  # readings that are taken on demand are too few to ask
    if doubts:
        advice |= ask(list(doubts), doubts)
    for row in () if terms.on_demand else rows:
        if advice[row].attention == "held_back":
            progress = seen[row].evidence.progress(min(ahead[row], seen[row].evidence.reach / 3))
            too_soon = Advice("continue", _TOO_SOON, *advice[row][2:])
            clear = forecast.margin[row] > min(
                _CLEAR_SHARE * abs(wear.threshold), _CLEAR_NOISES * forecast.reading_var[row] ** 0.5
            )
            advice[row] = too_soon if clear and progress < _WORTH_A_LOOK else advice[row]
    return advice


def _gap(asset: Asset, pause: float, early_life: float) -> float:
    """Near its end, an asset is judged by the weekend that may come before its next reading."""
    gap = asset.gap()
    return pause if pause > gap and early_life < _PAUSES_AHEAD * pause else gap


def _calendar(asset: Asset) -> tuple[float, float]:
    time = asset.time_at(asset.track.age)
    return usage.calendar(asset.use, asset.group) if time is None else (time, asset.line.unit)
