"""The plan that chooses a replacement age, and prices the sensor's faults."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from wearline.agent.plans.answer import (
    Answer,
    Check,
    Curves,
    Simulation,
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
from wearline.agent.text import figure, table
from wearline.errors import InputError
from wearline.policies.planning.age import SensedWear
from wearline.policies.planning.renewal import ratio

_WEAR = ("drift", "shape", "diffusion", "diffusion_var", "threshold")
_SENSOR = ("quantum", "noise", "noise_var", "sensor_drift")


def _read(plan: Table) -> tuple[SensedWear, SensedWear]:
    """The wear as it is, and as it looks through a drifting sensor."""
    wear = SensedWear(
        positive(plan, "drift"),
        plan.number("shape", 1.0, least=0.2, most=10),
        deviation(plan, "diffusion", required=True),
        positive(plan, "threshold"),
        deviation(plan, "noise"),
        amount(plan, "quantum"),
    )
    if wear.quantum / 2 + 5 * wear.noise >= wear.threshold:
        raise plan.error(
            "with this quantum and noise, a new asset cannot be told from a failed one: half the "
            "quantum plus 5 times the noise must be below the threshold. Check their units."
        )
    seen = replace(wear, drift=wear.drift + plan.number("sensor_drift", 0.0))
    if not 0.01 <= seen.drift / wear.drift <= 100:
        raise plan.error(
            f"sensor_drift hides or swamps the wear. It adds to drift ({wear.drift:g}), and must "
            "be from -0.99 to 99 times that."
        )
    with plan.blamed():
        if abs(math.log10(wear.threshold / wear.drift)) > 60 * wear.shape or wear.variation > 3:
            raise InputError(
                "drift, shape and diffusion give no life that can be planned for. Check that "
                "they use the same units as threshold."
            )
        wear.check()
        seen.check()
    return wear, seen


def solve(plan: Table) -> Answer:
    plan.allow("kind", "time_unit", "costs", "at", *_WEAR, *_SENSOR)
    wear, seen = _read(plan)
    costs = read_costs(plan)
    at = plan.table("at").allow("age")

    def rate_at(age: float, truth: SensedWear) -> float:
        return truth.cost_rates(np.array([age]), costs).item()

    age = positive(at, "age") if "age" in at else seen.best_age(costs)
    rate, lives = rate_at(age, wear), wear.expect(np.array([age]))
    brief = {"age": _finite(age), "cost_rate": rate, "failure_probability": lives.failed.item()}

    better = {
        "drift taken out": wear,
        "and half the quantum": replace(wear, quantum=wear.quantum / 2),
        "and no rounding": replace(wear, quantum=0.0),
        "and no noise": replace(wear, quantum=0.0, noise=0.0),
    }
    sensors: list[dict[str, Any]] = []
    curves: dict[str, SensedWear] = {}
    last, base = seen, rate_at(seen.best_age(costs), wear)
    for name, sensed in {"as given": seen, **better}.items():
        if sensed != last or not sensors:
            name = name if len(sensors) > 1 else name.removeprefix("and ")
            truth, best = replace(sensed, drift=wear.drift), sensed.best_age(costs)
            cost = rate_at(best, truth)
            row = {"sensor": name, "age": _finite(best), "cost_rate": cost, "saving": base - cost}
            sensors.append(row)
            curves |= {} if truth in curves.values() else {name: truth}
        last = sensed

    per, unwatched = f"per {time_unit(plan)}", rate_at(math.inf, wear)
    figures = {
        **brief,
        "optimised": [] if "age" in at else ["age"],
        "mean_life": lives.length.item(),
        "run_to_failure_cost_rate": unwatched,
        "apparent_cost_rate": rate_at(age, seen),
        "sensors": sensors,
    }
    origin = "given" if "age" in at else "cheapest" if seen == wear else "as the sensor suggests"
    rows = [
        ("Replace at age", f"{duration(age, plan) if age < math.inf else 'never'} ({origin})"),
        ("Cost rate", f"{figure(rate)} {per}"),
        ("Cost rate if run to failure", f"{figure(unwatched)} {per}"),
        ("Lives that end in failure", percent(lives.failed.item())),
        ("Mean life in service", duration(lives.length.item(), plan)),
    ]
    text, notes = [facts(rows)], []
    if len(sensors) > 1:
        cells = [
            (
                row["sensor"],
                figure(row["age"]) if row["age"] else "never",
                figure(row["cost_rate"]),
                figure(row["saving"], 3),
                percent(row["saving"] / base),
            )
            for row in sensors
        ]
        text.append(table(("Sensor", "Age", "Cost rate", "Saving", "Share"), cells, range(1, 5)))
        text.append("Savings are per asset. A better sensor pays if it adds less than that.")
    if seen != wear:
        notes.append(
            "The sensor's drift misleads the choice of age; the cost rate shown is what that age "
            "really costs. A group's sensor_drift and sensor_drift_shape take the drift out."
        )
    if age == math.inf:
        notes.append("No replacement age beats running to failure.")

    def simulate(random: np.random.Generator) -> Simulation:
        sample = wear.simulate(age, 60_000, random)
        check = Check("cost_rate", rate, ratio(sample.cost(costs), sample.length))
        return Simulation(len(sample.length), "lives", [check])

    def picture() -> Curves:
        centre = age if age < math.inf else 2 * wear.nominal_life
        ages = np.linspace(0.3 * centre, 2 * centre, 400)
        lines = {name: truth.cost_rates(ages, costs) for name, truth in curves.items()}
        chosen = (age, rate) if age < math.inf else None
        return Curves(f"replacement age ({time_unit(plan)})", ages, "cost rate", lines, chosen)

    return Answer(figures, brief, text, simulate, picture, notes)


def _finite(age: float) -> float | None:
    return age if age < math.inf else None
