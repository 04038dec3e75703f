"""From what an inspection found to what is published: the decision, an alert, and notices."""

import math
from collections.abc import Sequence

from wearline.agent import clock
from wearline.agent.engine import (
    attention,
    casework,
    healthy,
    notices,
    reasons,
    rescheduling,
    usage,
    watching,
)
from wearline.agent.engine.asset import URGENCY, Asset
from wearline.agent.engine.attention import Attention
from wearline.agent.engine.digits import rounded
from wearline.agent.engine.findings import Finding
from wearline.agent.engine.order import Order
from wearline.agent.engine.outcome import Outcome, Payload
from wearline.estimators.signals.evidence import Grounds
from wearline.policies.base import Advice, HeldBack, TooLate

SCHEMA = 1


def _later(then: float | None, age: float) -> float | None:
    """A future age. The wait is what is rounded, or a short one would vanish in a great age."""
    wait = None if then is None else rounded(then - age)
    return None if wait is None else rounded(age + wait, "%.13g")


def _due(asset: Asset, then: float | None, age: float) -> float | None:
    """The age for work. A shutdown's start is exact, and rounding must not move it."""
    return rounded(then, "%.13g") if asset.group.terms.windows else _later(then, age)


def decide(asset: Asset, finding: Finding, outcome: Outcome, failed_at: float | None) -> None:
    """``failed_at`` is the age in a `failed` event that is being answered."""
    age = asset.track.age if failed_at is None else max(failed_at, asset.track.age)
    casework.review_excuse(asset, finding.worn_share)
    watched = watching.fields(asset)
    advice = _advice(asset, finding, age, failed_at, watched)
    if casework.is_excused(asset, advice):
        advice = Advice("continue", casework.EXCUSED, age + _wait(asset, age))
    why = reasons.NEW_THRESHOLD if asset.reconsidering else reasons.WITHDRAWN
    if finding.false_orders and not asset.reconsidering and asset.assess().evidence.levelled:
        why = reasons.LEVELLED_OFF
    if answer := casework.answer_to_orders(asset, finding.worn_share):
        why, finding.false_orders = answer, len(asset.orders)
    urgency = URGENCY[advice.action]
    withdrawn = asset.withdraw(finding.false_orders, urgency)
    life = finding.life if finding.known else None
    if finding.no_wear:
        life = (None,) * 4
    if (asset.line.failed and asset.group.limited) or (finding.failed and life is None):
        life = (0.0,) * 4

    held, due = asset.order, _due(asset, advice.replace_age, age)
    stop_at = finding.advice.stop_age if isinstance(finding.advice, TooLate) else None
    is_new = urgency > (URGENCY[held.action] if held else 0)
    if is_new or failed_at is not None:
        grounds = _grounds(asset) if failed_at is None else None
        asset.set_order(
            Order(advice.action, advice.reason, due, "", age, grounds, None, advice.attention)
        )
    elif held is not None:
        median = life[1] if life else None
        due = rounded(rescheduling.due_age(asset, held, age, median), "%.13g")
        if due != held.replace_age:
            held = asset.move_order(due)
        outlives = median is not None and (due or 0.0) > age + median
        finding.too_late = outlives or (held.attention == "too_late" and (due or 0.0) > age)
        reason = reasons.standing(asset, finding, held, age, median)
        advice, stop_at = Advice(held.action, reason), None

    found = _attention(asset, finding, advice)
    if found is not None and found.kind in asset.excused:
        found = finding.attention
    if found is None and advice.action != "failed":
        found = watching.attention(asset, watched, finding)
    # The watch keeps its own episodes, since another attention may take the place of its own.
    news = found is not None and found.kind != watching.ABNORMAL and attention.is_news(asset, found)
    if found is not None:
        asset.note_attention(found.kind, told=news)
    decision = _payload(asset, finding, advice, age, due)
    decision |= watched
    if life:
        decision["rul"] = {"p05": life[0], "p50": life[1], "p95": life[2], "mean": life[3]}
    if finding.too_late or advice.attention == "too_late":
        decision["stop_age"] = _stop_age(
            asset, advice, stop_at, due, age, life[0] if life else None
        )
    decision["attention"], decision["attention_reason"] = found[:2] if found else (None, None)
    outcome.decision = asset.set_decision(decision, finding.worn_share)
    outcome.dirty, outcome.fault = True, finding.fault
    if is_new:
        outcome.alert = _alert(asset)
    for old in withdrawn:
        outcome.notices += (notices.withdrawal(asset, old.id, why),)
    if found is not None and news and asset.snoozed_until is None:
        outcome.notices += (notices.notice(asset, found.kind, found.reason, decision["age"]),)
    outcome.notices += watching.notice(asset, watched)


def _stop_age(
    asset: Asset,
    advice: Advice,
    stop_at: float | None,
    due: float | None,
    age: float,
    p05: float | None,
) -> float | None:
    """By when to stop a part that may not last until its work: the policy's time, or else that at
    which the chance of failure reaches 5 %. Under an order it is never put off.
    """
    if advice.action == "failed":
        return None
    stop = _later(age + (p05 or 0.0) if stop_at is None else stop_at, age)
    before = asset.decision if asset.decision and asset.decision["action"] == advice.action else {}
    earlier = before.get("stop_age") if asset.order else None
    return min(one for one in (stop, earlier, due) if one is not None)


def _grounds(asset: Asset) -> Grounds | None:
    return asset.assess().evidence.grounds(asset.track.age) if asset.may_withdraw else None


def _attention(asset: Asset, finding: Finding, advice: Advice) -> Attention | None:
    asset.count_held_back(advice.attention == "held_back" or finding.fault is not None)
    if advice.action == "failed":
        return None
    found = attention.of_signal(asset)
    if found and found.kind == "level_shift" and asset.order and asset.assess().shift > 0:
        found = None  # the order says it already
    if found and found.kind == "over_threshold":
        return found
    if found := finding.attention or found:
        return found
    if finding.too_late or advice.attention == "too_late":
        return Attention("too_late", advice.reason)
    if asset.held_back:
        return Attention("held_back", advice.reason, asset.held_back >= attention.HELD_INSPECTIONS)
    return None


def _parameters(found: Sequence[float | None]) -> Payload:
    return {"drift": found[0], "shape": found[1], "diffusion_var": found[2], "noise_var": found[3]}


def _payload(
    asset: Asset, finding: Finding, advice: Advice, age: float, due: float | None
) -> Payload:
    group, line, seen = asset.group, asset.line, asset.assess()
    inspect_at, dated, known = _later(advice.next_inspection_age, age), line.unit > 0, finding.known
    return {
        "schema": SCHEMA,
        "asset": asset.name,
        "life": line.life,
        "readings": line.count,
        "age": rounded(age, "%.13g"),
        "time": clock.iso(asset.time_at(age)) if dated else None,
        "action": advice.action,
        "reason": advice.reason,
        "level": rounded(finding.level, "%.8g"),  # may sit on a large offset
        "rul": None,
        "next_inspection_age": inspect_at,
        "next_inspection_time": clock.iso(asset.time_at(inspect_at)) if dated else None,
        "replace_age": due,
        "replace_time": clock.iso(asset.time_at(due)) if dated else None,
        "stop_age": None,
        "to_alarm": finding.to_alarm,
        "kc": rounded(advice.kc),
        "cost_rate": rounded(advice.cost_rate),
        "parameters": _parameters(finding.parameters) if known else None,
        "family": asset.route.estimator.family(asset.track) if known else None,
        "threshold": asset.threshold,
        "time_unit": group.time_unit,
        "overdue": False,
        "silent": False,
        "rate": finding.rate if known else None,
        "reading": seen.reading if seen.reading == seen.reading else None,
        "drivers": finding.drivers,
        "set_aside": seen.set_aside or None,
        **asset.remarks(),
        **usage.dates(asset.use, group, age, inspect_at, due),
    }


def _advice(
    asset: Asset, finding: Finding, age: float, failed_at: float | None, watched: Payload
) -> Advice:
    if failed_at is not None:
        return Advice("failed", "A failure was reported.")
    if not asset.group.limited and finding.fault is None:
        return Advice(*watching.verdict(asset, watched), age + _wait(asset, age))
    if finding.failed:
        reason = reasons.seen(asset, finding) + reasons.failed(asset, finding)
        return Advice("failed", reason)
    if finding.advice is not None and not asset.group.may_order:
        return _without_costs(asset, finding, finding.advice, age)
    if finding.advice is not None:
        return finding.advice._replace(reason=reasons.seen(asset, finding) + finding.advice.reason)
    if finding.no_wear:
        return healthy.advice(asset, finding, age, _wait(asset, age))
    reason = reasons.no_forecast(asset, finding)
    return Advice("learning", reason, age + _wait(asset, age))


def _without_costs(asset: Asset, finding: Finding, advice: Advice, age: float) -> Advice:
    """The policy has assumed some costs. That is enough to call a person, but not to order work."""
    due = advice.action != "continue" or advice.attention is not None
    reason = reasons.seen(asset, finding) + (reasons.DUE_BUT_NO_COSTS if due else reasons.NO_COSTS)
    inspect_at = advice.next_inspection_age or age + _wait(asset, age)
    return (HeldBack if due else Advice)("continue", reason, inspect_at)


def _wait(asset: Asset, age: float) -> float:
    """Until the next inspection, where no policy says."""
    terms, wait = asset.group.terms, asset.gap()
    if terms.on_demand:
        first = terms.first_inspection
        if first is not None and age < first:
            wait = first - age
        elif terms.interval is not None:
            wait = terms.interval
        elif math.isnan(wait):
            unhurried = None if asset.group.limited else asset.group.watching.baseline
            wait = first or age or unhurried or 1.0
    return wait


def _alert(asset: Asset) -> Payload:
    assert asset.decision is not None
    return {**asset.decision, "id": asset.alert_id}


def order(
    asset: Asset, reason: str, age: float, replace_age: float | None, joined: str | None = None
) -> Outcome:
    """Order work at ``age`` with no new inspection: by the calendar, or to join another order."""
    assert asset.decision is not None
    action, reason = asset.work, reasons.last_seen(asset) + reason
    is_timed = action == "replace" or asset.group.terms.windows
    replace_age = _due(asset, replace_age, age) if is_timed else None
    asset.set_order(
        Order(action, reason, replace_age, "", age, None if joined else _grounds(asset), joined)
    )
    changes = {
        "action": action,
        "reason": reason,
        "next_inspection_age": None,
        "next_inspection_time": None,
        "replace_age": replace_age,
        "replace_time": clock.iso(asset.time_at(replace_age)),
        **asset.remarks(),
        **usage.dates(asset.use, asset.group, asset.decision["age"], None, replace_age),
    }
    return Outcome(asset.name, decision=asset.amend(changes), alert=_alert(asset), dirty=True)
