"""An asset's one status: its state, its next step, and when its work is due.

They are worked out whenever a decision is set or amended, and travel in it. The pages, `wearline
status`, the outlook, the calendar, alerts, metrics and Home Assistant only show them. What depends
on the moment of showing, such as the life left from now, is answered at the end of this file.
"""

import math
from typing import NamedTuple, Protocol

from wearline.agent import clock
from wearline.agent.engine import health
from wearline.agent.engine.case import CONFIRMED, VERIFYING
from wearline.agent.engine.health import CAUSES
from wearline.agent.engine.order import Order
from wearline.agent.engine.outcome import Payload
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
SOONER, INSPECT, RUN_ON = "Bring the work forward", "Inspect", "Keep running"


class Subject(health.Judged, Protocol):
    """What is read of an asset besides its decision."""

    @property
    def order(self) -> Order | None: ...

    def date_of(self, age: float, present: float) -> float | None: ...


def settle(decision: Payload, asset: Subject, before: Payload | None) -> None:
    """Add the health and the status to a decision that is not yet published.

    ``before`` is the decision that it follows, or None if a person has dealt with that one.
    """
    decision |= health.judge(decision, asset, before)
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
        return "Take a reading" if on_demand else "Await readings"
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
    return RUN_ON if decision["replace_age"] is None else WORK["replace"]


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
        reason = f"When it was last read: {reason}"  # or it would seem to vouch for the present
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
