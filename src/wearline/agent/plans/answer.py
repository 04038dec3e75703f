"""What every kind of plan answers, and the pieces that their files have in common."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from wearline.agent.settings.table import Table
from wearline.agent.text import figure, table
from wearline.policies.base import Array, Costs
from wearline.policies.planning.renewal import Estimate


class Check(NamedTuple):
    """One computed figure beside the same figure from a simulation."""

    name: str
    computed: float
    simulated: Estimate

    @property
    def agrees(self) -> bool:
        # The 0.2 % allows for failures so rare that the simulation met none.
        slack = 4 * self.simulated.standard_error + 0.002 * abs(self.computed)
        return abs(self.simulated.value - self.computed) <= slack


class Simulation(NamedTuple):
    size: int
    unit: str  # "lives" or "events"
    checks: list[Check]


class Surface(NamedTuple):
    """Cost rates at [y, x], and the design that the answer describes."""

    x_label: str
    x: Array
    y_label: str
    y: Array
    rates: Array
    chosen: tuple[float, float]
    label: str = "cost rate"
    whole_numbers: bool = False


class Curves(NamedTuple):
    x_label: str
    x: Array
    y_label: str
    lines: dict[str, Array]
    chosen: tuple[float, float] | None = None  # a minimum: the view then keeps close to it


@dataclass
class Answer:
    figures: dict[str, Any]  # the JSON result
    brief: dict[str, float | None]  # the figures that make one row of a sweep
    text: list[str]  # paragraphs and tables for people
    simulate: Callable[[np.random.Generator], Simulation]
    picture: Callable[[], Surface | Curves]
    notes: list[str] = field(default_factory=list)


def time_unit(plan: Table) -> str:
    """Only a label: results are in whatever unit the file's rates use."""
    return plan.text("time_unit", "") or "time unit"


def duration(value: float, plan: Table) -> str:
    return f"{figure(value)} {plan.text('time_unit', '')}".rstrip()


def percent(share: float) -> str:
    return f"{figure(round(100 * share, 4), 3)} %"


def facts(rows: Sequence[tuple[str, str]]) -> str:
    return table(rows[0], rows[1:])


def positive(source: Table, key: str) -> float:
    """A required number, in a range whose products cannot overflow."""
    source.require(key).number(key, 0.0, above=0)
    return source.number(key, 0.0, least=1e-60, most=1e60)


def amount(source: Table, key: str) -> float:
    """The same for a number that may be 0, and is if absent."""
    return source.number(key, 0.0, least=0, most=1e60)


def deviation(plan: Table, key: str, *, required: bool = False) -> float:
    """A standard deviation, or the root of ``key_var``, which is how decisions publish it."""
    variance = f"{key}_var"
    if key in plan and variance in plan:
        raise plan.error(f"{variance} is the square of {key}; give only one of them.")
    read = positive if required else amount
    return read(plan, variance) ** 0.5 if variance in plan else read(plan, key)


def read_costs(plan: Table, *needed: str, optional: Sequence[str] = ()) -> Costs:
    needed = (*needed, "preventive", "failure")
    given = plan.require("costs").table("costs").allow(*needed, *optional).require(*needed)
    costs = Costs(
        amount(given, "inspection"),
        positive(given, "preventive"),
        positive(given, "failure"),
        amount(given, "repair"),
    )
    if costs.failure < costs.preventive:
        raise given.error(
            f"failure ({costs.failure:g}) is below preventive ({costs.preventive:g}). It is the "
            "whole cost of a failure, the replacement included."
        )
    return costs
