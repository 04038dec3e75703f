"""The plan for a system of like components that share their stops."""

from typing import Any

import numpy as np

from wearline.agent.plans.answer import (
    Answer,
    Check,
    Curves,
    Simulation,
    Surface,
    amount,
    facts,
    percent,
    positive,
    time_unit,
)
from wearline.agent.settings.table import Table
from wearline.agent.text import figure, table
from wearline.policies.base import Array
from wearline.policies.planning import joint, opportunistic
from wearline.policies.planning.opportunistic import Prices, System, Thresholds
from wearline.policies.planning.renewal import ratio

_WORK = ("opportunistic", "preventive", "corrective")
_ZONES = ("sound", "opportunistic", "preventive", "failed")
_SHOWN = 20  # demand combinations in the table; the JSON has them all


def _system(plan: Table) -> System:
    plan.require("components", "states", "repair_rates")
    wear, rates = positive(plan, "wear_rate"), plan.table("repair_rates").allow(*_WORK)
    for key in _WORK:
        if not 1e-9 <= positive(rates, key) / wear <= 1e9:
            raise rates.error(
                f"{key} is over a billion times off wear_rate. Both are events per unit of time."
            )
    return System(
        plan.integer("components", 0, least=1, most=100_000),
        plan.integer("states", 0, least=2, most=200),
        wear,
        *(positive(rates, key) for key in _WORK),
    )


def _prices(plan: Table) -> Prices | None:
    if "costs" not in plan:
        return None
    costs = plan.table("costs").allow(*Prices._fields).require("setup")
    positive(costs, "preventive")
    positive(costs, "corrective")
    prices = Prices(*(amount(costs, key) for key in Prices._fields))
    return prices if "opportunistic" in costs else prices._replace(opportunistic=prices.preventive)


def _given(plan: Table, system: System) -> tuple[int | None, int | None]:
    at = plan.table("at").allow(*Thresholds._fields)
    low, high = (at.integer(key, None, least=2, most=system.states) for key in Thresholds._fields)
    if low and high and low > high:
        raise at.error(f"opportunistic ({low}) must not be above preventive ({high}).")
    return low, high


def solve(plan: Table) -> Answer:
    plan.allow(
        "kind", "time_unit", "components", "states", "wear_rate", "repair_rates", "costs", "at"
    )
    system, prices = _system(plan), _prices(plan)
    low, high = _given(plan, system)
    if low and high:
        thresholds = Thresholds(low, high)
    elif prices:
        thresholds = joint.cheapest(system, prices, low, high)[0]
    else:
        raise plan.error(
            "give costs = { setup = ..., preventive = ..., corrective = ... } to find the cheapest "
            "thresholds, or name both with at = { opportunistic = ..., preventive = ... }."
        )
    closure, exact = opportunistic.closure(system, thresholds), joint.solve(system, thresholds)
    activity = (exact or closure).activity
    brief: dict[str, float | None] = {
        **thresholds._asdict(),
        **({"cost_rate": prices.rate(activity)} if prices else {}),
        "stop_rate": activity.stops,
        "work_probability": activity.stopped_share,
    }
    demand = _demand(system, thresholds, closure.stationary, exact)
    figures = {
        **brief,
        "optimised": [key for key in Thresholds._fields if key not in plan.table("at")],
        "method": "exact" if exact else "closure",
        "work_rates": {key: getattr(activity, key) for key in _WORK},
        "failed_components": activity.failed_components,
        "stationary": closure.stationary.tolist(),
        **({"stationary_exact": exact.stationary.tolist()} if exact else {}),
        "demand": demand,
    }
    per = f"per {time_unit(plan)}"
    origin = ["given" if value else "cheapest" for value in (low, high)]
    joins = "never" if len(set(thresholds)) == 1 else f"from state {thresholds.opportunistic}"
    rows = [
        ("Join another component's stop", f"{joins} ({origin[0]})"),
        ("Stop for work", f"from state {thresholds.preventive} of {system.states} ({origin[1]})"),
        *([("Cost rate", f"{figure(brief['cost_rate'])} {per}")] if prices else []),
        ("Stops", f"{figure(activity.stops)} {per}"),
        *((f"{key.title()} jobs", f"{figure(getattr(activity, key))} {per}") for key in _WORK),
        ("Time with work due", percent(activity.stopped_share)),
    ]
    notes = []
    if prices and system.components > 1:
        alone = joint.cheapest(system, prices, alone=True)[0]
        solution = joint.solve(system, alone) or opportunistic.closure(system, alone)
        figures["no_joining_cost_rate"] = cost = prices.rate(solution.activity)
        rows.insert(3, ("Best cost rate with no joining", f"{figure(cost)} {per}"))
    if not exact:
        notes.append(
            "The joint chain is too large to solve, so components are taken as independent. That "
            "tends to undercount stops; --simulate shows by how much."
        )
    if system.components > opportunistic.EVERY_DEMAND:
        notes.append(
            f"Only the likeliest {len(demand)} demand combinations are listed. They hold "
            f"{percent(sum(row['probability'] for row in demand))} of the probability."
        )
    states = {"Independent": closure.stationary} | ({"Exact": exact.stationary} if exact else {})

    def simulate(random: np.random.Generator) -> Simulation:
        batches, events = 25, 16_000
        if system.components * system.states > events:  # a batch must span a life or more
            raise plan.error(
                f"--simulate needs components times states to be at most {events:,}. Leave the "
                "flag out, or check a smaller system."
            )
        totals, lengths = opportunistic.simulate(system, thresholds, batches, events, random)
        checks = [
            Check("stop_rate", activity.stops, ratio(totals[:, 0], lengths)),
            Check("work_probability", activity.stopped_share, ratio(totals[:, 5], lengths)),
        ]
        if prices:
            spent = totals[:, :5] @ np.array(prices)
            checks.insert(0, Check("cost_rate", prices.rate(activity), ratio(spent, lengths)))
        return Simulation(batches * events, "events", checks)

    def picture() -> Surface | Curves:
        numbers = np.arange(1.0, system.states + 1)
        if not prices:
            return Curves("state", numbers, "long-run probability", states)
        rates = joint.cheapest(system, prices)[1][2:, 2:]
        across, up = "preventive threshold (state)", "opportunistic threshold (state)"
        chosen = (thresholds.preventive, thresholds.opportunistic)
        label = "cost rate" + ("" if joint.all_pairs(system) else ", components as independent")
        return Surface(across, numbers[1:], up, numbers[1:], rates, chosen, label, True)

    text = [facts(rows), _state_table(thresholds, states), _demand_table(demand)]
    return Answer(figures, brief, text, simulate, picture, notes)


def _demand(
    system: System, thresholds: Thresholds, stationary: Array, exact: joint.Exact | None
) -> list[dict[str, Any]]:
    needs, chances = opportunistic.demands(system.components, stationary, thresholds)
    return [
        dict(zip(reversed(_WORK), need, strict=True))
        | {"probability": chance}
        | ({"probability_exact": float(exact.demand[tuple(need)])} if exact else {})
        for need, chance in zip(needs.tolist(), chances.tolist(), strict=True)
    ]


def _state_table(thresholds: Thresholds, columns: dict[str, Array]) -> str:
    zones = thresholds.zones(len(columns["Independent"]))
    first = thresholds.opportunistic - 2  # the sound states are all equally likely
    rows = [
        (
            f"1-{first + 1}, each" if index == first > 0 else str(index + 1),
            _ZONES[zones[index]],
            *(f"{column[index]:.4f}" for column in columns.values()),
        )
        for index in range(first, len(zones))
    ]
    return "Long-run probability of one component's state:\n" + table(
        ("State", "Zone", *columns), rows, (2, 3)
    )


def _demand_table(demand: list[dict[str, Any]]) -> str:
    header = ("Corrective", "Preventive", "Opportunistic", "Independent", "Exact")[: len(demand[0])]
    rows = [
        [str(value) if isinstance(value, int) else f"{value:.4f}" for value in row.values()]
        for row in demand[:_SHOWN]
    ]
    rest = len(demand) - _SHOWN
    return (
        "Probability of each combination of needs (opportunistic ones alone start no work):\n"
        + table(header, rows, range(5))
        + (f"\n... and {rest} rarer ones; --format json lists them." if rest > 0 else "")
    )
