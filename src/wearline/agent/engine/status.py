"""An asset's one status: its state, its next step, and when its work is due.

They are worked out whenever a decision is set or amended, and travel in it. The pages, `wearline
status`, the outlook, the calendar, alerts, metrics and Home Assistant only show them. What depends
on the moment of showing, such as the life left from now, is answered at the end of this file.
"""

import math
from typing import NamedTuple

from wearline.agent import clock
from wearline.agent.engine import health
from wearline.agent.engine.case import CONFIRMED, VERIFYING
from wearline.agent.engine.health import CAUSES
from wearline.agent.engine.outcome import Payload
from wearline.agent.engine.subject import Subject
from wearline.policies import words
from wearline.policies.registry import BY_COST
from wearline.units import SECONDS

# The values of `state` and their names, most urgent first. The first three are the orders, and the
# middle three stand in for `continue` and `learning`.
STATES = {
    "failed": "Failed",
    "replace": "Replace",
    "maintain": "Repair",
    "attention": "Attention",
    "overdue": "Overdue",
    "silent": "Silent",
    "continue": "Running",
    "learning": "Learning",
}
WORK = {"failed": "Replace", "replace": "Replace", "maintain": "Repair"}  # by the order's action
SOONER, INSPECT, RUN_ON = CAUSES["too_late"].step, "Inspect", "Keep running"
READ, AWAIT = "Take a reading", "Await readings"
_LATE = clock.DAY  # work whose time passed more recently is due "now"


def settle(decision: Payload, asset: Subject) -> None:
    """Add the status to a decision that is not yet published. Its health and case are known."""
    age, due, life = decision["age"], _due_age(decision, asset), decision["rul"]
    doubted = decision["rul_in_doubt"] = _in_doubt(decision)
    ends = life is not None and life["p50"] is not None and not doubted
    decision["state"] = _state(decision)
    decision["next_step"] = _next_step(decision, asset)
    decision["due_age"] = due
    decision["due_time"] = None if due is None else clock.iso(asset.date_of(due, age))
    decision["end_time"] = clock.iso(asset.date_of(age + life["p50"], age)) if ends else None


def _state(decision: Payload) -> str:
    action: str = decision["action"]
    cause: str | None = decision["health_cause"]
    if action in WORK or not (cause or decision.get("attention")):
        return action
    return cause if cause in STATES and not decision.get("attention") else "attention"


def _due_age(decision: Payload, asset: Subject) -> float | None:
    """When the work should be done: as planned, or sooner if the part may not last until then."""
    planned: float | None = decision["replace_age"]
    stop: float | None = decision.get("stop_age")
    order, terms = asset.order, asset.group.terms
    if stop is not None:
        return stop
    if planned is None and order is not None:  # a failure or a repair is due from when it is known
        return decision["age"] if order.age is None else order.age
    if order is not None or decision["next_inspection_age"] is None:
        return planned
    # Where a limit or the coming inspection will settle the date, `replace_age` is only what to do
    # if no further reading comes.
    is_plan = asset.group.policy in BY_COST and (terms.windows or not terms.on_demand)
    return planned if is_plan else None


def _in_doubt(decision: Payload) -> bool:
    """Whether readings that the forecast has not believed would make nonsense of it."""
    if decision["action"] in WORK:
        return False
    for cause in (decision["health_cause"], decision.get("attention")):
        has_other_sensors = cause == "sensor_fault" and decision.get("drivers")
        if cause in CAUSES and CAUSES[cause].doubts_life and not has_other_sensors:
            return True
    return False


def _next_step(decision: Payload, asset: Subject) -> str:
    on_demand = asset.group.terms.on_demand
    if asset.case and asset.case.state == VERIFYING and decision["health"] in health.RAISED:
        return READ if on_demand else AWAIT
    if decision.get("stop_age") is not None and not decision["rul_in_doubt"]:
        return SOONER
    if decision["action"] in WORK:
        return WORK[decision["action"]]
    if asset.case and asset.case.state == CONFIRMED:
        return WORK["maintain"]
    if decision["health_cause"]:
        return CAUSES[decision["health_cause"]].step
    if decision["next_inspection_age"] is not None:
        return INSPECT if on_demand else RUN_ON
    return RUN_ON if decision["replace_age"] is None else WORK[asset.work]


def step_time(decision: Payload) -> str | None:
    """When to take the next step: "due" or "next_inspection", which name fields, or else "now".

    None if there is nothing to do but wait.
    """
    step, cause = decision.get("next_step"), decision.get("health_cause")
    if step == SOONER or (step in WORK.values() and cause in (None, "order", "failed")):
        return "now" if decision["due_age"] is None else "due"
    if step == INSPECT and cause in (None, "overdue"):
        return "next_inspection"
    return None if step in (RUN_ON, AWAIT, CAUSES["idle"].step) else "now"


def causes(decision: Payload) -> list[str]:
    """The name of each thing that is wrong, gravest first. An order hides none of them."""
    found = [decision.get("health_cause")]
    if decision.get("attention") != "abnormal":  # any graver cause implies that one
        found.append(decision.get("attention"))
    found += [flag for flag in ("silent", "overdue") if decision.get(flag)]
    return list(
        dict.fromkeys(CAUSES[one].name for one in found if one in CAUSES and one != "order")
    )


def rank(decision: Payload | None) -> tuple[float, str]:
    """A sort key: the highest severity first, and of equals the work that is due first."""
    if decision is None:
        return 0.0, "~"
    return -decision["severity"], decision["due_time"] or "~"  # which sorts after any date


def explained(decision: Payload) -> str:
    """All that a decision has to say: what is wrong, if anything, and then its reason."""
    said: list[str] = []
    lapses = (CAUSES[flag].said for flag in ("silent", "overdue") if decision.get(flag))
    # With one signal, an order's reason already tells of the rise that is abnormal.
    told = decision["action"] in WORK and decision.get("attention") == "abnormal"
    told = told and len(decision.get("signals") or ()) == 1
    attention = None if told else decision.get("attention_reason")
    for sentence in (decision.get("health_reason"), attention, *lapses):
        if sentence and not any(sentence in other for other in said):
            said.append(sentence)
    reason: str = decision["reason"]
    said = [sentence for sentence in said if sentence not in reason]
    repeats = any(reason in sentence for sentence in said)
    if decision.get("health_cause") in ("silent", "overdue"):
        # Or it would seem to vouch for the present.
        reason = f"What follows is as of the last reading. {reason}"
    # A plan that rests on a forecast in doubt would only reassure.
    return " ".join(said if said and (repeats or decision.get("rul_in_doubt")) else [*said, reason])


class Life(NamedTuple):
    """Quantiles in the asset's time unit: 0 once passed, infinite beyond the forecast's horizon."""

    p05: float
    p50: float
    p95: float

    @classmethod
    def of(cls, quantiles: Payload, passed: float = 0.0) -> "Life":
        found = (quantiles[key] for key in cls._fields)
        return cls(*(math.inf if one is None else max(one - passed, 0.0) for one in found))

    def spread(self, unit: str, *, dated: bool) -> str:
        """The 90 % range in words."""
        if self.p95 < math.inf:
            return words.span_range(self.p05, self.p95, unit, dated=dated)
        return f"{words.span(self.p05, unit, dated=dated)} or more" if self.p05 < math.inf else ""


def time_left(decision: Payload, now: float, field: str = "rul") -> Life | None:
    """`rul` or `to_alarm` counted from ``now``; None where there is no forecast.

    A usage counter's stay as they were at its latest count: the machine may have stood since.
    """
    if (life := decision.get(field)) is None:
        return None
    passed = 0.0
    if decision["time"] and decision["time_unit"] in SECONDS:
        passed = max(now - clock.epoch(decision["time"]), 0.0) / SECONDS[decision["time_unit"]]
    return Life.of(life, passed)


def late_by(decision: Payload, now: float) -> str:
    """By how much the work is late, in words; empty if it is not.

    On a usage counter it is late only once the count has passed: its date is an estimate.
    """
    if (due := decision.get("due_age")) is None:
        return ""
    if decision["time"] and decision["due_time"]:
        passed = now - clock.epoch(decision["due_time"])
        return words.span(passed, "s", dated=True) if passed > _LATE else ""
    passed = decision["age"] - due
    return words.span(passed, decision["time_unit"]) if passed > 0 else ""


def counted_to(decision: Payload, what: str, zone: words.TimeZone | None) -> str:
    """A usage counter's `next_inspection`, `replace` or `due`: "age 800 h, about 9 Jan 2027"."""
    age = decision["age"]
    said = f"age {words.age_after(age, decision[f'{what}_age'] - age, decision['time_unit'])}"
    if moment := decision.get(f"{what}_time"):
        return f"{said}, about {words.date(clock.epoch(moment), zone)}"
    if day := decision.get(f"{what}_date"):  # in the plant's zone already
        return f"{said}, about {words.date(clock.epoch(f'{day}T00:00Z'))}"
    return said
