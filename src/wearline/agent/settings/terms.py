"""The keys of a [[group]] that its policy decides by: costs, lead times, limits and shutdowns."""

from wearline.agent.settings.plant import Plant
from wearline.agent.settings.table import Table
from wearline.agent.settings.watching import parse_unit
from wearline.agent.settings.windows import parse_windows
from wearline.estimators.forecast import Wear
from wearline.policies.base import Costs, Terms

# Only the ratio matters to a decision. An on-demand reading that cost nothing would be asked for
# ever more often.
ASSUMED_COSTS = Costs(inspection=0.0, preventive=1.0, failure=3.0)
ASSUMED_COSTS_ON_DEMAND = Costs(inspection=0.02, preventive=1.0, failure=3.0)


def parse_costs(table: Table) -> Costs:
    table.allow("inspection", "preventive", "failure", "repair").require("preventive", "failure")
    costs = Costs(
        inspection=table.number("inspection", 0.0, least=0),
        preventive=table.number("preventive", 0.0, above=0),
        failure=table.number("failure", 0.0, above=0),
        repair=table.number("repair", None, least=0),
    )
    if costs.failure <= costs.preventive:
        raise table.error(
            "failure must be above preventive. State the whole cost of a failure: "
            "the replacement itself, plus damage and downtime."
        )
    return costs


def parse_terms(
    table: Table, wear: Wear, costs: Costs | None, time_unit: str, plant: Plant
) -> Terms:
    on_demand = table.text("readings", "stream", ("stream", "on_demand")) == "on_demand"
    if on_demand and "inspect_every" in table:
        raise table.error('inspect_every is for streams; remove it, or set readings = "stream".')
    cap = table.number("max_failure_probability", None, above=0)
    if cap is not None and cap >= 1:
        raise table.error("max_failure_probability must be below 1: write 0.05 for 5 %.")
    return Terms(
        costs=costs or (ASSUMED_COSTS_ON_DEMAND if on_demand else ASSUMED_COSTS),
        threshold=wear.threshold,
        direction=wear.direction,
        on_demand=on_demand,
        lead_time=table.span("lead_time", time_unit, zero=True) or 0.0,
        first_inspection=table.span("first_inspection", time_unit),
        risk_aversion=table.number("risk_aversion", 0.0, least=0),
        max_failure_probability=cap,
        time_unit=time_unit,
        interval=table.span("interval", time_unit),
        limit=table.number("limit", None),
        repairs=table.integer("repairs", Terms.repairs, most=1000),
        repair_residual=wear.repair_residual,
        repair_speedup=wear.repair_speedup,
        unit=parse_unit(table, "unit"),
        zone=plant.zone,
        windows=parse_windows(table, plant.zone, plant.windows),
    )
