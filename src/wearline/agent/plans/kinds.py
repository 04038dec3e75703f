"""The kinds of plan. A new one is a function from its file to an Answer, and a line here."""

from collections.abc import Callable

from wearline.agent.plans import age, opportunistic, periodic
from wearline.agent.plans.answer import Answer
from wearline.agent.settings.table import Table

KINDS: dict[str, Callable[[Table], Answer]] = {
    "imperfect": periodic.imperfect,
    "regression": periodic.regression,
    "opportunistic": opportunistic.solve,
    "age": age.solve,
}


def solve(plan: Table) -> Answer:
    kind = plan.text("kind", None, KINDS)
    if kind is None:
        choices = ", ".join(f'"{name}"' for name in KINDS)
        raise plan.error(f"this is not a plan: it needs a line kind = ..., with one of {choices}.")
    return KINDS[kind](plan)
