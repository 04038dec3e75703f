"""From what an inspection found to what is published: the decision, and at most one alert."""

import math

from wearline.agent import clock
from wearline.agent.engine.asset import URGENCY, Asset
from wearline.agent.engine.findings import Finding
from wearline.agent.engine.outcome import Outcome, Payload
from wearline.agent.text import figure
from wearline.policies.base import Advice

SCHEMA = 1
_ENOUGH_READINGS = 8  # with this many and no forecast, the readings are at fault
_QUANTILES = ("p05", "p50", "p95", "mean")
_PARAMETERS = ("drift", "shape", "diffusion_var", "noise_var")


def rounded(value: float | None, form: str = "%.6g") -> float | None:
    """Six significant digits, and None for what strict JSON cannot hold."""
    if value is None or not -1e300 < value < 1e300:
        return None
    return float(form % value) + 0.0


def _later(then: float | None, age: float) -> float | None:
    """A future age. The wait is what is rounded, or a short one would vanish in a great age."""
    wait = None if then is None else rounded(then - age)
    return None if wait is None else rounded(age + wait, "%.13g")


def decide(asset: Asset, finding: Finding, outcome: Outcome, failed_at: float | None) -> None:
    """``failed_at`` is the age in a `failed` event that is being answered."""
    group, line = asset.group, asset.line
    age = asset.track.age if failed_at is None else max(failed_at, asset.track.age)
    advice = _advice(asset, finding, age, failed_at)
    held = asset.order
    is_new = URGENCY[advice.action] > (URGENCY[held[0]] if held else 0)
    if held is not None and not is_new and failed_at is None:
        advice = Advice(held[0], held[1], None, held[2], None, None)
    replace_age = _later(advice.replace_age, age)
    if is_new or failed_at is not None:
        asset.set_order(advice.action, _standing(asset, advice.reason, age), replace_age)
    elif held is not None:
        replace_age = held[2]

    life = finding.life if finding.known else None
    if line.failed or (finding.failed and life is None):
        life = (0.0,) * 4
    inspect_at = _later(advice.next_inspection_age, age)
    dated = line.unit > 0
    decision = {
        "schema": SCHEMA,
        "asset": asset.name,
        "life": line.life,
        "readings": line.count,
        "age": rounded(age, "%.13g"),
        "time": clock.iso(asset.time_at(age)) if dated else None,
        "action": advice.action,
        "reason": advice.reason,
        "level": rounded(finding.level, "%.8g"),  # may sit on a large offset
        "rul": life and dict(zip(_QUANTILES, map(rounded, life), strict=True)),
        "next_inspection_age": inspect_at,
        "next_inspection_time": clock.iso(asset.time_at(inspect_at)) if dated else None,
        "replace_age": replace_age,
        "replace_time": clock.iso(asset.time_at(replace_age)) if dated else None,
        "kc": rounded(advice.kc),
        "cost_rate": rounded(advice.cost_rate),
        "parameters": dict(zip(_PARAMETERS, map(rounded, finding.parameters), strict=True))
        if finding.known
        else None,
        "family": asset.route.estimator.family(asset.track) if finding.known else None,
        "threshold": group.wear.threshold,
        "time_unit": group.time_unit,
        "overdue": False,
        "silent": False,
        "attention": advice.attention,
    }
    outcome.decision = asset.set_decision(decision, rounded(finding.worn_share))
    outcome.dirty, outcome.fault = True, finding.fault
    if is_new:
        outcome.alert = _alert(asset)


def _advice(asset: Asset, finding: Finding, age: float, failed_at: float | None) -> Advice:
    if failed_at is not None:
        return Advice("failed", "A failure was reported.", None, None, None, None)
    if finding.failed:
        return Advice("failed", _why_failed(asset, finding.level), None, None, None, None)
    if finding.advice is not None:
        return finding.advice

    terms, count = asset.group.terms, asset.line.count
    wait = asset.gap()
    if finding.fault is not None:
        reason = (
            f"Wearline itself failed on this inspection ({type(finding.fault).__name__}), through "
            "no fault of the sensor; its log has the details to report."
        )
    elif count >= _ENOUGH_READINGS:
        reason = "No forecast can be made from these readings; check the sensor and its scale."
    elif count:
        reason = f"{count} reading{'s are' if count > 1 else ' is'} too little for a forecast."
    else:
        reason = "A new life has begun; with no fleet model, a forecast needs a few readings."
    if terms.on_demand:
        first = terms.first_inspection
        if first is not None and age < first:
            wait = first - age
        elif terms.interval is not None:
            wait = terms.interval
        elif math.isnan(wait):
            wait = first or age or 1.0
    return Advice("learning", reason, age + wait, None, None, None)


def _why_failed(asset: Asset, level: float) -> str:
    wear = asset.group.wear
    estimate, threshold = figure(level, 6), figure(wear.threshold, 6)
    if wear.sign * (level - wear.threshold) >= 0 or estimate == threshold:
        return f"The level, {estimate}, has reached the threshold, {threshold}."
    return f"The latest reading has reached the threshold, {threshold}; the level is {estimate}."


def _standing(asset: Asset, reason: str, age: float) -> str:
    """An order's reason as later decisions repeat it: its figures are those of that moment."""
    return f"At {figure(age, 6)} {asset.group.time_unit}: {reason}"


def _alert(asset: Asset) -> Payload:
    assert asset.decision is not None
    return {**asset.decision, "id": asset.alert_id}


def order(asset: Asset, reason: str, age: float, replace_age: float | None) -> Outcome:
    """Order work at ``age`` with no new inspection: by the calendar, or for the system's sake."""
    assert asset.decision is not None
    action = asset.route.policy.work(asset.track.repaired)
    replace_age = _later(replace_age, age) if action == "replace" else None
    asset.set_order(action, _standing(asset, reason, age), replace_age)
    changes = {
        "action": action,
        "reason": reason,
        "next_inspection_age": None,
        "next_inspection_time": None,
        "replace_age": replace_age,
        "replace_time": clock.iso(asset.time_at(replace_age)),
    }
    return Outcome(asset.name, decision=asset.amend(changes), alert=_alert(asset), dirty=True)
