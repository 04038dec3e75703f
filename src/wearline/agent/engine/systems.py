"""When one part of a system needs work: who joins it, and the one order for them all."""

from collections.abc import Iterable

from wearline.agent.engine import decisions, digits, notices
from wearline.agent.engine.asset import Asset, identifier
from wearline.agent.engine.outcome import Outcome, Payload
from wearline.policies.opportunity import Part, Zone, reason_to_join

_OF_PART = ("asset", "life", "action", "reason", "level", "rul", "replace_age", "replace_time")


def combine(trigger: Asset, members: Iterable[Asset], outcome: Outcome, now: float | None) -> None:
    """``outcome`` holds the trigger's new alert. ``now`` is its moment, if it has a calendar."""
    system, alert = trigger.system, outcome.alert
    assert system is not None
    assert alert is not None
    others = sorted((part for part in members if part is not trigger), key=lambda part: part.name)
    shutdown = trigger.time_at(alert["replace_age"]) if trigger.group.terms.windows else None
    offers = (join(part, trigger.name, now, shutdown, alert["id"]) for part in others)
    outcome.joined += tuple(offer for offer in offers if offer is not None)
    due = [part.decision for part in (trigger, *others) if part.order and part.decision]
    more = len(due) - 1
    company = f"; {more} other part{'s share' if more > 1 else ' shares'} the stop" if more else ""
    need = {"maintain": "needs a repair", "replace": "needs replacing", "failed": "has failed"}
    outcome.work_order = {
        "schema": decisions.SCHEMA,
        "system": system.name,
        "id": identifier(system.name, alert["id"]),
        "action": alert["action"],
        "reason": f"{trigger.name} {need[alert['action']]}{company}.",
        "time": alert["time"],
        "setup_saved": digits.rounded(system.setup_cost * more),
        "parts": [{key: decision[key] for key in _OF_PART} for decision in due],
    }


def release(trigger: Asset, members: Iterable[Asset], outcome: Outcome) -> None:
    """Withdraw the orders that only joined one which ``outcome`` withdraws."""
    gone = {notice.get("alert_id") for notice in outcome.notices} - {None}
    for part in sorted(members, key=lambda part: part.name):
        order = part.order
        if order is None or order.joined not in gone or order.acknowledged or len(part.orders) > 1:
            continue
        part.withdraw(1)
        reason = f"The order is withdrawn, since the one on {trigger.name} that it joined is."
        changes = dict.fromkeys(("replace_age", "replace_time", "replace_date"))
        decision = part.amend(changes | {"action": "continue", "reason": reason})
        notice = notices.withdrawal(part, order.id, reason)
        outcome.joined += (Outcome(part.name, decision=decision, notices=(notice,), dirty=True),)


def part_of(decision: Payload, worn_share: float | None) -> Part | None:
    """Where a part stands at a decision; None unless that is to continue."""
    if decision["action"] != "continue":
        return None
    end = decision["replace_age"]
    return Part(
        worn_share=worn_share or 0.0,
        median_life=decision["rul"]["p50"],
        replace_in=None if end is None else end - decision["age"],
        will_be_inspected=decision["next_inspection_age"] is not None,
        cost_rate=decision["cost_rate"],
    )


def later(part: Part, passed: float) -> Part:
    return part._replace(
        median_life=None if part.median_life is None else part.median_life - passed,
        replace_in=None if part.replace_in is None else part.replace_in - passed,
    )


def join(
    asset: Asset,
    trigger: str,
    now: float | None,
    shutdown: float | None = None,
    order: str | None = None,
) -> Outcome | None:
    """``shutdown`` is the time of the window that the trigger's work waits for, if it does.
    ``order`` is the id of the trigger's order.
    """
    decision, system = asset.decision, asset.system
    if decision is None or system is None or not (part := part_of(decision, asset.worn_share)):
        return None
    then = asset.time_at(decision["age"])
    passed = 0.0 if now is None or then is None else max(now - then, 0.0) / asset.line.unit
    judged, due = passed, passed + asset.group.terms.lead_time
    if shutdown is not None and then is not None:
        judged, slack = (shutdown - then) / asset.line.unit, 1 / asset.line.unit
        if not due - slack <= judged <= (part.replace_in or 0.0) + slack:
            return None  # it cannot be ready by then, or must not wait that long
        due = judged
    zone = Zone(system.setup_cost, system.opportunity, asset.group.time_unit, asset.calendar)
    reason = reason_to_join(later(part, judged), zone, trigger)
    if reason is None:
        return None
    return decisions.order(asset, reason, decision["age"] + passed, decision["age"] + due, order)
