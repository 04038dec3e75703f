"""The plans that choose an inspection interval and a limit: imperfect and regression."""

import math

import numpy as np

from wearline.agent.plans.answer import (
    Answer,
    Check,
    Simulation,
    Surface,
    amount,
    deviation,
    duration,
    facts,
    percent,
    positive,
    read_costs,
    time_unit,
)
from wearline.agent.settings.table import Table
from wearline.agent.text import figure
from wearline.policies.base import Costs
from wearline.policies.planning.imperfect import ImperfectRepair
from wearline.policies.planning.periodic import MOST_INSPECTIONS, Design, Model, optimise
from wearline.policies.planning.regression import RandomRate
from wearline.policies.planning.renewal import ratio

_COMMON = ("kind", "time_unit", "threshold", "costs", "at")


def imperfect(plan: Table) -> Answer:
    plan.allow(*_COMMON, "drift", "diffusion", "diffusion_var", "repairs", "residual")
    repairs = plan.require("repairs").integer("repairs", 0, most=20)
    residual = plan.table("residual").allow("a", "b")
    if repairs:
        plan.require("residual")
        residual.require("a", "b")
    model = ImperfectRepair(
        positive(plan, "drift"),
        deviation(plan, "diffusion", required=True),
        positive(plan, "threshold"),
        repairs,
        residual.number("a", 1.0, above=0),
        amount(residual, "b"),
    )
    spread = model.diffusion * math.sqrt(model.mean_life) / model.threshold
    if not 1e-6 <= spread <= 3:
        raise plan.error(
            f"over a mean life, diffusion moves the level by {figure(spread, 2)} times the "
            "threshold; this must be from 1e-06 to 3. Check that drift, diffusion and threshold "
            "use the same units."
        )
    needed = ("inspection", "repair") if repairs else ("inspection",)
    return _answer(plan, model, read_costs(plan, *needed, optional=["repair"]), repairs)


def regression(plan: Table) -> Answer:
    plan.allow(*_COMMON, "rate", "beta", "covariate", "noise", "noise_var")
    rate = plan.require("rate").table("rate").allow("weibull_scale", "weibull_shape")
    shape = rate.require("weibull_shape").number("weibull_shape", 0.0, most=50)
    if shape < 1.1:
        raise rate.error(
            f"weibull_shape must be at least 1.1, not {shape:g}. At 1 and below, so many assets "
            "barely wear that the mean life is infinite and no cost rate exists."
        )
    if "covariate" in plan:
        plan.require("beta")
    exponent = plan.number("beta", 0.0) * plan.number("covariate", 0.0)
    if abs(exponent) > 30:
        raise plan.error(
            f"beta times covariate is {exponent:g}, and wear scales with its exponential. Scale "
            "the covariate to 0..1 over the range of operating conditions."
        )
    model = RandomRate(
        positive(rate, "weibull_scale") * math.exp(exponent),
        shape,
        deviation(plan, "noise"),
        positive(plan, "threshold"),
    )
    if model.noise > model.threshold:
        raise plan.error("noise is above the threshold. Check that both use the same unit.")
    answer = _answer(plan, model, read_costs(plan, "inspection"), 0)
    if shape <= 2:
        answer.notes.append(
            "With weibull_shape at 2 or below, a few very slow assets make up much of all service "
            "time. Real fleets and simulations alike take very long to reach this average."
        )
    return answer


def _design(plan: Table, model: Model, costs: Costs) -> Design:
    at = plan.table("at").allow("interval", "limit")
    interval, limit = (positive(at, key) if key in at else None for key in Design._fields)
    if limit is not None and not 1e-6 * model.threshold <= limit < model.threshold:
        raise at.error(f"limit ({limit:g}) must lie between 0 and threshold ({model.threshold:g}).")
    if interval is not None and not 1e-4 <= interval / model.mean_life <= 100:
        raise at.error(
            f"interval ({interval:g}) must be from a ten-thousandth to 100 times the mean life "
            f"({figure(model.mean_life)}). Check that it uses the time unit of the wear rate."
        )
    return optimise(model, costs, interval, limit)


def _answer(plan: Table, model: Model, costs: Costs, repairs: int) -> Answer:
    design = _design(plan, model, costs)
    lives = model.expect(np.array([design.interval]), np.array([design.limit]))
    length, failed, inspections, repaired = (mean.item() for mean in lives)
    rate, unwatched = lives.cost(costs).item() / length, costs.failure / model.mean_life
    brief: dict[str, float | None] = {
        **design._asdict(),
        "cost_rate": rate,
        "failure_probability": min(failed, 1.0),
    }
    optimised = [key for key in Design._fields if key not in plan.table("at")]
    figures = {
        **brief,
        "optimised": optimised,
        "mean_life": length,
        "inspections_per_life": inspections,
        "repairs_per_life": repaired,
        "run_to_failure_cost_rate": unwatched,
    }
    work = f"Repair (at most {repairs}, then replace)" if repairs else "Replace"
    origin = {key: "cheapest" if key in optimised else "given" for key in Design._fields}
    per = f"per {time_unit(plan)}"
    rows = [
        ("Inspect every", f"{duration(design.interval, plan)} ({origin['interval']})"),
        (f"{work} at a reading of", f"{figure(design.limit)} ({origin['limit']})"),
        ("Cost rate", f"{figure(rate)} {per}"),
        ("Cost rate if run to failure", f"{figure(unwatched)} {per}"),
        ("Lives that end in failure", percent(failed)),
        ("Mean life in service", duration(length, plan)),
        ("Inspections per life", figure(inspections, 3)),
    ]
    if repairs:
        rows.append(("Repairs per life", figure(repaired, 3)))

    def simulate(random: np.random.Generator) -> Simulation:
        effort = 1e7 / (inspections + 10 * repairs + 1)
        count = 200_000 if model.notices_failure else int(np.clip(effort, 200, 200_000))
        sample = model.simulate(*design, count, random)
        check = Check("cost_rate", rate, ratio(sample.cost(costs), sample.length))
        return Simulation(count, "lives", [check])

    def picture() -> Surface:
        points = 47 if inspections < 200 else 21  # with so many, the surface is smooth but dear
        intervals = design.interval * np.linspace(0.2, 2.2, points)
        gap = model.threshold - design.limit
        lowest = max(design.limit - 2 * gap, min(design.limit, 0.02 * model.threshold))
        limits = np.linspace(lowest, model.threshold - 0.02 * gap, points)
        grid = model.expect(intervals, limits)
        rates = (grid.cost(costs) / grid.length).T
        label = f"inspection interval ({time_unit(plan)})"
        return Surface(label, intervals, "limit", limits, rates, design)

    notes = []
    if rate > 0.995 * unwatched:
        notes.append("This saves nothing on running to failure with no inspections at all.")
    elif "limit" in optimised and inspections < 1.001 * (1 + repaired):
        notes.append(
            "Every inspection orders work, whatever it reads: this is work at fixed ages, and "
            "the limit hardly matters."
        )
    if "interval" in optimised and design.interval * MOST_INSPECTIONS < 1.01 * model.mean_life:
        notes.append(
            f"Inspections are so cheap that the interval is the shortest searched, "
            f"1/{MOST_INSPECTIONS} of a life. Monitor continuously."
        )
    if not model.notices_failure and failed * design.interval > 0.02 * length:
        notes.append(
            "A failure is found only at the next inspection, and the wait counts as service. "
            f"Here that is up to {percent(failed * design.interval / length)} of the time, which "
            "flatters the cost rate."
        )
    return Answer(figures, brief, [facts(rows)], simulate, picture, notes)
